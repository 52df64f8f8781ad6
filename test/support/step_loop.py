"""One robot's gradient descent on its own quadratic: `step_loop.py PLACE DIMENSION STEPS`.

After each step it prints the epoch, who has restarted, and the model's digest, head and tail.
"""

import json
import sys
import zlib

import numpy as np


def improve(model, place):
    target = np.random.default_rng(place).uniform(-100, 100, len(model))
    return model - 0.01 * (1 + place) * (model - target)


def main(place, dimension, steps):
    import rclpy

    from consensus_ros.ros.client import ConsensusClient

    rclpy.init()
    node = rclpy.create_node("learner", namespace=f"r{place}")
    model = np.zeros(dimension)
    with ConsensusClient(node) as client:
        for _ in range(steps):
            client.set_input(improve(model, place))
            result = client.wait()
            if result is None:
                return
            model = np.asarray(result.value)
            restarted = client.members.restarted if client.members.epoch == result.epoch else []
            facts = [result.epoch, restarted, zlib.crc32(model), model[0], model[-1]]
            print(json.dumps(facts), flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

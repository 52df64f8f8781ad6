"""The documented loop as a program: `numbered_learner.py STEPS PAUSE_S PARAMETERS`, as JSON.

It uses an embedded node if the parameters have a `keystore`, and otherwise a client. A model is its
step's number, a place for each robot to mark, and a weight. Each outcome is a line of JSON.
"""

import json
import os
import sys
import time

import numpy as np

from consensus_ros.errors import StepFailed, StepMissed


def connect(parameters):
    if "keystore" in parameters:
        from consensus_ros.ros.embedded import EmbeddedNode

        return EmbeddedNode(**parameters)
    import rclpy

    from consensus_ros.ros.client import ConsensusClient

    rclpy.init()
    return ConsensusClient(rclpy.create_node("learner", namespace=parameters["robot"]))


def main(steps, pause_s, parameters):
    model, k, rng = np.zeros((2, 3)), 0, np.random.default_rng()

    def train(model):
        time.sleep(pause_s)
        trained = np.zeros_like(model)
        trained[0, 0], trained[0, 1] = k, (model[0, 1] + rng.random()) % 100
        trained.flat[2 + int(parameters["robot"][1])] = 1
        return trained

    with connect(parameters) as fleet:
        # The test can name the last step once its faults are over.
        while k < (int(open("last").read()) if os.path.exists("last") else steps):  # noqa: SIM115
            model, verdict = train(model), "done"
            try:
                model, k = fleet.step(model, timeout_s=300, number=k), k + 1
            except StepMissed as missed:
                model, k = model if missed.value is None else missed.value, missed.next_number
                verdict = "missed" if missed.value is not None else "unknown"
            except StepFailed:
                k, verdict = k + 1, "failed"
            print(json.dumps([verdict, k, model.ravel().tolist()]), flush=True)


main(int(sys.argv[1]), float(sys.argv[2]), json.loads(sys.argv[3]))

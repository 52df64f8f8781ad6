"""One robot's training: `learner.py FLEET_FILE ROBOT KEYSTORE STEPS SECONDS_PER_STEP`.

For each model of the fleet that it gets, it prints the step, the accuracy and a checksum as JSON.
"""

import json
import sys
import time
import zlib
from contextlib import suppress

import digits
import numpy as np

from consensus_ros.errors import StepFailed, StepMissed
from consensus_ros.ros.embedded import EmbeddedNode


def learn(fleet, robot, steps, seconds_per_step):
    data, rng = digits.load(), np.random.default_rng()
    images, labels = data[robot]
    model, k = digits.START, 0
    while k < steps:
        model = digits.train(model, images, labels, rng)
        time.sleep(seconds_per_step)  # As a larger model would take.
        try:
            # The result is the mean of the models by their numbers of images, and then their sum.
            result, k = fleet.step((model, len(labels)), timeout_s=120, number=k), k + 1
        except StepMissed as missed:
            result, k = missed.value, missed.next_number
        except StepFailed:
            result, k = None, k + 1
        if result is not None:
            model = result[:-1]
            score = digits.accuracy(model, *data["test"])
            print(json.dumps([k, score, round(result[-1]), zlib.crc32(model)]), flush=True)


if __name__ == "__main__":
    fleet_file, robot, keystore, steps, seconds = sys.argv[1:]
    node = EmbeddedNode(fleet_file=fleet_file, robot=robot, keystore=keystore)
    with suppress(KeyboardInterrupt), node as fleet:
        learn(fleet, robot, int(steps), float(seconds))

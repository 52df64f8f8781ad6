"""One robot's loop of numbered steps: `step_loop.py DIMENSION PARAMETERS`, the latter as JSON.

Without a `keystore` among them, it talks to a separate node through a client. Twice a second it
prints the time and how many results it has had.
"""

import json
import sys
import time
from contextlib import suppress
from itertools import count

import numpy as np
import rclpy
from rclpy.signals import SignalHandlerOptions

from consensus_ros.ros.client import ConsensusClient
from consensus_ros.ros.embedded import EmbeddedNode


def connect(parameters):
    if "keystore" in parameters:
        return EmbeddedNode(**parameters)
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    return ConsensusClient(rclpy.create_node("loop", namespace=parameters["robot"]))


def main(dimension, parameters):
    values = np.random.default_rng().uniform(0, 1000, dimension)
    told_at = 0.0
    with connect(parameters) as fleet:
        for number in count():
            values[0] = (values[0] + 337) % 1000
            mean = fleet.step(float(values[0]) if dimension == 1 else values, number=number)
            assert 0 <= np.ravel(mean)[0] <= 1000
            if time.monotonic() > told_at + 0.5:
                told_at = time.monotonic()
                print(told_at, number + 1, flush=True)


with suppress(KeyboardInterrupt):
    main(int(sys.argv[1]), json.loads(sys.argv[2]))

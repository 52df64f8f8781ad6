"""Gives robots a new input after each of their results: `loop.py DIMENSION ROBOT...`.

Twice a second it prints the time and how many results the first robot has had.
"""

import sys
import time
from array import array
from functools import partial

import numpy as np
from rclpy.node import Node

from consensus_ros.msg import Agreement, Vector
from consensus_ros.ros.common import process, qos
from consensus_ros.ros.common.inbox import Inbox


class Loop(Node):
    def __init__(self, dimension, robots):
        super().__init__("loop", enable_rosout=False, start_parameter_services=False)
        values = np.random.default_rng().uniform(0, 1000, dimension)
        self.inputs = {robot: Vector(values=array("d", values.tobytes())) for robot in robots}
        self.epochs = dict.fromkeys(robots, 0)
        self.first, self.results, self.result_at = robots[0], 0, 0.0
        self.inbox = Inbox(self)
        for robot in robots:
            self.renew(robot)
            publisher = self.create_publisher(Vector, f"/{robot}/consensus/input", qos.INPUT)
            hear = partial(self.hear, robot, publisher)
            self.inbox.subscribe(Agreement, f"/{robot}/consensus/agreement", hear, qos.AGREEMENT)
        self.inbox.start()
        self.create_timer(0.5, lambda: print(self.result_at, self.results, flush=True))

    def renew(self, robot):
        message = self.inputs[robot]
        message.header.stamp.sec += 1
        message.values[0] = (message.values[0] + 337) % 1000

    def hear(self, robot, publisher, agreement):
        if agreement.agreed and agreement.epoch > self.epochs[robot]:
            self.epochs[robot] = agreement.epoch
            self.renew(robot)
            if robot == self.first:
                self.results, self.result_at = self.results + 1, time.monotonic()
        publisher.publish(self.inputs[robot])

    def destroy_node(self):
        self.inbox.close()
        super().destroy_node()


process.run(lambda: Loop(int(sys.argv[1]), sys.argv[2:]), [])

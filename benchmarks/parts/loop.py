"""Gives robots a new input after each of their results: `loop.py INPUT ROBOT...`.

INPUT is a dimension, or a fleet file, each of whose quantities then gets a loop of its own.
Twice a second it prints the time and how many results the first robot has had.
"""

import sys
import time
from array import array
from functools import partial
from itertools import product
from random import Random

import numpy as np
from rclpy.node import Node

from consensus_ros.fleet.file import load_fleet
from consensus_ros.msg import Agreement, Vector
from consensus_ros.ros.common import process, qos
from consensus_ros.ros.common.wait_set_reader import WaitSetReader


class Loop(Node):
    def __init__(self, inputs, robots):
        """`inputs` has two to take in turns, by what follows the node's name in their topics."""
        super().__init__("loop", enable_rosout=False, start_parameter_services=False)
        self.epochs, self.results, self.result_at = {}, 0, 0.0
        self.reader = WaitSetReader(self)
        for robot, (suffix, values) in product(robots, inputs.items()):
            name = f"/{robot}/consensus{suffix}"
            self.epochs[name] = 0
            messages = [Vector(values=array("d", one)) for one in values]
            messages[0].header.stamp.sec = 1
            publisher = self.create_publisher(Vector, f"{name}/input", qos.INPUT)
            hear = partial(self.hear, name, publisher, messages)
            self.reader.subscribe(Agreement, f"{name}/agreement", hear, qos.AGREEMENT)
        self.first = next(iter(self.epochs))
        self.reader.start()
        self.create_timer(0.5, lambda: print(self.result_at, self.results, flush=True))

    def hear(self, name, publisher, messages, agreement):
        is_new = agreement.epoch > self.epochs[name]
        # An input that changes and changes back before a sum takes it starts no sum.
        if agreement.agreed and (is_new or agreement.input_stamp == messages[0].header.stamp):
            self.epochs[name] = agreement.epoch
            messages.reverse()
            messages[0].header.stamp.sec = messages[1].header.stamp.sec + 1
            if is_new and name == self.first:
                self.results, self.result_at = self.results + 1, time.monotonic()
        publisher.publish(messages[0])

    def destroy_node(self):
        self.reader.close()
        super().destroy_node()


def draw_inputs(argument):
    if argument.isdecimal():
        return {"": np.random.default_rng().uniform(0, 1000, (2, int(argument)))}
    quantities, rng = load_fleet(argument).quantities, Random(0)
    return {f"/{one.name}": [one.draw(rng), one.draw(rng)] for one in quantities}


process.run(lambda: Loop(draw_inputs(sys.argv[1]), sys.argv[2:]), [])

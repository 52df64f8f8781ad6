"""Unencrypted consensus on a ring, in plain rclpy: `metropolis.py PLACE ROBOTS`.

It has the node's two topics. It is told how many rounds reach 1e-6, and spends none on finding out.
"""

import sys
from collections import defaultdict

import numpy as np
from rclpy.node import Node
from std_msgs.msg import Float64MultiArray

from consensus_ros.msg import Agreement, Vector
from consensus_ros.ros.common import process, qos


def rounds_needed(robots):
    """The median, for inputs from 0 to 1000. On a ring, every Metropolis weight is a third."""
    states = np.random.default_rng(0).uniform(0, 1000, (101, robots))
    rounds = 0
    while np.median(np.abs(states - states.mean(axis=1, keepdims=True)).max(axis=1)) > 1e-6:
        states = (
            np.participants(states, 1, axis=1) + states + np.participants(states, -1, axis=1)
        ) / 3
        rounds += 1
    return rounds


class Metropolis(Node):
    def __init__(self, place, robots):
        super().__init__("consensus", namespace=f"r{place}")
        self.rounds, self.round, self.state, self.stamp = rounds_needed(robots), 0, None, 0
        self.heard = defaultdict(list)
        self.latest = Agreement()
        self.states = self.create_publisher(Float64MultiArray, "state", qos.ESTIMATE)
        self.agreements = self.create_publisher(Agreement, "~/agreement", qos.AGREEMENT)
        for peer in (place - 1, place + 1):
            topic = f"/r{peer % robots}/state"
            self.create_subscription(Float64MultiArray, topic, self.on_state, qos.ESTIMATE)
        self.create_subscription(Vector, "~/input", self.on_input, qos.INPUT)
        self.create_timer(1.0, lambda: self.agreements.publish(self.latest))

    def on_input(self, message):
        if self.state is None and message.header.stamp.sec > self.stamp:
            self.state, self.stamp = message.values[0], message.header.stamp.sec
            self.states.publish(Float64MultiArray(data=[float(self.round), self.state]))
            self.go_on()

    def on_state(self, message):
        self.heard[int(message.data[0])].append(message.data[1])
        self.go_on()

    def go_on(self):
        while self.state is not None and len(self.heard[self.round]) == 2:
            self.state = (self.state + sum(self.heard.pop(self.round))) / 3
            self.round += 1
            if self.round % self.rounds:
                self.states.publish(Float64MultiArray(data=[float(self.round), self.state]))
            else:
                self.latest = Agreement(agreed=True, value=[self.state], epoch=self.round)
                self.state = None
                self.agreements.publish(self.latest)


process.run(lambda: Metropolis(*map(int, sys.argv[1:])), [])

"""Plots the fleet's training beside central training, and then exits.

It makes up every robot's data again, which only an example can do.
"""

import sys
from contextlib import suppress

import grip
import numpy as np
import rclpy
from learner import MODELS
from matplotlib.figure import Figure
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node

from consensus_ros.msg import Vector


def train(data):
    models = [grip.START]
    for _ in range(grip.STEPS):
        models.append(grip.improve(models[-1], *data))
    return np.array(models[1:])


class Referee(Node):
    def __init__(self):
        super().__init__("referee")
        self.robots = self.declare_parameter("robots", [""]).value
        self.plot = self.declare_parameter("plot", "training.png").value
        self.models = []
        self.create_subscription(Vector, f"/{self.robots[0]}/model", self.on_model, MODELS)

    def on_model(self, message):
        self.models.append(message.values)
        if len(self.models) == grip.STEPS:
            gap = self.draw(np.array(self.models))
            self.get_logger().info(f"The models differ by {gap:.1e} at most. See {self.plot}.")
            sys.exit()

    def draw(self, fleet):
        records = [grip.record(robot) for robot in self.robots]
        pooled = [np.concatenate(columns) for columns in zip(*records, strict=True)]
        central, steps = train(pooled), np.arange(1, grip.STEPS + 1)
        figure = Figure(figsize=(10, 3.6), constrained_layout=True)
        losses, gaps = figure.subplots(1, 2)

        def curve(models, *style, **options):
            losses.plot(steps, [grip.loss(one, *pooled) for one in models], *style, **options)

        for place, data in enumerate(records):
            curve(train(data), color="0.7", label="_" if place else "each robot alone")
        curve(central, color="C0", linewidth=4, label="central training")
        curve(fleet, "--", color="C1", label="the fleet, in private")
        losses.set(title="Loss on all the data", xlabel="Step", yscale="log")
        losses.legend()
        gap = np.abs(fleet - central).max(axis=1)
        gaps.plot(steps, gap, color="C1")
        gaps.set(title="Largest gap between the two models' weights", xlabel="Step")
        figure.savefig(self.plot, dpi=110)
        return gap.max()


if __name__ == "__main__":
    rclpy.init()
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(Referee())

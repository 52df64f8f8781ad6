"""Trains the fleet's model on this robot's data, and publishes it on `model` after each step."""

from contextlib import suppress

import grip
import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.qos import DurabilityPolicy, QoSProfile

from consensus_ros.msg import Vector
from consensus_ros.ros.client import ConsensusClient

MODELS = QoSProfile(depth=grip.STEPS, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def train(node):
    models = node.create_publisher(Vector, "model", MODELS)
    data, model = grip.record(node.get_namespace().strip("/")), grip.START
    with ConsensusClient(node) as client:
        for _ in range(grip.STEPS):
            # The mean of the robots' steps is one step on all their data.
            model = client.step(grip.improve(model, *data))
            if model is None:
                return
            models.publish(Vector(values=model.tolist()))
    # The models stay latched for as long as the node lives.
    rclpy.spin(node)


if __name__ == "__main__":
    rclpy.init()
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        train(rclpy.create_node("learner"))

"""Trains the fleet's model on this robot's data, and publishes it on `model` after each step."""

import threading

import grip
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from consensus_ros.msg import Vector
from consensus_ros.ros.client import ConsensusClient
from consensus_ros.ros.common import process

MODELS = QoSProfile(depth=grip.STEPS, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Learner(Node):
    def __init__(self):
        super().__init__("learner")
        self.client = ConsensusClient(self)
        self.models = self.create_publisher(Vector, "model", MODELS)
        self.training = threading.Thread(target=self.train)
        self.training.start()

    def train(self):
        data = grip.record(self.get_namespace().strip("/"))
        model = grip.START
        for _ in range(grip.STEPS):
            # The mean of the robots' steps is one step on all their data.
            model = self.client.step(grip.improve(model, *data))
            if model is None:
                return
            self.models.publish(Vector(values=model.tolist()))

    def destroy_node(self):
        self.client.close()
        self.training.join()
        super().destroy_node()


if __name__ == "__main__":
    process.run(Learner)

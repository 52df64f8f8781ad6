"""A driver whose every reading is new: `odometry.py TOPIC HZ`."""

import random
import sys

from nav_msgs.msg import Odometry
from rclpy.node import Node

from consensus_ros.ros.common import process


def driver(topic, rate_hz):
    node, message = Node("driver"), Odometry()
    publisher = node.create_publisher(Odometry, topic, 10)

    def publish():
        message.header.stamp = node.get_clock().now().to_msg()
        message.pose.pose.position.x = random.random()
        publisher.publish(message)

    node.create_timer(1 / rate_hz, publish)
    return node


process.run(lambda: driver(sys.argv[1], float(sys.argv[2])), [])

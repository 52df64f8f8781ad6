"""Publishes a new `speed` at 10 Hz, and a new `map` every 3 s, for each robot in the arguments."""

import random
import sys
from array import array
from contextlib import suppress

import numpy as np
import rclpy
from nav_msgs.msg import OccupancyGrid
from rclpy.executors import ExternalShutdownException
from std_msgs.msg import Float64


def random_map():
    message = OccupancyGrid()
    message.header.frame_id, info = "map", message.info
    info.width, info.height, info.resolution = 200, 200, 0.05
    message.data = array("b", np.random.randint(-1, 101, 200 * 200, np.int8).tobytes())
    return message


def drive(node, robot):
    speeds = node.create_publisher(Float64, f"/{robot}/speed", 1)
    maps = node.create_publisher(OccupancyGrid, f"/{robot}/map", 1)
    node.create_timer(0.1, lambda: speeds.publish(Float64(data=random.random())))
    node.create_timer(3, lambda: maps.publish(random_map()))


with suppress(KeyboardInterrupt, ExternalShutdownException):
    rclpy.init()
    driver = rclpy.create_node("driver")
    for name in sys.argv[1:]:
        drive(driver, name)
    rclpy.spin(driver)

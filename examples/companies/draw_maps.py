"""Draws some robots' own maps beside the merged one: draw_maps.py PICTURE ROBOT..."""

import math
from contextlib import suppress
from functools import partial

import numpy as np
import rclpy
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D
from nav_msgs.msg import OccupancyGrid
from rclpy.executors import ExternalShutdownException
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.utilities import remove_ros_args

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def draw(axes, title, message, shown):
    info, origin = message.info, message.info.origin
    yaw = 2 * math.atan2(origin.orientation.z, origin.orientation.w)
    placed = (
        Affine2D()
        .scale(info.resolution)
        .rotate(yaw)
        .translate(origin.position.x, origin.position.y)
    )
    cells = np.ma.masked_less(np.reshape(message.data, (info.height, info.width)), 0)
    extent = 0, info.width, 0, info.height
    image = axes.imshow(cells, "gray_r", vmin=0, vmax=100, origin="lower", extent=extent)
    image.set_transform(placed + axes.transData)
    axes.set(xlim=(0, shown.width * shown.resolution), ylim=(0, shown.height * shown.resolution))
    axes.set(title=f"{title}, {100 * info.resolution:.0f} cm cells", xticks=[], yticks=[])
    axes.set_facecolor("#b4c0c8")


def main(picture, *robots):
    topics = {robot: f"/{robot}/map" for robot in robots}
    topics["Merged"] = f"/{robots[0]}/consensus/map/value"
    node, maps = rclpy.create_node("draw_maps"), {}
    for title, topic in topics.items():
        node.create_subscription(OccupancyGrid, topic, partial(maps.__setitem__, title), LATCHED)
    while len(maps) < len(topics):
        rclpy.spin_once(node)
    figure = Figure(figsize=(3.2 * len(topics), 2.5), constrained_layout=True)
    for axes, title in zip(figure.subplots(1, len(topics)), topics, strict=True):
        draw(axes, title, maps[title], maps["Merged"].info)
    figure.savefig(picture, dpi=110)
    node.get_logger().info(f"Drew {picture}")


if __name__ == "__main__":
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.init()
        main(*remove_ros_args()[1:])

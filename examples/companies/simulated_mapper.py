"""Publishes on `map` what one robot has seen of a warehouse, as a SLAM node would.

Each robot's map has its own origin, resolution and rotation, but all are in the frame `map`.
"""

import math
import sys
from array import array
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import rclpy
from nav_msgs.msg import OccupancyGrid
from rclpy.executors import ExternalShutdownException
from rclpy.qos import DurabilityPolicy, QoSProfile

RANGE_M = 6.0
BEAMS = 720
# From x and y to x and y, in metres: four walls, two rows of shelves, and some pallets.
OBSTACLES = [
    (0.5, 0.5, 29.5, 0.8),
    (0.5, 19.2, 29.5, 19.5),
    (0.5, 0.5, 0.8, 19.5),
    (29.2, 0.5, 29.5, 19.5),
    *((x, y, x + 1, y + 5) for x in range(4, 28, 4) for y in (3, 12.5) if (x, y) != (16, 3)),
    (15.5, 3, 17, 4.2),
    (16, 6, 17.2, 7),
    (26.5, 9.4, 27.7, 10.6),
]


class Survey(NamedTuple):
    resolution: float
    origin: tuple[float, float, float]  # x, y and the yaw.
    size_m: tuple[float, float]
    stops: list[tuple[float, float]]


SURVEYS = {
    "acme_1": Survey(
        0.05,
        (-1, -1, 0),
        (17, 22),
        [(x, y) for x in (2.4, 6.5, 10.5) for y in (2, 6, 10, 15, 18.3)],
    ),
    "bolt_1": Survey(
        0.1, (9, 6, 0), (22, 15), [(x, y) for x in (14.5, 18.5, 22.5, 27) for y in (11.5, 15, 18.3)]
    ),
    "cargo_1": Survey(
        0.15, (10, -8, 0.3), (26, 19), [(x, y) for x in (14.3, 18.5, 22.5, 27) for y in (2, 5.5)]
    ),
}


def is_occupied(x, y):
    inside = [(x0 <= x) & (x <= x1) & (y0 <= y) & (y <= y1) for x0, y0, x1, y1 in OBSTACLES]
    return np.any(inside, axis=0)


def scan(survey):
    """Each beam clears the cells that it crosses, and marks the first 20 cm of what it hits."""
    width, height = (round(side / survey.resolution) for side in survey.size_m)
    cells, (x0, y0, yaw) = np.full((height, width), -1, np.int8), survey.origin
    distances = np.arange(0, RANGE_M, 0.04)
    beams = np.outer(np.exp(2j * np.pi * np.arange(BEAMS) / BEAMS), distances)
    for stop in survey.stops:
        points = complex(*stop) + beams
        hits = is_occupied(points.real, points.imag)
        depth = np.cumsum(np.logical_or.accumulate(hits, axis=1), axis=1)
        places = (points - complex(x0, y0)) * np.exp(-1j * yaw) / survey.resolution
        columns, rows = np.floor(places.real).astype(int), np.floor(places.imag).astype(int)
        on_map = (columns >= 0) & (columns < width) & (rows >= 0) & (rows < height)
        for seen, occupancy in ((depth == 0, 0), (hits & (depth <= 5), 100)):
            at = rows[seen & on_map], columns[seen & on_map]
            cells[at] = np.maximum(cells[at], occupancy)
    return cells


def make_map(survey):
    cells, message = scan(survey), OccupancyGrid()
    message.header.frame_id, info = "map", message.info
    info.height, info.width = cells.shape
    info.resolution, (x, y, yaw) = survey.resolution, survey.origin
    info.origin.position.x, info.origin.position.y = float(x), float(y)
    info.origin.orientation.z, info.origin.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    message.data = array("b", cells.tobytes())
    return message


if __name__ == "__main__":
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.init()
        node = rclpy.create_node("mapper")
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        node.create_publisher(OccupancyGrid, "map", latched).publish(make_map(SURVEYS[sys.argv[1]]))
        rclpy.spin(node)

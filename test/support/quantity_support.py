"""Fleets with quantities."""

import math
from array import array
from types import SimpleNamespace as Fields

import numpy as np

from consensus_ros.fleet.file import make_fleet

YARD = {
    "battery": {"bound": 100},
    "dock": {"kind": "vote", "choices": ["north", "south", "east"]},
    "load": {"kind": "weighted_mean", "bound": 50},
}


def fleet_with(quantities, robots="abc", **settings):
    names = [f"r{place}" for place in range(robots)] if isinstance(robots, int) else list(robots)
    return make_fleet(fleet="f", robots=names, protocol="direct", quantities=quantities, **settings)


def quantity(kind, robots=6, **settings):
    return fleet_with({"q": {"kind": kind, **settings}}, max(robots, 3)).quantities[0]


def occupancy_grid(rows, resolution=1.0, x=0.0, y=0.0, yaw=0.0, frame="map", message=None):
    """Fills a real `message`, or makes something with the same fields."""
    message = message or Fields(
        header=Fields(), info=Fields(origin=Fields(position=Fields(), orientation=Fields(x=0, y=0)))
    )
    cells, info = np.array(rows, np.int8), message.info
    message.header.frame_id, message.data = frame, array("b", cells.tobytes())
    (info.height, info.width), info.resolution = cells.shape, float(np.float32(resolution))
    info.origin.position.x, info.origin.position.y = float(x), float(y)
    info.origin.orientation.z, info.origin.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return message

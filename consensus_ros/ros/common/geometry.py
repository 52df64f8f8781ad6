"""Reading orientations. Needs no ROS."""

import math


def yaw_of(x: float, y: float, z: float, w: float) -> float:
    """The yaw of a quaternion of any length; NaN if it has none."""
    if not 0 < math.hypot(x, y, z, w) < math.inf:
        return math.nan
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)

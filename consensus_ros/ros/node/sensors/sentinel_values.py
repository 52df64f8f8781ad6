"""The values by which standard messages say that they hold no reading. Needs no ROS.

They come from the definitions in sensor_msgs, nav_msgs and geometry_msgs, and from REP 117 and
REP 145. Many drivers leave flags and limits at their defaults, so a default alone disqualifies no
reading. NaN means no reading in every type, and needs no rule.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

# Takes a message, one of its fields and all the numbers in that. Gives a cause without them, or "".
Rule = Callable[[Any, str, Sequence[float]], str]

_UNREPORTED = -1
_NO_FIX, _STATUS_NOT_SET = -1, -2
_BATTERY_MEASURES = (
    "voltage",
    "temperature",
    "current",
    "charge",
    "capacity",
    "design_capacity",
    "percentage",
    "cell_voltage",
    "cell_temperature",
)

# For each type that follows REP 117: the field of its distances, and those of their limits.
_DISTANCES = {
    "sensor_msgs/Range": ("range", "min_range", "max_range"),
    "sensor_msgs/LaserScan": ("ranges", "range_min", "range_max"),
    "sensor_msgs/MultiEchoLaserScan": ("ranges", "range_min", "range_max"),
}


def why_no_reading(message: Any, field: str, numbers: Sequence[float]) -> str:
    """Why these numbers, from that field of the message, are no reading; "" if they are one."""
    rule = _RULES.get(_type_of(message))
    return rule(message, field, numbers) if rule else ""


def why_unknown(message: Any, field: str) -> str:
    """The same for a field that is asked for by name, where it may be a variance or a size."""
    kind = _type_of(message)
    if kind.startswith("sensor_msgs/") and field.endswith("variance"):
        value = getattr(message, field)
        if not (any(value) if field.endswith("covariance") else value):
            return f"its {field} is all zero, which means unknown"
    is_size = kind == "sensor_msgs/RegionOfInterest" and field in ("width", "height")
    if is_size and not (message.width or message.height):
        return "its width and height are zero, which means the full image"
    return ""


def is_distance(message: Any, field: str) -> bool:
    """Whether -inf in this field means too close, and +inf that nothing is in range."""
    return (field,) == _DISTANCES.get(_type_of(message), ())[:1]


def _type_of(message: Any) -> str:
    kind = type(message)
    return f"{kind.__module__.partition('.')[0]}/{kind.__name__}"


def _inertial(message: Any, field: str, numbers: Sequence[float]) -> str:
    name = f"{field.removesuffix('_covariance')}_covariance"
    is_unreported = getattr(message, name, [0])[0] == _UNREPORTED
    return f"its {name} starts with -1" if is_unreported else ""


def _battery(message: Any, field: str, numbers: Sequence[float]) -> str:
    if field == "percentage" and numbers[0] < 0:
        return "its percentage is negative"
    if message.present or field not in _BATTERY_MEASURES:
        return ""
    levels = [*numbers, *message.cell_voltage, message.voltage, message.current, message.charge]
    has_level = message.percentage > 0 or any(abs(one) > 0 for one in levels)
    return "" if has_level else "the battery is not present"


def _distance(message: Any, field: str, numbers: Sequence[float]) -> str:
    if not is_distance(message, field):
        return ""
    _, least, most = _DISTANCES[_type_of(message)]
    low, high = getattr(message, least), getattr(message, most)
    if not (low or high):
        return ""
    is_outside = any(one < low or 0 < high < one for one in filter(math.isfinite, numbers))
    return f"a distance is outside its {least} to {most}" if is_outside else ""


def _fix(message: Any, field: str, numbers: Sequence[float]) -> str:
    if field not in ("latitude", "longitude", "altitude", "position_covariance"):
        return ""
    status, has_place = message.status.status, message.latitude or message.longitude
    is_lost = status == _NO_FIX or (status == _STATUS_NOT_SET and not has_place)
    return "the receiver has no fix" if is_lost else ""


def _camera(message: Any, field: str, numbers: Sequence[float]) -> str:
    is_matrix = field in ("d", "k", "r", "p")
    return "the camera is uncalibrated" if is_matrix and not message.k[0] else ""


def _quaternion(message: Any, field: str, numbers: Sequence[float]) -> str:
    is_zero = not (message.x or message.y or message.z or message.w)
    return "its quaternion is all zero" if is_zero else ""


def _never_negative(name: str, cause: str) -> Rule:
    def rule(message: Any, field: str, numbers: Sequence[float]) -> str:
        return cause if field == name and min(numbers, default=0) < 0 else ""

    return rule


_RULES: dict[str, Rule] = {
    **dict.fromkeys(_DISTANCES, _distance),
    "geometry_msgs/Quaternion": _quaternion,
    "nav_msgs/OccupancyGrid": _never_negative("data", "a cell is unknown"),
    "sensor_msgs/BatteryState": _battery,
    "sensor_msgs/CameraInfo": _camera,
    "sensor_msgs/Illuminance": _never_negative("illuminance", "its illuminance is negative"),
    "sensor_msgs/Imu": _inertial,
    "sensor_msgs/MagneticField": _inertial,
    "sensor_msgs/NavSatFix": _fix,
    "sensor_msgs/RelativeHumidity": _never_negative(
        "relative_humidity", "its relative_humidity is negative"
    ),
}

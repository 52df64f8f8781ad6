"""Take an input out of a message of any type, by the paths in `input_field`.

A path is only ever matched against the names that a message's type declares.
"""

import math
import re
from collections.abc import Iterator
from typing import Any

from consensus_ros.errors import BadInput
from consensus_ros.fleet.names import listed
from consensus_ros.quantities.angle import Angle
from consensus_ros.quantities.gaussian import Gaussian
from consensus_ros.quantities.kind import Quantity
from consensus_ros.ros.common.geometry import yaw_of

Path = tuple[str | int, ...]

_STEP = r"(?:[A-Za-z_]\w*|[0-9]{1,9})(?:\[-?[0-9]{1,9}\])*"
_PATH = re.compile(rf"{_STEP}(?:\.{_STEP})*", re.ASCII)
_NO_DATA = ("Header", "MultiArrayLayout")
_COVARIANCE_SIDE = 6  # x, y and z, and then the three rotations.


class NoSuchElement(BadInput):
    """An array is too short for an index. That of the next message may not be."""


def parse_paths(text: str) -> list[Path]:
    """Raises BadInput. An empty text stands for the whole message."""
    paths = [path.strip() for path in text.split(",")] if text.strip() else []
    if not all(map(_PATH.fullmatch, paths)):
        raise BadInput("must be paths such as pose.position.x or ranges[0], with commas between.")
    steps = (re.findall(r"[\w-]+", path) for path in paths)
    return [tuple(s if s.isidentifier() else int(s) for s in path) for path in steps] or [()]


def extract(message: Any, paths: list[Path], quantity: Quantity) -> list[float | str] | None:
    """The numbers, or a vote's choice. None is a missing reading. Raises BadInput."""
    found = [one for path in paths for one in _leaves(_follow(message, path), quantity)]
    is_missing = any(one == "" if isinstance(one, str) else math.isnan(one) for one in found)
    return None if is_missing else found


def _fields(item: Any) -> list[str]:
    describe = getattr(item, "get_fields_and_field_types", None)
    return list(describe()) if describe else []


def _is_array(item: Any) -> bool:
    return hasattr(item, "__len__") and not isinstance(item, str | bytes)


def _follow(item: Any, path: Path) -> Any:
    where = type(item).__name__
    for step in path:
        if isinstance(step, str):
            if step not in (fields := _fields(item)):
                others = (
                    f"Its fields are {listed(fields, len(fields))}" if fields else "It has none"
                )
                advice = "Give an index first, as in [0]" if _is_array(item) else others
                raise BadInput(f"{where} has no field {step}. {advice}.")
            item, where = getattr(item, step), f"{where}.{step}"
        elif not _is_array(item):
            raise BadInput(f"{where} is no array, so it takes no index.")
        elif -len(item) <= step < len(item):
            item, where = item[step], f"{where}[{step}]"
        else:
            raise NoSuchElement(f"{where} has no element {step}.")
    return item


def _leaves(item: Any, quantity: Quantity) -> Iterator[float | str]:
    fields, kind = _fields(item), type(item).__name__
    if isinstance(quantity, Angle) and kind == "Quaternion":
        yield yaw_of(item.x, item.y, item.z, item.w)
    elif isinstance(quantity, Angle) and kind in ("Pose", "PoseWithCovariance"):
        yield from _leaves(item.orientation if kind == "Pose" else item.pose, quantity)
    elif isinstance(quantity, Gaussian) and kind in ("PoseWithCovariance", "TwistWithCovariance"):
        yield from _estimate(item, quantity.dimension)
    elif fields:
        for name in fields:
            if type(inner := getattr(item, name)).__name__ not in _NO_DATA:
                yield from _leaves(inner, quantity)
    elif isinstance(item, list):
        for inner in item:
            yield from _leaves(inner, quantity)
    elif _is_array(item):
        yield from item.tolist()
    elif isinstance(item, bytes):
        yield from item
    elif not isinstance(item, str):
        yield float(item)
    elif quantity.labels:
        yield item
    else:
        raise BadInput("input_field leads to text, which only a vote can take. Name a number.")


def _estimate(item: Any, dimension: int) -> list[float]:
    if dimension > 3:
        raise BadInput(
            "a pose or a twist feeds a gaussian of up to 3 dimensions, since angles wrap around."
        )
    point = item.pose.position if hasattr(item, "pose") else item.twist.linear
    axes = range(dimension)
    entries = [item.covariance[_COVARIANCE_SIDE * row + column] for row in axes for column in axes]
    return [point.x, point.y, point.z][:dimension] + list(map(float, entries))

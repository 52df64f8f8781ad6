"""Read-only parameters of the controller and the simulated robot. A bad value raises BadInput."""

import math
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor
from rclpy.exceptions import InvalidParameterValueException
from rclpy.node import Node

from consensus_ros.errors import BadInput
from consensus_ros.ros.drive.steering import DRIVES


def number(node: Node, name: str, default: float, limits: tuple[float, float], text: str) -> float:
    low, high = limits
    allowed = FloatingPointRange(from_value=float(low), to_value=float(high))
    try:
        value = _declare(node, name, default, text, floating_point_range=[allowed])
    except InvalidParameterValueException:
        value = None
    if not _is_number(value) or not low <= value <= high:
        raise BadInput(f"The parameter {name} must be a number from {low:g} to {high:g}.")
    return float(value)


def numbers(node: Node, name: str, count: int, text: str) -> list[float]:
    value = _declare(node, name, [0.0] * count, text)
    if not hasattr(value, "__len__") or len(value) != count or not all(map(_is_number, value)):
        raise BadInput(f"The parameter {name} must be a list of {count} numbers.")
    return [float(one) for one in value]


def choice(node: Node, name: str, choices: tuple[str, ...], text: str) -> str:
    either = " or ".join(choices)
    value = _declare(node, name, choices[0], f"{text}: {either}.")
    if value not in choices:
        raise BadInput(f"The parameter {name} must be {either}.")
    return value


def drive(node: Node) -> str:
    return choice(node, "drive", DRIVES, "The kind of base")


def stamped(node: Node) -> bool:
    return typed(node, "stamped", False, "cmd_vel is a TwistStamped instead of a Twist.")


def typed(node: Node, name: str, default: str | bool, text: str) -> Any:
    value = _declare(node, name, default, text)
    if not isinstance(value, type(default)):
        expected = "a string" if isinstance(default, str) else "true or false"
        raise BadInput(f"The parameter {name} must be {expected}.")
    return value


def _declare(node: Node, name: str, default: object, text: str, **constraints: object) -> Any:
    # With a fixed type, ROS would refuse `max_speed:=1` for not being `1.0`.
    descriptor = ParameterDescriptor(
        description=text, read_only=True, dynamic_typing=True, **constraints
    )
    return node.declare_parameter(name, default, descriptor).value


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and math.isfinite(value)

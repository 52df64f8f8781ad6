"""`input_topic` and the parameters that go with it, for the whole input or for one quantity."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from rclpy.exceptions import InvalidTopicNameException
from rclpy.expand_topic_name import expand_topic_name
from rclpy.validate_full_topic_name import validate_full_topic_name

from consensus_ros.errors import BadInput
from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.names import listed, suggestion
from consensus_ros.quantities.grid import Grid
from consensus_ros.quantities.kind import Quantity
from consensus_ros.ros.node.parameters import (
    PARAMETERS,
    SENSOR_PARAMETERS,
    plain_name,
    quantity_of_parameter,
    sets_sensor,
)
from consensus_ros.ros.node.sensors.field_paths import parse_paths
from consensus_ros.ros.node.sensors.input_extractor import InputExtractor

_SHORTEST_PAUSE_S = 0.02
_LONGEST_PAUSE_S = 0.25


@dataclass(frozen=True)
class SensorSettings:
    extractor: InputExtractor
    topic: str
    pause_s: float  # Between two readings.
    timeout_s: float | None  # After which a reading no longer counts.


def read_sensors(parameters: Mapping[str, Any], fleet: Fleet) -> list[SensorSettings]:
    """Raises BadInput."""
    parts = {quantity.name: quantity for quantity, _ in fleet.parts}
    for key, value in parameters.items():
        if sets_sensor(key, value) and quantity_of_parameter(key) not in parts:
            raise BadInput(f"The parameter {key} {_misplaced(key, fleet)}")
    timeout_s = 0 if fleet.takes_steps else parameters["input_timeout"]
    sensors = []
    for name, quantity in parts.items():
        prefix = f"{name}." if name else ""
        given = {one: parameters.get(prefix + one, PARAMETERS[one][0]) for one in SENSOR_PARAMETERS}
        if topic := given["input_topic"]:
            _check_topic(f"{prefix}input_topic", topic)
            extractor = _extractor(quantity, given, prefix)
            pause_s = _pause_s(fleet.sums[fleet.sum_of(name)], parameters["input_timeout"])
            sensors.append(SensorSettings(extractor, topic, pause_s, timeout_s or None))
        elif stray := next((key for key, value in given.items() if sets_sensor(key, value)), ""):
            raise BadInput(f"The parameter {prefix}{stray} needs {prefix}input_topic. Set it.")
    return sensors


def _pause_s(fleet: Fleet, timeout_s: float) -> float:
    """Short enough that each sum finds a fresh reading, and that none times out for the pause."""
    interval_s = 2 / fleet.rate_hz if fleet.is_continuous else fleet.period_s
    pause_s = min(interval_s, timeout_s or interval_s) / 4
    return min(max(pause_s, _SHORTEST_PAUSE_S), _LONGEST_PAUSE_S)


def _extractor(quantity: Quantity, given: Mapping[str, Any], prefix: str) -> InputExtractor:
    try:
        paths = parse_paths(given["input_field"])
    except BadInput as error:
        raise BadInput(f"The parameter {prefix}input_field {error}") from None
    if (quantity.labels or isinstance(quantity, Grid)) and given["input_scale"] != 1:
        what = "a choice" if quantity.labels else "a map"
        raise BadInput(f"The parameter {prefix}input_scale cannot scale {what}. Remove it.")
    return InputExtractor(quantity, paths, float(given["input_scale"]), given["input_frame"])


def _misplaced(key: str, fleet: Fleet) -> str:
    name, names = quantity_of_parameter(key), [one.name for one in fleet.quantities]
    if not names:
        return f"names a quantity, but the fleet file has none. Use {plain_name(key)}."
    if not name:
        return f"does not say which quantity it is for. Write it as in {names[0]}.{key}."
    return f"names no quantity. {suggestion(name, names, f'Those are {listed(names)}.')}"


def _check_topic(key: str, topic: str) -> None:
    try:
        validate_full_topic_name(expand_topic_name(topic, "node", "/namespace"))
    except (InvalidTopicNameException, ValueError, RuntimeError):
        raise BadInput(f"The parameter {key} is not a name that a topic can have.") from None

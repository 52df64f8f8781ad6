"""The parameters `input_topic` and `input_field`, for the whole input or for one quantity."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from rclpy.exceptions import InvalidTopicNameException
from rclpy.expand_topic_name import expand_topic_name
from rclpy.validate_full_topic_name import validate_full_topic_name

from consensus_ros.errors import BadInput
from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.names import listed, suggestion
from consensus_ros.quantities.kind import Quantity
from consensus_ros.ros.node.fields import Path, parse_paths
from consensus_ros.ros.node.parameters import source_parameter

_SHORTEST_PAUSE_S = 0.02
_LONGEST_PAUSE_S = 0.25


@dataclass(frozen=True)
class SourceSettings:
    quantity: Quantity
    topic: str
    paths: list[Path]
    pause_s: float  # Between two readings.


def read_sources(parameters: Mapping[str, Any], fleet: Fleet) -> list[SourceSettings]:
    """Raises BadInput."""
    parts = {quantity.name: quantity for quantity, _ in fleet.parts}
    for key, value in parameters.items():
        name = source_parameter(key)
        if value and name is not None and name not in parts:
            raise BadInput(f"The parameter {key} {_misplaced(name, fleet)}")
    # Often enough that each sum finds a fresh reading, and that none times out for the pause.
    interval_s = 2 / fleet.rate_hz if fleet.mode == "continuous" else fleet.period_s
    pause_s = min(interval_s, parameters["input_timeout"] or interval_s) / 4
    pause_s = min(max(pause_s, _SHORTEST_PAUSE_S), _LONGEST_PAUSE_S)
    sources = []
    for name, quantity in parts.items():
        prefix = f"{name}." if name else ""
        topic, field = (parameters.get(f"{prefix}input_{one}", "") for one in ("topic", "field"))
        if topic:
            _check_topic(f"{prefix}input_topic", topic)
            try:
                sources.append(SourceSettings(quantity, topic, parse_paths(field), pause_s))
            except BadInput as error:
                raise BadInput(f"The parameter {prefix}input_field {error}") from None
        elif field:
            raise BadInput(f"The parameter {prefix}input_field needs {prefix}input_topic. Set it.")
    return sources


def _misplaced(name: str, fleet: Fleet) -> str:
    names = [one.name for one in fleet.quantities]
    if not names:
        return "names a quantity, but the fleet file has none. Use input_topic and input_field."
    if not name:
        return f"does not say which quantity it is for. Write it as in {names[0]}.input_topic."
    return f"names no quantity. {suggestion(name, names, f'Those are {listed(names)}.')}"


def _check_topic(key: str, topic: str) -> None:
    try:
        validate_full_topic_name(expand_topic_name(topic, "node", "/namespace"))
    except (InvalidTopicNameException, ValueError, RuntimeError):
        raise BadInput(f"The parameter {key} is not a name that a topic can have.") from None

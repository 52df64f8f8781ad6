"""The node's parameters, and the files that they name."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import IntegerRange, ParameterDescriptor
from rclpy.exceptions import InvalidParameterTypeException, InvalidParameterValueException
from rclpy.node import Node

from consensus_ros.crypto.identity import Identity
from consensus_ros.crypto.keystore import load_identity
from consensus_ros.errors import BadInput
from consensus_ros.fleet.file import load_fleet
from consensus_ros.fleet.inputs import load_input
from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.reading.text import expand
from consensus_ros.ros.node.parameters import MAX_DOMAIN_ID, PARAMETERS

_EXPECTED = {
    str: "a string; quote it if it looks like a number or a boolean",
    bool: "true or false",
    int: f"a whole number from 0 to {MAX_DOMAIN_ID}, or -1",
}


@dataclass(frozen=True)
class Settings:
    fleet: Fleet
    identity: Identity
    file_input: tuple[float, ...] | None
    trusted_domain: bool
    publish_estimate: bool
    fleet_domain_id: int | None


def declare_parameters(node: Node, defaults: dict[str, Any] | None = None) -> dict[str, Any]:
    """Declare the parameters, and return their values.

    All are read-only, or any host on the domain could turn on `publish_estimate`.
    """
    values = {}
    for name, (default, description) in PARAMETERS.items():
        descriptor = ParameterDescriptor(description=description, read_only=True)
        if name == "fleet_domain_id":
            descriptor.integer_range = [IntegerRange(from_value=-1, to_value=MAX_DOMAIN_ID, step=1)]
        try:
            parameter = node.declare_parameter(
                name, (defaults or {}).get(name, default), descriptor
            )
        except (InvalidParameterTypeException, InvalidParameterValueException):
            # rclpy's own message repeats the value, which may be an input given by mistake.
            raise BadInput(f"The parameter {name} must be {_EXPECTED[type(default)]}.") from None
        values[name] = parameter.value
    return values


def load_settings(parameters: dict[str, Any]) -> Settings:
    """Read the fleet file, the keys and the input. Raises BadInput."""
    for name in ("fleet_file", "robot", "keystore"):
        if not parameters[name]:
            raise BadInput(f"The parameter {name} is not set. Pass --ros-args -p {name}:=...")
    fleet = load_fleet(Path(parameters["fleet_file"]))
    robot = parameters["robot"]
    if robot not in fleet.robots:
        raise BadInput(
            f"{parameters['fleet_file']}: there is no robot called {robot!r}. Correct the"
            " parameter robot, or add it to the file."
        )
    _check_trust(parameters, fleet)
    input_file = parameters["input_file"]
    return Settings(
        fleet=fleet,
        identity=load_identity(expand(parameters["keystore"]), fleet.name, robot),
        file_input=load_input(Path(input_file), fleet) if input_file else None,
        trusted_domain=parameters["trusted_domain"],
        publish_estimate=parameters["publish_estimate"],
        fleet_domain_id=parameters["fleet_domain_id"]
        if parameters["fleet_domain_id"] >= 0
        else None,
    )


def _check_trust(parameters: dict[str, Any], fleet: Fleet) -> None:
    if parameters["trusted_domain"]:
        return
    if fleet.mode == "continuous":
        need, otherwise = "Continuous mode publishes ~/rate", ""
    elif not parameters["input_file"]:
        need, otherwise = "Without input_file the input comes from ~/input", "Set input_file. Or: "
    elif parameters["publish_estimate"]:
        need, otherwise = "publish_estimate puts the state on ~/estimate", ""
    else:
        return
    raise BadInput(
        f"{need}, which any host on this DDS domain can read. {otherwise}"
        "If no stranger can reach the domain, set trusted_domain to true."
    )

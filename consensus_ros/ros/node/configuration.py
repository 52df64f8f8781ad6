"""Declares and checks the node's parameters, and reads the files that they name."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import IntegerRange, ParameterDescriptor
from rclpy.exceptions import InvalidParameterTypeException, InvalidParameterValueException
from rclpy.node import Node

from consensus_ros.crypto.group import require_library
from consensus_ros.crypto.identity import Identity, trust_store
from consensus_ros.crypto.keystore import load_identity, pinned_owner, require_owner
from consensus_ros.crypto.revocation import RevocationLists
from consensus_ros.crypto.revocation_store import ListFiles
from consensus_ros.errors import BadInput, FleetWarning
from consensus_ros.fleet.file import load_fleet
from consensus_ros.fleet.inputs import load_input
from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.reading.text import expand
from consensus_ros.ros.common import middleware
from consensus_ros.ros.common.middleware import MAX_DOMAIN_ID
from consensus_ros.ros.common.rclpy_internals import given_parameter_names
from consensus_ros.ros.node.parameters import (
    PARAMETERS,
    plain_name,
    quantity_of_parameter,
    sets_sensor,
)
from consensus_ros.ros.node.sensors.sensor_settings import SensorSettings, read_sensors
from consensus_ros.ros.transport.fleet_domain import FleetDomain

_EXPECTED = {
    str: "a string; quote it if it looks like a number or a boolean",
    bool: "true or false",
    int: f"a whole number from 0 to {MAX_DOMAIN_ID}, or -1",
    float: "a number of seconds, 0 or more",
}


@dataclass(frozen=True)
class Files:
    """What the fleet file, the key folder and the input file held when they were read."""

    fleet: Fleet
    identity: Identity
    input: tuple[float, ...] | None
    revocations: RevocationLists

    def with_revocations_of(self, earlier: "Files") -> "Files":
        """A folder that could not be written, or was written over, must not take a robot back."""
        ours, theirs = (trust_store(one.fleet, one.identity.trust) for one in (self, earlier))
        kept = {
            owner: one
            for owner, one in earlier.revocations.by_owner.items()
            if owner in ours and ours[owner].key == theirs[owner].key
        }
        return replace(self, revocations=self.revocations.merge(kept))


@dataclass(frozen=True)
class NodeSettings:
    """The checked parameters. Without a `fleet_domain`, the link topics are on the node's own."""

    files: Files
    keystore: Path
    sensors: list[SensorSettings]
    input_timeout_s: float
    trusted_domain: bool
    publish_estimate: bool
    fleet_domain: FleetDomain | None
    enclave: str


@contextmanager
def sim_time_checked() -> Iterator[None]:
    """For making a node, in which rclpy declares a parameter itself."""
    try:
        yield
    except InvalidParameterTypeException:
        raise BadInput(f"The parameter use_sim_time must be {_EXPECTED[bool]}.") from None


def declare_parameters(node: Node, defaults: dict[str, Any] | None = None) -> dict[str, Any]:
    """Declare the parameters, and return their values.

    All are read-only, or any host on the domain could turn on `publish_estimate`.
    """
    values = {}
    # The quantities are known only once the node is configured, so any name may be one.
    given = sorted({*given_parameter_names(node), *(defaults or {})})
    named = {key: PARAMETERS[plain_name(key)] for key in given if quantity_of_parameter(key)}
    for name, (default, description) in {**PARAMETERS, **named}.items():
        descriptor = ParameterDescriptor(description=description, read_only=True)
        # With a fixed type, ROS would refuse `5` for not being `5.0`.
        descriptor.dynamic_typing = isinstance(default, float)
        if name == "fleet_domain_id":
            descriptor.integer_range = [IntegerRange(from_value=-1, to_value=MAX_DOMAIN_ID, step=1)]
        try:
            value = node.declare_parameter(
                name, (defaults or {}).get(name, default), descriptor
            ).value
        except (InvalidParameterTypeException, InvalidParameterValueException):
            value = None
        check_parameter(name, value)
        values[name] = value
    return values


def check_parameter(name: str, value: Any) -> None:
    kind = type(PARAMETERS[plain_name(name)][0])
    is_finite = type(value) in (int, float) and math.isfinite(value)
    is_valid, expected = type(value) is kind, _EXPECTED[kind]
    if plain_name(name) == "input_scale":
        is_valid, expected = is_finite and value != 0, "a number other than 0"
    elif kind is float:
        is_valid = is_finite and value >= 0
    elif kind is int:
        is_valid = is_valid and -1 <= value <= MAX_DOMAIN_ID
    if not is_valid:
        # rclpy's own message repeats the value, which may be an input given by mistake.
        raise BadInput(f"The parameter {name} must be {expected}.")


def read_files(parameters: dict[str, Any], has_topics: bool = True) -> Files:
    """Read the fleet file, the keys and the input. Raises BadInput."""
    for name in ("fleet_file", "robot", "keystore"):
        if not parameters[name]:
            raise BadInput(f"The parameter {name} is not set. Pass --ros-args -p {name}:=...")
    fleet = load_fleet(Path(parameters["fleet_file"]))
    robot = parameters["robot"]
    if fleet.admits_any and (fault := fleet.robot_name_fault(robot)):
        raise BadInput(f"The parameter robot {fault}.")
    if not fleet.admits(robot):
        raise BadInput(
            f"{parameters['fleet_file']}: there is no robot called {robot!r}. Correct the"
            " parameter robot, or add it to the file."
        )
    require_library(fleet)
    _check_numbers(parameters, fleet, has_topics)
    if has_topics:
        _check_trust(parameters, fleet)
    input_file = parameters["input_file"]
    keystore = expand(parameters["keystore"])
    identity = load_identity(keystore, fleet.name, robot)
    require_owner(fleet, pinned_owner(fleet, identity.trust, keystore), robot, keystore)
    values = load_input(Path(input_file), fleet) if input_file else None
    return Files(fleet, identity, values, list_files(fleet, identity, keystore).load())


def list_files(fleet: Fleet, identity: Identity, keystore: Path) -> ListFiles:
    return ListFiles(keystore, identity.trust, trust_store(fleet, identity.trust))


def make_settings(
    parameters: dict[str, Any], files: Files, own_domain_id: int, enclave: str
) -> NodeSettings:
    """Raises BadInput, and warns of settings that protect less than they seem to."""
    domain_id, server = parameters["fleet_domain_id"], parameters["fleet_discovery_server"]
    if server and domain_id < 0:
        raise BadInput("fleet_discovery_server serves a domain of its own. Set fleet_domain_id.")
    if server and "fastrtps" not in middleware.name():
        raise BadInput(f"fleet_discovery_server needs Fast DDS, and this is {middleware.name()}.")
    if domain_id == own_domain_id >= 0:
        text = "fleet_domain_id is this node's own domain, so it separates nothing."
        warnings.warn(text, FleetWarning, stacklevel=1)
    if parameters["trusted_domain"] and (gap := middleware.gap_in_firewall()):
        text = f"trusted_domain is set, but the firewall rules cannot keep ~/input private. {gap}"
        warnings.warn(text, FleetWarning, stacklevel=1)
    if parameters["input_timeout"] and files.fleet.takes_steps:
        text = (
            "input_timeout does nothing under `wait_for: all`, where an input waits for its step."
        )
        warnings.warn(text, FleetWarning, stacklevel=1)
    return NodeSettings(
        files=files,
        keystore=expand(parameters["keystore"]),
        sensors=read_sensors(parameters, files.fleet),
        input_timeout_s=parameters["input_timeout"],
        trusted_domain=parameters["trusted_domain"],
        publish_estimate=parameters["publish_estimate"],
        fleet_domain=FleetDomain(domain_id, enclave, server) if domain_id >= 0 else None,
        enclave=enclave,
    )


def _check_numbers(parameters: dict[str, Any], fleet: Fleet, has_topics: bool) -> None:
    cause = fleet.needs_numbers if has_topics or fleet.step_timeout_s else ""
    if cause and not fleet.takes_steps:
        raise BadInput(
            f"On topics, {cause} goes only through numbered steps. Set `wait_for: all`, or use"
            " EmbeddedNode."
        )
    for key, value in parameters.items() if cause else ():
        if value and (key == "input_file" or sets_sensor(key, value)):
            raise BadInput(
                f"With {cause}, each input needs its step's number, which {key} cannot give. Call"
                " step(values, number=k) in a program."
            )


def _check_trust(parameters: dict[str, Any], fleet: Fleet) -> None:
    if parameters["trusted_domain"]:
        return
    if fleet.is_continuous:
        need, otherwise = "Continuous mode publishes ~/rate", ""
    elif any(sets_sensor(key, value) for key, value in parameters.items()):
        need, otherwise = "input_topic takes the input from a topic", ""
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

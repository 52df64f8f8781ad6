"""The node's parameters as the keywords of an embedded node, which cannot honour all of them."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from consensus_ros.errors import BadInput
from consensus_ros.fleet.names import listed, suggestion
from consensus_ros.ros.common import middleware
from consensus_ros.ros.node.configuration import (
    NodeSettings,
    check_parameter,
    make_settings,
    read_files,
)
from consensus_ros.ros.node.parameters import PARAMETERS, quantity_of_parameter, sets_sensor
from consensus_ros.ros.transport.fleet_domain import FleetDomain

_DEFAULTS = {name: default for name, (default, _) in PARAMETERS.items()}
_CANNOT = {
    "publish_estimate": "publishes no private number",
    "autostart": "has no lifecycle, and is active until it is closed",
}


def read_keywords(keywords: Mapping[str, Any]) -> tuple[NodeSettings, FleetDomain]:
    """The settings, and the domain to join. Raises `BadInput`."""
    values = {**_DEFAULTS, "enclave": "", "use_sim_time": False}
    for name, given in keywords.items():
        value = os.fspath(given) if isinstance(given, os.PathLike) else given
        if name not in values and not quantity_of_parameter(name):
            advice = suggestion(name, list(values), f"It takes {listed(values, len(values))}.")
            raise BadInput(f"EmbeddedNode has no parameter {name!r}. {advice}")
        if sets_sensor(name, value):
            raise BadInput(
                f"EmbeddedNode reads no topic, so it takes no {name}. Subscribe in your program,"
                " and call set_input."
            )
        if name in _CANNOT and value != values[name]:
            raise BadInput(f"EmbeddedNode {_CANNOT[name]}. Leave {name} out.")
        if name in _DEFAULTS:
            check_parameter(name, value)
        values[name] = value
    for name in ("fleet_file", "robot", "keystore"):
        if not values[name]:
            raise BadInput(f"EmbeddedNode needs the keyword {name}.")
    files = read_files({**values, "trusted_domain": False}, has_topics=False)
    if files.fleet.is_continuous:
        raise BadInput("EmbeddedNode cannot publish the rates of `mode: continuous`. Use the node.")
    middleware.prepare_environment()
    enclave = str(values["enclave"])
    settings = make_settings({**values, "trusted_domain": False}, files, -1, enclave)
    own = FleetDomain(middleware.environment_domain_id() if middleware.is_dds() else 0, enclave)
    return replace(settings, fleet_domain=None), settings.fleet_domain or own

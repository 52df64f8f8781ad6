"""Finds the default namespace, `/<robot>`. A temporary node has to read that parameter first."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rclpy.exceptions import InvalidNamespaceException
from rclpy.node import Node
from rclpy.validate_namespace import validate_namespace

from consensus_ros.errors import BadInput
from consensus_ros.fleet.names import listed
from consensus_ros.ros.common.arguments import option_values
from consensus_ros.ros.common.bare_node import bare_node
from consensus_ros.ros.common.parameter_files import sections
from consensus_ros.ros.node.configuration import declare_parameters
from consensus_ros.ros.node.parameters import NODE_NAME


@contextmanager
def participant_kept() -> Iterator[None]:
    """Keep the process's DDS participant, which would end with the temporary node.

    Fast DDS can hang for good while it ends one, if other participants come or go just then. That
    is what happens when a fleet starts.
    """
    holder = bare_node(f"_starting_{os.getpid()}")
    try:
        yield
    finally:
        holder.destroy_node()


def read_namespace(args: Sequence[str]) -> tuple[str, dict[str, Any]]:
    """The default namespace, and the parameters that are given to the node's bare name."""
    reader = Node(NODE_NAME, enable_rosout=False, start_parameter_services=False)
    try:
        values = declare_parameters(reader)
        values["use_sim_time"] = reader.get_parameter("use_sim_time").value is True
        name, at_root = reader.get_name(), reader.get_namespace() == "/"
    finally:
        # Before the real node is made, or the graph would mix up two nodes of one name.
        reader.destroy_node()
    namespace = f"/{values['robot']}"
    if at_root and not values["robot"]:
        namespace = _from_files(option_values(args, "--params-file"), name)
    try:
        validate_namespace(namespace)
    except InvalidNamespaceException:
        # A name that ROS cannot use is in no fleet, and configuring will say so.
        namespace = "/"
    return namespace, values


def _from_files(paths: Sequence[str], name: str) -> str:
    """The namespace under which the files name a robot, such as `/r1/consensus:`."""
    found = {
        "/" + "/".join(str(values["robot"]) if "*" in part else part for part in parts)
        for path in paths
        for parts, values in sections(path, name)
        if values.get("robot")
    }
    if len(found) > 1:
        raise BadInput(
            f"The parameter files describe the nodes in {listed(sorted(found))}. Choose one with"
            " -p robot:=NAME, or -r __ns:=NAMESPACE."
        )
    return found.pop() if found else "/"

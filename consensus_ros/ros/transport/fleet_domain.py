"""A DDS participant of its own for the traffic between robots."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from rclpy.context import Context
from rclpy.node import Node

from consensus_ros.ros.common.bare_node import bare_node


class FleetDomain(NamedTuple):
    """A domain id, an SROS2 enclave and a server. An empty setting means the process's own."""

    id: int
    enclave: str = ""
    discovery_server: str = ""

    def join(self, fleet: str, name: str) -> Node:
        """A node with no topic or service at all, in a context that its owner must shut down."""
        arguments = ["--ros-args", "--enclave", self.enclave] if self.enclave else []
        context = Context()
        with _discovery_by(self.discovery_server):
            context.init(arguments, domain_id=self.id, initialize_logging=False)
            return bare_node(name, f"/{fleet}/edges", context)


@contextmanager
def _discovery_by(server: str) -> Iterator[None]:
    """Fast DDS takes a server from the environment alone, whenever it makes a participant."""
    before = os.environ.get("ROS_DISCOVERY_SERVER", "")
    if server:
        os.environ["ROS_DISCOVERY_SERVER"] = server
    try:
        yield
    finally:
        if server:
            os.environ["ROS_DISCOVERY_SERVER"] = before

"""Finding out whether a new process would hear a neighbour that this one does not.

DDS lists a machine's addresses once, so only a new process can tell.
"""

import json
import os
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from rclpy.node import Node

from consensus_ros import msg
from consensus_ros.protocol.base.broadcasts import Beacon
from consensus_ros.ros.common import process, qos
from consensus_ros.ros.common.children import module_command
from consensus_ros.ros.common.launcher import LAUNCHER_VARIABLE
from consensus_ros.ros.transport import codec
from consensus_ros.ros.transport.fleet_domain import FleetDomain

_NAME = "_scout"
_FOUND = 3  # An exit status.
_MOST_ERROR_LENGTH = 200


class ProbeTarget(NamedTuple):
    """`topics` has, for each missing neighbour, the hellos from it and the hellos to it.

    A robot without a live link that could link to anyone gives its name and the `presence` topic.
    """

    domain: FleetDomain
    fleet: str
    topics: Sequence[tuple[str, str]]
    robot: str = ""
    presence: str = ""


class DiscoveryProbe:
    """A process that only listens, and ends once it has found one of the neighbours.

    Raises OSError if it cannot start.
    """

    def __init__(self, search: ProbeTarget) -> None:
        self.search = search
        # Not a pipe, which nobody empties while the scout lives.
        self._errors = os.fdopen(os.memfd_create("scout"), "w+", errors="replace")
        self._process = subprocess.Popen(
            [*module_command(__name__), json.dumps(search)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=self._errors,
            env={**os.environ, LAUNCHER_VARIABLE: str(os.getpid())},
        )

    @property
    def found(self) -> bool:
        return self._process.poll() == _FOUND

    @property
    def failure(self) -> str:
        """How it has ended, if it has done so without finding anyone."""
        status = self._process.poll()
        if status in (None, _FOUND):
            return ""
        self._errors.seek(0)
        last_line = self._errors.read().strip().rpartition("\n")[2][:_MOST_ERROR_LENGTH]
        return f"ended with status {status}" + (f" ({last_line})" if last_line else "")

    def stop(self) -> None:
        self._errors.close()
        self._process.terminate()
        try:
            self._process.wait(5)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()


def _listen() -> Node:
    domain, fleet, topics, robot, presence = json.loads(sys.argv[1])
    node = FleetDomain(*domain).join(fleet, _NAME)
    for inward, outward in topics:
        node.create_subscription(
            msg.Hello, inward, lambda _: process.stop(_FOUND), qos.EDGE, raw=True
        )
        # It sends nothing, but a neighbour that is cut off as well sees it with its own scout.
        node.create_publisher(msg.Hello, outward, qos.EDGE)

    def hear(data: bytes) -> None:
        with suppress(codec.Undecodable):
            if codec.decode(data, Beacon).sender != robot:
                process.stop(_FOUND)

    if presence:
        node.create_subscription(msg.Beacon, presence, hear, qos.PRESENCE, raw=True)
        node.create_publisher(msg.Beacon, presence, qos.PRESENCE)

    def look_for_scouts() -> None:
        publishers = node.get_publishers_info_by_topic(presence) if presence else ()
        if sum(one.node_name == _NAME for one in publishers) > 1:
            process.stop(_FOUND)
        for inward, _ in topics:
            if any(one.node_name == _NAME for one in node.get_publishers_info_by_topic(inward)):
                process.stop(_FOUND)

    node.create_timer(0.5, look_for_scouts)
    return node


if __name__ == "__main__":
    process.run(_listen, [])

"""Finds out whether a new process would hear a neighbour that this one does not.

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
from consensus_ros.ros.common.child_process import module_command
from consensus_ros.ros.common.launcher import LAUNCHER_VARIABLE
from consensus_ros.ros.transport import codec
from consensus_ros.ros.transport.fleet_domain import FleetDomain

_NAME = "_scout"  # The probes of all releases find each other by this name.
_FOUND = 3  # An exit status.
_MOST_ERROR_LENGTH = 200


class ProbeTarget(NamedTuple):
    """What a probe listens for. `topics` has the hellos from and to each missing neighbour.

    A robot without a live link that could link to anyone gives its name and the `beacon_topic`.
    """

    domain: FleetDomain
    fleet: str
    topics: Sequence[tuple[str, str]]
    robot: str = ""
    beacon_topic: str = ""


class DiscoveryProbe:
    """A process that only listens, and ends once it has found one of the neighbours.

    Raises OSError if it cannot start.
    """

    def __init__(self, target: ProbeTarget) -> None:
        self.target = target
        # Not a pipe, which nobody empties while the probe runs.
        self._errors = os.fdopen(os.memfd_create("probe"), "w+", errors="replace")
        self._process = subprocess.Popen(
            [*module_command(__name__), json.dumps(target)],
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
    domain, fleet, topics, robot, beacon_topic = json.loads(sys.argv[1])
    node = FleetDomain(*domain).join(fleet, _NAME)
    for inward, outward in topics:
        node.create_subscription(
            msg.Hello, inward, lambda _: process.stop(_FOUND), qos.LINK, raw=True
        )
        # It sends nothing, but a neighbour that is cut off as well sees it with its own probe.
        node.create_publisher(msg.Hello, outward, qos.LINK)

    def on_beacon(data: bytes) -> None:
        with suppress(codec.Undecodable):
            if codec.decode(data, Beacon).sender != robot:
                process.stop(_FOUND)

    if beacon_topic:
        node.create_subscription(msg.Beacon, beacon_topic, on_beacon, qos.BEACONS, raw=True)
        node.create_publisher(msg.Beacon, beacon_topic, qos.BEACONS)

    def count_probes(topic: str) -> int:
        return sum(one.node_name == _NAME for one in node.get_publishers_info_by_topic(topic))

    def look_for_probes() -> None:
        # This probe is itself one of the publishers on `beacon_topic`.
        others = [count_probes(inward) for inward, _ in topics]
        if any(others) or (beacon_topic and count_probes(beacon_topic) > 1):
            process.stop(_FOUND)

    node.create_timer(0.5, look_for_probes)
    return node


if __name__ == "__main__":
    process.run(_listen, [])

"""Listens to a running fleet, for `status` and `revoke`."""

import time
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import click

from consensus_ros.cli.common import timeout_option
from consensus_ros.protocol.base.broadcasts import Broadcast
from consensus_ros.ros.common.middleware import MAX_DOMAIN_ID, environment_domain_id
from consensus_ros.ros.common.process import require_ros
from consensus_ros.runtime.fleet_monitor import FleetMonitor

if TYPE_CHECKING:
    from consensus_ros.ros.operator_node import OperatorNode

_USUAL_S = 6.0  # Fast DDS announces a process every three seconds.
_MOST_EXTENSIONS = 5
_POLL_S = 0.25

domain_option = click.option(
    "--domain",
    type=click.IntRange(0, MAX_DOMAIN_ID),
    metavar="N",
    help="The fleet's DDS domain. Default: ROS_DOMAIN_ID.",
)
listen_timeout_option = timeout_option(
    help="Listen no longer than this. Default: until no new robot has come for 6 s."
)


def join_fleet(fleet: str, domain: int | None) -> "OperatorNode":
    """Raises BadInput without ROS."""
    domain = environment_domain_id() if domain is None else domain
    require_ros()
    from consensus_ros.ros.operator_node import OperatorNode

    return OperatorNode(fleet, domain)


def poll_fleet(
    node: "OperatorNode",
    monitor: FleetMonitor,
    timeout_s: float | None,
    broadcasts: Sequence[Broadcast] = (),
) -> Iterator[bool]:
    """Feed the monitor until the timeout. Each poll yields whether all should have been heard.

    DDS finds robots one by one, seconds apart. So each new robot starts the usual time anew.
    """
    start = newest_at = time.monotonic()
    known: set[str] = set()
    while True:
        for message in broadcasts:
            node.send(message)
        for message in node.listen(_POLL_S):
            monitor.receive(message, time.monotonic())
        now = time.monotonic()
        if not known >= monitor.beacons(now).keys():
            known, newest_at = known | monitor.beacons(now).keys(), now
        interval_s, turn_s = monitor.interval_s(now), monitor.turn_s(now)
        usual_s = max(_USUAL_S, interval_s + 2 * turn_s)
        usual_end = min(newest_at + usual_s, start + _MOST_EXTENSIONS * usual_s)
        is_complete = monitor.hears_the_roster(now) and now >= newest_at + interval_s + turn_s
        yield is_complete or now >= usual_end
        if now >= (start + timeout_s if timeout_s else usual_end):
            return

"""What the verbs share that listen to a running fleet."""

import os
import time
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import click

from consensus_ros.errors import BadInput
from consensus_ros.protocol.base.broadcasts import Broadcast
from consensus_ros.ros.common.middleware import MAX_DOMAIN_ID
from consensus_ros.ros.common.process import require_ros
from consensus_ros.runtime.fleet_monitor import FleetMonitor

if TYPE_CHECKING:
    from consensus_ros.ros.operator_node import OperatorNode

_USUAL_S = 6.0  # Fast DDS announces a process every three seconds.
_MOST_EXTENSIONS = 5
_ROUND_S = 0.25

domain_option = click.option(
    "--domain",
    type=click.IntRange(0, MAX_DOMAIN_ID),
    metavar="N",
    help="The fleet's DDS domain. Default: ROS_DOMAIN_ID.",
)
timeout_option = click.option(
    "--timeout",
    "timeout_s",
    type=float,
    metavar="S",
    callback=lambda _context, _option, seconds: _positive(seconds),
    help="Listen no longer than this. Default: until no new robot has come for 6 s.",
)


def open_post(fleet: str, domain: int | None) -> "OperatorNode":
    """Raises BadInput without ROS."""
    if domain is None:
        text = os.environ.get("ROS_DOMAIN_ID") or "0"
        if not text.isdecimal() or int(text) > MAX_DOMAIN_ID:
            raise BadInput(f"ROS_DOMAIN_ID must be a whole number from 0 to {MAX_DOMAIN_ID}.")
        domain = int(text)
    require_ros()
    from consensus_ros.ros.operator_node import OperatorNode

    return OperatorNode(fleet, domain)


def rounds(
    post: "OperatorNode",
    monitor: FleetMonitor,
    timeout_s: float | None,
    say: Sequence[Broadcast] = (),
) -> Iterator[bool]:
    """Fill the board until the timeout, and say now and then if all should have been heard.

    DDS finds robots one by one, seconds apart. So each new robot starts the usual time anew.
    """
    start = newest_at = time.monotonic()
    known: set[str] = set()
    while True:
        for message in say:
            post.send(message)
        for message in post.listen(_ROUND_S):
            monitor.hear(message, time.monotonic())
        now = time.monotonic()
        if not known >= monitor.beacons(now).keys():
            known, newest_at = known | monitor.beacons(now).keys(), now
        interval_s = monitor.interval_s(now)
        usual_s = max(_USUAL_S, 3 * interval_s)
        usual_end = min(newest_at + usual_s, start + _MOST_EXTENSIONS * usual_s)
        is_complete = monitor.hears_the_roster(now) and now >= newest_at + 2 * interval_s
        yield is_complete or now >= usual_end
        if now >= (start + timeout_s if timeout_s else usual_end):
            return


def _positive(seconds: float | None) -> float | None:
    if seconds is not None and not seconds > 0:
        raise BadInput("--timeout must be a positive number of seconds.")
    return seconds

"""Agrees once on the centroid of the starting positions, so that no neighbour learns one."""

import time
from collections.abc import Callable

from rclpy.node import Node

from consensus_ros.msg import Agreement, Vector
from consensus_ros.ros.common import qos
from consensus_ros.ros.common.log import ThrottledLog
from consensus_ros.runtime.input_marks import RELAY

_TIMEOUT_S = 3.5
_REPEAT_S = 0.5


class CentroidGoal:
    """Gives the starting position as the input, since the current one would move the centroid.

    A controller that restarts on the way gives none, because its node still has the first.
    """

    def __init__(self, node: Node, publish: Callable[[Vector], None]) -> None:
        self._publish = publish
        self._log = ThrottledLog(node)
        self._latest = Agreement()
        self._fresh_until = self._repeat_at = time.monotonic()
        self._start: Vector | None = None
        node.create_subscription(Agreement, "consensus/agreement", self._receive, qos.AGREEMENT)

    def goal(self, position: complex) -> complex | None:
        """The centroid while the fleet is agreed. `position` is where this robot is now."""
        latest, now = self._latest, time.monotonic()
        is_waiting = latest.status == Agreement.STATUS_WAITING_FOR_INPUT
        if (is_waiting or latest.header.frame_id == RELAY) and self._start is None:
            self._start = Vector(values=[position.real, position.imag])
        # The input is repeated for a node that restarts or has an `input_timeout`.
        if self._start and now >= self._repeat_at:
            self._repeat_at = now + _REPEAT_S
            self._publish(self._start)
        is_usable = latest.agreed and len(latest.value) == 2 and now <= self._fresh_until
        return complex(*latest.value) if is_usable else None

    def _receive(self, message: Agreement) -> None:
        self._latest, self._fresh_until = message, time.monotonic() + _TIMEOUT_S
        if message.status == Agreement.STATUS_TRACKING or len(message.value) not in (0, 2):
            self._log.warn(
                "strategy centroid needs mode: average and dimension: 2 in the fleet file."
            )

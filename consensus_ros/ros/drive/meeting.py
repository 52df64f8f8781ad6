"""Agreeing once on the centroid of the starting places, so that no neighbour learns one."""

import math
import time
from collections.abc import Callable

from rclpy.node import Node

from consensus_ros.msg import Agreement, Vector
from consensus_ros.ros.common import qos
from consensus_ros.ros.common.log import ThrottledLog

_SILENCE_S = 3.5
_REPEAT_S = 0.5


class Meeting:
    """The input is the start for good. One that followed the robot would move the centroid.

    So a controller that restarts on the way gives none, since its node still has the first.
    """

    def __init__(self, node: Node, offer: Callable[[Vector], None]) -> None:
        self._offer = offer
        self._log = ThrottledLog(node)
        self._latest = Agreement()
        self._heard_at = self._offered_at = -math.inf
        self._start: Vector | None = None
        node.create_subscription(Agreement, "consensus/agreement", self._hear, qos.AGREEMENT)

    def goal(self, place: complex) -> complex | None:
        """The centroid while the fleet is agreed. `place` is where this robot is now."""
        latest, now = self._latest, time.monotonic()
        if latest.status == Agreement.STATUS_WAITING_FOR_INPUT and self._start is None:
            self._start = Vector(values=[place.real, place.imag])
        # Again and again, for a node that restarts or has an `input_timeout`.
        if self._start and now >= self._offered_at + _REPEAT_S:
            self._offered_at = now
            self._offer(self._start)
        is_usable = latest.agreed and len(latest.value) == 2 and now <= self._heard_at + _SILENCE_S
        return complex(*latest.value) if is_usable else None

    def _hear(self, message: Agreement) -> None:
        self._latest, self._heard_at = message, time.monotonic()
        if message.status == Agreement.STATUS_TRACKING or len(message.value) not in (0, 2):
            self._log.warn(
                "strategy centroid needs mode: average and dimension: 2 in the fleet file."
            )

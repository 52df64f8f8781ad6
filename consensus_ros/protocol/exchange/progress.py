"""Telling a link that loses exchanges from a neighbour that is only waiting for others."""

import math

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.exchange.throttle import EPOCH_PAUSE_S

_PATIENCE = 3  # In timeouts. At 30% loss, that is a dozen tries or more.
_ROUND_TRIPS = 4
# For one component on one link: about twenty times what a laptop takes.
_WORK_S = {"fast": 0.03, "standard": 0.5}


def patience_s(fleet: Fleet, peer: str) -> float:
    """How long a live neighbour may leave a request unanswered, if its processor is slow."""
    components = len(fleet.neighbors[peer]) * fleet.dimension
    work_s = components * _WORK_S[fleet.cipher] * (fleet.key_bits / 2048) ** 3
    return _PATIENCE * fleet.link_timeout_s + work_s + EPOCH_PAUSE_S


class Progress:
    """What a live link owes one channel, and since when.

    A neighbour that waits for others holds our request without answering it. It still repeats its
    last reply when asked, though, which a link that loses requests or responses cannot carry.
    """

    def __init__(self, patience_s: float, now: float) -> None:
        self._patience_s = patience_s
        self._excused_at = now
        self.response_since = math.inf  # We have asked, with no sign that the link works.
        self.request_since = math.inf  # The peer has answered, so it has a request of its own.
        self._repeats: tuple[float, float] = math.inf, -math.inf

    def excuse(self, now: float) -> None:
        """Something else explains the wait so far, such as silence or our own work."""
        self._excused_at = now

    def asked_again(self, answered_at: float, now: float) -> None:
        """The peer still lacks the reply that first went out at `answered_at`."""
        self._repeats = answered_at, now

    def moved_on(self) -> None:
        """The peer has opened a later exchange, so it has all our earlier replies."""
        self._repeats = math.inf, -math.inf

    def stalled(self, round_trip_s: float, now: float) -> bool:
        patience_s = self._patience_s + _ROUND_TRIPS * round_trip_s
        answered_at, asked_at = self._repeats
        waits = (
            now - max(min(self.response_since, self.request_since), self._excused_at),
            asked_at - max(answered_at, self._excused_at),
        )
        return max(waits) > patience_s

"""Telling a link that loses exchanges from a neighbour that is only waiting for others."""

import math

_PATIENCE = 3  # In timeouts. At 30% loss, that is a dozen tries or more.
_ROUND_TRIPS = 4


class Progress:
    """What a live link owes one channel, and since when.

    A neighbour that waits for others holds our request without answering it. It still repeats its
    last reply when asked, though, which a link that loses requests or responses cannot carry.
    """

    def __init__(self, timeout_s: float, now: float) -> None:
        self._patience_s = _PATIENCE * timeout_s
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

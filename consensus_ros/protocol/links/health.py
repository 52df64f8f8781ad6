"""What a link has shown of its neighbour's health, until someone takes note of it."""

import math
from enum import IntEnum

_KEPT = 0.5  # Of the earlier samples' weight, each time that the delay is taken.


class Flap(IntEnum):
    """The penalty for each way in which a neighbour can drop out of the sums."""

    LOST = 1  # Its session failed, a new process replaced it, or its input lapsed.
    LOST_AT_ONCE = 2  # The session was new.
    STALLED = 3  # It held the sums up for three timeouts first.


class Health:
    """The *delay* is how long a short message takes to be acknowledged, with all its resends."""

    def __init__(self) -> None:
        self._penalty = 0
        self._sent_at = math.inf  # Of the message that is being timed.
        self._total_s = self._weight = 0.0
        self._has_news = False

    @property
    def is_timing(self) -> bool:
        return self._sent_at < math.inf

    def note_flap(self, flap: Flap) -> None:
        self._penalty, self._sent_at = max(self._penalty, flap), math.inf

    def start_timing(self, now: float) -> None:
        self._sent_at = now

    def cancel_timing(self) -> None:
        self._sent_at = math.inf

    def stop_timing(self, now: float) -> None:
        if self.is_timing:
            self._total_s += max(0.0, now - self._sent_at)
            self._weight, self._has_news, self._sent_at = self._weight + 1, True, math.inf

    def take_penalty(self) -> int:
        """That of the worst flap since the last call, or zero."""
        penalty, self._penalty = self._penalty, 0
        return penalty

    def take_delay(self, now: float) -> float | None:
        """The mean of late, or None if nothing has been sent since the last call."""
        if not (self._has_news or self.is_timing):
            return None
        waited_s = now - self._sent_at if self.is_timing else 0.0
        mean_s = (self._total_s + waited_s) / (self._weight + self.is_timing)
        self._total_s, self._weight = _KEPT * self._total_s, _KEPT * self._weight
        self._has_news = False
        return mean_s

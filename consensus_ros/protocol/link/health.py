"""What a link has shown of its neighbour's health, for the damping of flapping robots."""

from enum import IntEnum
from typing import NamedTuple


class Flap(IntEnum):
    """The penalty for each way in which a neighbour can drop out of the sums."""

    LOST = 1  # Its session failed, a new process replaced it, or its input lapsed.
    LOST_AT_ONCE = 2  # The session was new.
    STALLED = 3  # It held the sums up for three timeouts first.


class Delays(NamedTuple):
    mean_s: float
    messages: int


class LinkHealth:
    """The *delay* of a short message is its waits for a resend, and then one round trip.

    An acknowledgement that lingers holds nothing up, so it does not count.
    """

    def __init__(self) -> None:
        self._penalty = 0
        self.is_timing = False
        self._sent_at = self._waited_s = 0.0  # Of the message that is being timed.
        self._total_s, self._count = 0.0, 0

    def note_flap(self, flap: Flap) -> None:
        self._penalty, self.is_timing = max(self._penalty, flap), False

    def start_timing(self, now: float) -> None:
        self.is_timing, self._sent_at, self._waited_s = True, now, 0.0

    def note_resend(self, now: float) -> None:
        self._waited_s = now - self._sent_at

    def cancel_timing(self) -> None:
        self.is_timing = False

    def stop_timing(self, round_trip_s: float | None) -> None:
        """Not every acknowledgement shows a round trip."""
        if self.is_timing and (self._waited_s or round_trip_s is not None):
            self._total_s += self._waited_s + (round_trip_s or 0.0)
            self._count += 1
        self.is_timing = False

    def take_penalty(self) -> int:
        """That of the worst flap since the last call, or zero."""
        penalty, self._penalty = self._penalty, 0
        return penalty

    def take_delays(self) -> Delays | None:
        """Those since the last call, with that of a message that is still being resent."""
        waited_s = self._waited_s if self.is_timing else 0.0
        total_s, count = self._total_s + waited_s, self._count + (waited_s > 0)
        self._total_s, self._count = 0.0, 0
        return Delays(total_s / count, count) if count else None

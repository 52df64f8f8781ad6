"""Whether the last result still stands, and how the next is coming along."""

import math
from collections.abc import Callable

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.events import EventQueue
from consensus_ros.protocol.base.report import Status

_FIRST_BACKOFF = 1 / 256  # In timeouts.
_LONGEST_BACKOFF = 1 / 2
_HOPS_PER_TIMEOUT = 4
_INNOCENT_FAILURES = 2  # A restart can leave the ends of a link with different sessions.


class ResultStatus:
    """A result that has `lapsed` is agreed no more, and it takes a new sum to agree again.

    A step cannot be summed again, so its result does not lapse. It stands once all are back.
    """

    def __init__(self, fleet: Fleet, events: EventQueue) -> None:
        self._timeout_s = fleet.link_timeout_s
        self._steps = fleet.wait_for == "all"
        self._events = events
        self.lapsed = False
        self._members: tuple[str, ...] = ()  # Of the last total, if this robot published it.
        self._agreed = Status.AGREED, ""
        self._setback = ""
        self._failures = 0
        self._troubled = False
        self._backoff = _FIRST_BACKOFF
        self._overdue_at = math.inf
        self._patience_s = self._timeout_s
        self._most_received = 0

    def succeed(self, members: tuple[str, ...]) -> None:
        if members != self._members:
            self._members = members
            self._agreed = Status.AGREED, f"agreed among {len(members)} robots"
        if not self._troubled:
            self._backoff = _FIRST_BACKOFF
        self._setback, self._failures = "", 0
        self._overdue_at, self._most_received = math.inf, 0

    def fail(self, cause: str, now: float) -> None:
        self._setback = f"gave up an epoch: {cause}"
        self._failures += 1
        if self._failures > _INNOCENT_FAILURES:
            self._events.notice(f"{self._setback}; some robot runs twice, or lies", now)

    def disown(self) -> None:
        """The fleet has a later total, which is not this robot's to publish."""
        self._members = ()

    def lapse(self) -> None:
        self.lapsed = not self._steps

    def update(self, members: tuple[str, ...], troubled: bool) -> None:
        self._troubled = troubled
        if troubled or members != self._members:
            self.lapse()

    def back_off(self) -> float:
        """The pause before another attempt, which grows until one succeeds."""
        backoff, self._backoff = self._backoff, min(2 * self._backoff, _LONGEST_BACKOFF)
        return backoff * self._timeout_s

    def expect(self, hops: int, now: float) -> None:
        """A result is due. A leaf may hear nothing until word has crossed the tree twice."""
        self._patience_s = self._timeout_s * max(1, hops / _HOPS_PER_TIMEOUT)
        self._overdue_at = min(self._overdue_at, now + self._patience_s)

    def progress(self, received: int, now: float) -> None:
        """A long sum is not overdue while it gets further than any since the last result."""
        if received > self._most_received:
            self._most_received, self._overdue_at = received, now + self._patience_s

    def is_overdue(self, now: float) -> bool:
        return now >= self._overdue_at

    def describe(
        self, members: tuple[str, ...], awaited: Callable[[float], str], now: float
    ) -> tuple[Status, str]:
        if self._setback:
            return Status.CONVERGING, f"summing; {self._setback}"
        stands = not self.lapsed and members == self._members
        if not self.is_overdue(now):
            return self._agreed if stands else (Status.CONVERGING, "summing")
        if stands and self._steps:
            return Status.AGREED, f"{self._agreed[1]}; the next step waits for {awaited(now)}"
        return Status.WAITING_FOR_ROBOTS, f"waiting for {awaited(now)}"

"""Whether the last result still stands, and whether the next is overdue."""

import math
from collections.abc import Callable

from consensus_ros.protocol.base.report import Status
from consensus_ros.protocol.link.robot_context import RobotContext

_HOPS_PER_TIMEOUT = 4
_INNOCENT_FAILURES = 2  # A restart can leave the ends of a link with different sessions.


class ResultStatus:
    """A result that `has_lapsed` is agreed no more, and it takes a new sum to agree again.

    A step cannot be summed again, so its result does not lapse. It stands once all are back.
    """

    def __init__(self, context: RobotContext) -> None:
        self._timeout_s = self._patience_s = context.fleet.link_timeout_s
        self._takes_steps, self._events = context.fleet.takes_steps, context.events
        self.has_lapsed = False
        self._members: tuple[str, ...] = ()  # Of the last total, if this robot published it.
        self._failure, self._failures = "", 0  # The last, and how many, since the last result.
        self._overdue_at = math.inf
        self._most_received = 0

    def succeed(self, members: tuple[str, ...]) -> None:
        self._members, self._failure, self._failures = members, "", 0
        self._overdue_at, self._most_received = math.inf, 0

    def fail(self, cause: str, now: float) -> None:
        self._failure = f"gave up an epoch: {cause}"
        self._failures += 1
        if self._failures > _INNOCENT_FAILURES:
            self._events.notice(f"{self._failure}; some robot runs twice, or lies", now)

    def supersede(self) -> None:
        """The fleet has a later total, which is not this robot's to publish."""
        self._members = ()

    def lapse(self) -> None:
        self.has_lapsed = not self._takes_steps

    def renew(self) -> None:
        """This robot's own attempt has given a result, so all its members are there."""
        self.has_lapsed = False

    def check_members(self, members: tuple[str, ...]) -> None:
        if members != self._members:
            self.lapse()

    def expect(self, hops: int, now: float) -> None:
        """A result is due. A leaf may hear nothing until word has crossed the tree twice."""
        self._patience_s = self._timeout_s * max(1, hops / _HOPS_PER_TIMEOUT)
        self._overdue_at = min(self._overdue_at, now + self._patience_s)

    def note_progress(self, received: int, now: float) -> None:
        """A sum is not overdue while it gets more proofs or words than any since a result."""
        if received > self._most_received:
            self._most_received, self._overdue_at = received, now + self._patience_s

    def is_overdue(self, now: float) -> bool:
        return now >= self._overdue_at

    def describe(
        self, members: tuple[str, ...], awaited: Callable[[float], str], now: float
    ) -> tuple[Status, str]:
        if self._failure:
            return Status.CONVERGING, f"summing; {self._failure}"
        stands = not self.has_lapsed and members == self._members
        agreed = f"agreed among {len(members)} robots"
        if not self.is_overdue(now):
            return (Status.AGREED, agreed) if stands else (Status.CONVERGING, "summing")
        if stands and self._takes_steps:
            return Status.AGREED, f"{agreed}; the next step waits for {awaited(now)}"
        return Status.WAITING_FOR_ROBOTS, f"waiting for {awaited(now)}"

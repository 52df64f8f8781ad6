"""Which of a robot's inputs goes into the next sum.

Every sum that starts counts as revealed, since a leaf sees the total of the others before it sends
its own share. So a robot takes another input at most once per `period`, however many epochs run.
"""

import math
from abc import ABC, abstractmethod
from collections import deque
from dataclasses import dataclass

from consensus_ros.fleet.limits import MAX_INPUTS_AHEAD


@dataclass(eq=False)
class Input:
    fixed: bytes
    tag: int


class Intake(ABC):
    """`held` is the input of the latest share, while another share may use it."""

    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self._waiting: deque[Input] = deque()
        self.held: Input | None = None
        self.free_at = -math.inf  # When another input may be taken.

    @abstractmethod
    def offer(self, given: Input) -> str:
        """Take note of an input, and return a warning if there is cause for one."""

    @abstractmethod
    def take(self, now: float) -> Input | None:
        """The input for a share that is made now, if there is one."""

    @abstractmethod
    def due_at(self, ended_at: float) -> float:
        """When to start another sum, given when the last one ended."""

    def counted(self) -> None:  # noqa: B027
        """A result holds the input that was taken last."""

    def _take_next(self, now: float) -> None:
        if self._waiting and now >= self.free_at:
            self.held, self.free_at = self._waiting.popleft(), now + self._period_s


class Latest(Intake):
    """`wait_for: any`: an input stands until a different one replaces it."""

    def offer(self, given: Input) -> str:
        self._waiting.clear()
        if self.held and self.held.fixed == given.fixed:
            self.held.tag = given.tag
        else:
            self._waiting.append(given)
        return ""

    def take(self, now: float) -> Input | None:
        self._take_next(now)
        return self.held

    def due_at(self, ended_at: float) -> float:
        # All had taken their inputs by that end, so all are free to take the next together.
        return ended_at + self._period_s if self._waiting else math.inf


class Steps(Intake):
    """`wait_for: all`: each input goes into exactly one result, in order."""

    _newest_tag = -math.inf

    def offer(self, given: Input) -> str:
        if given.tag and given.tag <= self._newest_tag:
            is_repeat = given.tag == self._newest_tag
            return "" if is_repeat else "ignoring inputs whose stamps are older than the last one's"
        self._newest_tag = given.tag or self._newest_tag
        is_full = len(self._waiting) + bool(self.held) > MAX_INPUTS_AHEAD
        if is_full:
            self._waiting.popleft()
        self._waiting.append(given)
        return "skipping inputs, since they come faster than the fleet's steps" if is_full else ""

    def take(self, now: float) -> Input | None:
        if self.held is None:
            self._take_next(now)
        return self.held

    def due_at(self, ended_at: float) -> float:
        return self.free_at if self._waiting else math.inf

    def counted(self) -> None:
        self.held = None

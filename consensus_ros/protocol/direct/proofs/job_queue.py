"""Proving and verifying, which run on other threads and come back at a later poll."""

from collections import deque
from collections.abc import Callable, Hashable
from typing import Any

from consensus_ros.protocol.base.actions import Job

Sequel = Callable[[Any, float], None]  # Takes what the work has returned, and the time.


class JobQueue:
    """Each subject has one job running and one waiting at most, so a flood only replaces work."""

    def __init__(self) -> None:
        self._waiting: dict[Hashable, tuple[Callable[[], Any], Sequel]] = {}
        self._running: set[Hashable] = set()
        self._done: deque[tuple[Hashable, Sequel, Any]] = deque()  # Workers append to it.

    def put(self, subject: Hashable, work: Callable[[], Any], sequel: Sequel) -> None:
        """`work` must touch nothing that the engine changes."""
        self._waiting[subject] = work, sequel

    def cancel(self, subject: Hashable) -> None:
        self._waiting.pop(subject, None)

    def take(self) -> Job | None:
        for subject in self._waiting:
            if subject not in self._running:
                self._running.add(subject)
                return self._start(subject, *self._waiting.pop(subject))
        return None

    def finish(self, now: float) -> None:
        while self._done:
            subject, sequel, outcome = self._done.popleft()
            self._running.remove(subject)
            sequel(outcome, now)

    def _start(self, subject: Hashable, work: Callable[[], Any], sequel: Sequel) -> Job:
        return lambda: self._done.append((subject, sequel, work()))

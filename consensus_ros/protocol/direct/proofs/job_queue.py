"""Proving and verifying, which run on other threads and come back at a later poll."""

from collections import deque
from collections.abc import Callable, Collection, Hashable
from typing import Any

from consensus_ros.protocol.base.actions import Job

Sequel = Callable[[Any, float], None]  # Takes what the work has returned, and the time.

# In all sums together. More threads would crowd the engine out of the interpreter.
_MOST_RUNNING = 2


class JobQueue:
    """Runs one sum's jobs one at a time, so that a costly sum leaves a worker to the others.

    Each subject has one job waiting at most, so a flood only replaces work.
    """

    def __init__(self) -> None:
        self._waiting: dict[Hashable, tuple[Callable[[], Any], Sequel]] = {}
        self.is_running = False
        self._done: deque[tuple[Sequel, Any]] = deque()  # The worker appends to it.

    @property
    def subjects(self) -> Collection[Hashable]:
        """Those that have a job waiting."""
        return self._waiting.keys()

    def put(self, subject: Hashable, work: Callable[[], Any], sequel: Sequel) -> None:
        """`work` must touch nothing that the engine changes."""
        self._waiting[subject] = work, sequel

    def cancel(self, subject: Hashable) -> None:
        self._waiting.pop(subject, None)

    def take(self) -> Job | None:
        if self.is_running or not self._waiting:
            return None
        self.is_running = True
        work, sequel = self._waiting.pop(next(iter(self._waiting)))
        return lambda: self._done.append((sequel, work()))

    def finish(self, now: float) -> None:
        if self._done:
            sequel, outcome = self._done.popleft()
            self.is_running = False
            sequel(outcome, now)


def take_in_turns(queues: deque[JobQueue]) -> Job | None:
    """From the sum that has waited longest for its turn."""
    if sum(one.is_running for one in queues) >= _MOST_RUNNING:
        return None
    for queue in queues:
        if job := queue.take():
            queues.remove(queue)
            queues.append(queue)
            return job
    return None

"""How far this robot's sum has come in the present epoch, and when it needs the next epoch."""

import math
from enum import Enum, auto

from consensus_ros.protocol.base.state_machine import Transition
from consensus_ros.protocol.direct.input_selection import InputSelector

# In timeouts.
_FIRST_BACKOFF = 1 / 256
_LONGEST_BACKOFF = 1 / 2


class SumState(Enum):
    WAITING = auto()  # The robot has made no share in this epoch.
    PROVING = auto()  # It has taken its input, and waits for all contributors' proofs.
    RUNNING = auto()
    DONE = auto()  # The attempt has given a result.
    BACKING_OFF = auto()  # It has failed or is out of date, and another follows after a pause.


class SumEvent(Transition):
    COMMIT = (SumState.WAITING,), SumState.PROVING
    SHARE = (SumState.WAITING, SumState.PROVING), SumState.RUNNING
    PUBLISH = (SumState.RUNNING,), SumState.DONE
    RETRY = (
        (SumState.WAITING, SumState.PROVING, SumState.RUNNING, SumState.DONE),
        SumState.BACKING_OFF,
    )
    NEW_EPOCH = (
        (SumState.PROVING, SumState.RUNNING, SumState.DONE, SumState.BACKING_OFF),
        SumState.WAITING,
    )


class SumProgress:
    """The pause before a retry doubles until `reset_backoff`."""

    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self.state = SumState.WAITING
        self._backoff = _FIRST_BACKOFF
        self._retry_at = 0.0
        self._ended_at: float | None = None  # Of this epoch's result.

    def enter_epoch(self) -> None:
        self.state, self._ended_at = SumEvent.NEW_EPOCH.apply(self.state), None

    def commit(self) -> None:
        self.state = SumEvent.COMMIT.apply(self.state)

    def share(self) -> None:
        self.state = SumEvent.SHARE.apply(self.state)

    def publish(self, now: float) -> None:
        self.state, self._ended_at = SumEvent.PUBLISH.apply(self.state), now

    def retry(self, now: float) -> None:
        if self.state is not SumState.BACKING_OFF:
            self.state = SumEvent.RETRY.apply(self.state)
            self._retry_at = now + self._backoff * self._timeout_s
            self._backoff = min(2 * self._backoff, _LONGEST_BACKOFF)

    def retry_at_once(self, now: float) -> None:
        self.state, self._retry_at = SumEvent.RETRY.apply(self.state), now

    def reset_backoff(self) -> None:
        self._backoff = _FIRST_BACKOFF

    def next_epoch_at(self, inputs: InputSelector | None) -> float:
        """A relay has no `inputs` that could call for another sum."""
        retry_at = self._retry_at if self.state is SumState.BACKING_OFF else math.inf
        if inputs is None or self._ended_at is None:
            return retry_at
        return min(retry_at, inputs.due_at(self._ended_at))

"""Which of a robot's inputs goes into the next sum.

Two sums reveal what changed between them, and every sum that starts counts as revealed, since a
leaf sees the total of the others before it sends its own share. So all robots must change their
inputs between the same two sums, whatever a cheat tells each of them.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import Enum, auto

from consensus_ros.protocol.base.state_machine import Transition
from consensus_ros.protocol.link.robot_context import RobotContext

_EPOCHS_PER_BATCH = 100  # Far more than the reruns of one period.


@dataclass(eq=False)
class EncodedInput:
    """One that `follows_a_gap` may belong to another step than the other robots' inputs."""

    fixed: bytes
    tag: int
    follows_a_gap: bool = False
    is_shared: bool = False  # In a step.

    def retag(self, tag: int) -> None:
        self.tag = tag

    def release(self) -> None:
        """No further share will use the words, and those of a long vector are large."""
        self.fixed = b""


NO_INPUT = EncodedInput(b"", 0)  # That of a relay.


class InputSelector(ABC):
    def __init__(self, context: RobotContext) -> None:
        self._period_s, self._events = context.fleet.period_s, context.events
        self.free_at = -math.inf  # When `period` allows another input.
        self._lineup = self.shared_lineup = b""  # Of the next share, and of the last.

    @property
    @abstractmethod
    def has_input(self) -> bool:
        """Whether `take` gives an input, now or at `free_at`."""

    @abstractmethod
    def give(self, fixed: bytes, tag: int) -> None: ...

    @abstractmethod
    def take(self, epoch: int, now: float) -> EncodedInput | None:
        """The input for a share that is made now."""

    @abstractmethod
    def due_at(self, ended_at: float) -> float:
        """When to start another sum, given when the last one ended."""

    def set_lineup(self, lineup: bytes) -> None:
        self._lineup = lineup

    def least_epoch(self, epoch: int, now: float) -> int:
        """The first from `epoch` on in which to make a share."""
        return epoch


class BatchSelector(InputSelector):
    """`wait_for: any`: an input stands until a different one replaces it.

    Epochs come in *batches*, and a robot takes its latest input only with its first share in a
    batch. It holds that share back until `period` has passed. So a cheat that asks for further
    sums gets either the same inputs again, or new ones from all. A new lineup begins a batch too.
    """

    def __init__(self, context: RobotContext) -> None:
        super().__init__(context)
        self._batch_epochs = _EPOCHS_PER_BATCH if self._period_s else 1
        self._longest_wait_s = context.fleet.link_timeout_s
        # Robots of 0.1.0, which have `masks: links`, would not wait for their periods.
        self._lead_s = context.fleet.has_fleet_masks * self._longest_wait_s / 4
        self._batch = -1  # Of the latest share.
        self._shared: EncodedInput | None = None
        self._newer: EncodedInput | None = None

    @property
    def has_input(self) -> bool:
        return bool(self._shared or self._newer)

    def give(self, fixed: bytes, tag: int) -> None:
        self._newer = None
        if self._shared and self._shared.fixed == fixed:
            self._shared.retag(tag)
        else:
            self._newer = EncodedInput(fixed, tag)

    def take(self, epoch: int, now: float) -> EncodedInput | None:
        batch, self.shared_lineup = epoch // self._batch_epochs, self._lineup
        if batch == self._batch:
            return self._shared
        if now >= self.free_at:
            self._shared, self._newer = self._newer or self._shared, None
        elif self.free_at <= now + self._longest_wait_s:
            return None
        elif self._newer:
            # It keeps its old input, or each robot that joins could hold the fleet up for a period.
            self._events.notice(
                "other robots take new inputs before this robot's period has passed, which can"
                " show their changes; that is harmless just after a join, and otherwise a lie",
                now,
            )
        self._batch, self.free_at = batch, now + self._period_s
        return self._shared

    def due_at(self, ended_at: float) -> float:
        # All had taken their inputs by that end, so all are free a period later. They hold their
        # shares back until then, so with a lead the sums' own time does not slow the pace.
        due_at = max(self.free_at, ended_at + self._period_s - self._lead_s)
        return due_at if self._newer else math.inf

    def least_epoch(self, epoch: int, now: float) -> int:
        is_stale = bool(self._newer) and now >= self.free_at
        # Even without a newer input, since one may come before the share is due.
        is_stale |= (
            self._lineup != self.shared_lineup and now + self._longest_wait_s >= self.free_at
        )
        is_used = epoch // self._batch_epochs == self._batch
        return self.next_batch(epoch) if is_stale and is_used else epoch

    def next_batch(self, epoch: int) -> int:
        return (epoch // self._batch_epochs + 1) * self._batch_epochs


class StepState(Enum):
    NO_INPUT = auto()
    READY = auto()  # There is an input, which another may still replace.
    SHARED = auto()  # Every rerun of the step uses this input, and no later step may.


class StepEvent(Transition):
    GIVE = (StepState.NO_INPUT,), StepState.READY
    RETURN = (StepState.READY,), StepState.NO_INPUT
    SHARE = (StepState.READY,), StepState.SHARED
    END = (StepState.SHARED,), StepState.NO_INPUT


class StepSelector(InputSelector):
    """`wait_for: all`: one input at a time, and none is shared in two steps.

    The event loop queues the inputs that come early.
    """

    def __init__(self, context: RobotContext) -> None:
        super().__init__(context)
        self.state = StepState.NO_INPUT
        self._input = EncodedInput(b"", 0)  # The latest, in every state.
        self._has_gap = False

    @property
    def has_input(self) -> bool:
        return self.state is not StepState.NO_INPUT

    @property
    def is_in_another_lineup(self) -> bool:
        """Whether the input has been shared, but not in the lineup of the next share."""
        return self.state is StepState.SHARED and self.shared_lineup != self._lineup

    def is_sharing(self, given: EncodedInput) -> bool:
        return self.state is StepState.SHARED and given is self._input

    def note_gap(self) -> None:
        self._has_gap = True

    def give(self, fixed: bytes, tag: int) -> None:
        if tag and tag == self._input.tag:
            return
        assert self.state is not StepState.SHARED, "a shared input cannot be replaced"
        self._input, self._has_gap = EncodedInput(fixed, tag, self._has_gap), False
        self.state = StepEvent.GIVE.apply(self.state)

    def give_numbered(self, given: EncodedInput) -> None:
        assert self.state is StepState.NO_INPUT
        self._input, self.state = given, StepEvent.GIVE.apply(self.state)

    def take(self, epoch: int, now: float) -> EncodedInput | None:
        if self.state is StepState.READY and now >= self.free_at:
            self._input.is_shared = True
            self.state, self.free_at = StepEvent.SHARE.apply(self.state), now + self._period_s
            self.shared_lineup = self._lineup
        return self._input if self.state is StepState.SHARED else None

    def due_at(self, ended_at: float) -> float:
        return self.free_at if self.state is StepState.READY else math.inf

    def end_with_result(self) -> None:
        self.state = StepEvent.END.apply(self.state)

    def end_without_result(self) -> None:
        """Other robots may have got a result, and gone on to their next inputs.

        If this robot shared its input again beside those, the two sums would show their change.
        """
        if self.state is StepState.SHARED:
            self._events.lose_input(self._input.tag)
        self.state = StepEvent.END.apply(self.state)

    def discard_unshared(self) -> None:
        """Another process under this robot's name may have summed the input that waits here."""
        self.state = StepEvent.RETURN.apply(self.state)

"""Which of a robot's inputs goes into the next sum.

Two sums reveal what changed between them, and every sum that starts counts as revealed, since a
leaf sees the total of the others before it sends its own share. So all robots must change their
inputs between the same two sums, whatever a liar tells each of them.
"""

import math
from abc import ABC, abstractmethod
from collections import deque
from dataclasses import dataclass

from consensus_ros.fleet.limits import MAX_INPUTS_AHEAD
from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.events import EventQueue
from consensus_ros.protocol.base.report import Fate

_EPOCHS_PER_BATCH = 100  # Far more than the reruns of one period.


@dataclass(eq=False)
class Input:
    """One that `follows_a_gap` may belong to another step than the other robots' inputs."""

    fixed: bytes
    tag: int
    follows_a_gap: bool = False


class Intake(ABC):
    """`held` is the input of the latest share, while another share may use it."""

    def __init__(self, fleet: Fleet, events: EventQueue) -> None:
        self._period_s = fleet.period_s
        self._events = events
        self._waiting: deque[Input] = deque()
        self.held: Input | None = None
        self.free_at = -math.inf  # When another input may be taken.

    @abstractmethod
    def offer(self, given: Input) -> None:
        """Take note of an input."""

    @abstractmethod
    def take(self, epoch: int, now: float) -> Input | None:
        """The input for a share that is made now. Without one, try again at `ready_at`."""

    @abstractmethod
    def due_at(self, ended_at: float) -> float:
        """When to start another sum, given when the last one ended."""

    @property
    def ready_at(self) -> float:
        return self.free_at if self._waiting or self.held else math.inf

    def least_epoch(self, epoch: int, now: float) -> int:
        """The first from `epoch` on in which to make a share."""
        return epoch

    def counted(self) -> None:  # noqa: B027
        """A result holds the input that was taken last."""

    def _take_next(self, now: float) -> None:
        self.held = self._waiting.popleft() if self._waiting else self.held
        self.free_at = now + self._period_s


class Latest(Intake):
    """`wait_for: any`: an input stands until a different one replaces it.

    Epochs come in *batches*, and a robot takes its latest input only with its first share in a
    batch. It holds that share back until `period` has passed. So a liar that asks for further
    sums gets either the same inputs again, or new ones from all.
    """

    def __init__(self, fleet: Fleet, events: EventQueue) -> None:
        super().__init__(fleet, events)
        self._batch_epochs = _EPOCHS_PER_BATCH if fleet.period_s else 1
        self._longest_wait_s = fleet.link_timeout_s
        self._batch = -1  # Of the latest share.

    def offer(self, given: Input) -> None:
        self._waiting.clear()
        if self.held and self.held.fixed == given.fixed:
            self.held.tag = given.tag
        else:
            self._waiting.append(given)

    def take(self, epoch: int, now: float) -> Input | None:
        batch = epoch // self._batch_epochs
        if batch == self._batch:
            return self.held
        if now >= self.free_at:
            self._take_next(now)
        elif self.free_at <= now + self._longest_wait_s:
            return None
        else:
            # Or each robot that joins would hold the fleet up for as much as a long period.
            self.free_at = now + self._period_s
            if self._waiting:
                self._events.notice(
                    "other robots take new inputs before this robot's period has passed, which can"
                    " show their changes; that is harmless just after a join, and otherwise a lie",
                    now,
                )
        self._batch = batch
        return self.held

    def due_at(self, ended_at: float) -> float:
        # All had taken their inputs by that end, so all are free to take the next together.
        return ended_at + self._period_s if self._waiting else math.inf

    def least_epoch(self, epoch: int, now: float) -> int:
        is_stale = self._waiting and now >= self.free_at
        is_used = epoch // self._batch_epochs == self._batch
        return self.next_batch(epoch) if is_stale and is_used else epoch

    def next_batch(self, epoch: int) -> int:
        return (epoch // self._batch_epochs + 1) * self._batch_epochs


class Steps(Intake):
    """`wait_for: all`: inputs go into the steps in order, and none is shared in two."""

    _newest_tag = 0

    def offer(self, given: Input) -> None:
        if given.tag and given.tag == self._newest_tag:
            return
        self._newest_tag = given.tag
        self._waiting.append(given)
        if len(self._waiting) + bool(self.held) > 1 + MAX_INPUTS_AHEAD:
            self._events.drop(self._waiting.popleft().tag, Fate.SKIPPED)
            self._waiting[0].follows_a_gap = True

    def take(self, epoch: int, now: float) -> Input | None:
        if self.held is None and self._waiting and now >= self.free_at:
            self._take_next(now)
        return self.held

    def due_at(self, ended_at: float) -> float:
        return self.free_at if self._waiting else math.inf

    def counted(self) -> None:
        self.held = None

    def lose(self) -> None:
        """The step has ended without a result for this robot.

        Others may have got one, and gone on to their next inputs. If this robot shared its input
        again beside those, the two sums would give their change away.
        """
        if self.held:
            self._events.drop(self.held.tag, Fate.LOST)
        self.held = None

    def give_back(self) -> None:
        """Another process under this robot's name may have summed the inputs that wait here."""
        while self._waiting:
            self._events.drop(self._waiting.popleft().tag, Fate.RETURNED)

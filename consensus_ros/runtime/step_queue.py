"""The inputs that wait for their steps under `wait_for: all`. An agent takes one at a time."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from enum import Enum, auto

from consensus_ros.fleet.limits import MAX_INPUTS_AHEAD
from consensus_ros.protocol.agent import Agent
from consensus_ros.protocol.base.actions import Actions
from consensus_ros.runtime.live_input import Reading


class Fate(Enum):
    """Why an input has left the queue."""

    COUNTED = auto()  # A result holds it.
    SKIPPED = auto()  # Too many others waited.
    LOST = auto()  # It was shared and got no result, so it must not come again.
    RETURNED = auto()  # It may come again, unless another process has given a result for it.


class StepQueue:
    """Outlives the agents of one process. It calls `on_leave` for each input that leaves it.

    `last_epoch` is that of the robot's last result, whichever process gave it.
    """

    def __init__(self, on_leave: Callable[[Reading, Fate, float], None]) -> None:
        self._on_leave = on_leave
        self.waiting = deque[Reading]()  # The first is the agent's.
        self.last_epoch = 0
        self._agent: Agent | None = None
        self._given: Reading | None = None

    def restore(self, waiting: Iterable[Reading], last_epoch: int) -> None:
        self.waiting, self.last_epoch = deque(waiting), last_epoch

    def attach(self, agent: Agent | None, now: float) -> None:
        """Serve a new agent, or none."""
        self._agent, self._given = agent, None
        if agent and self.last_epoch:
            agent.follow_result(self.last_epoch)
        self._feed(now)

    def put(self, reading: Reading, now: float) -> None:
        self.waiting.append(reading)
        if len(self.waiting) > 1 + MAX_INPUTS_AHEAD:
            self._remove(self._shared, Fate.SKIPPED, now)
        self._feed(now)

    def follow_result(self, epoch: int, now: float) -> None:
        """Another process has given this robot a result, and may have summed what waits here."""
        self.last_epoch = epoch
        self._return_unshared(now)
        if self._agent:
            self._agent.follow_result(epoch)

    def take(self, actions: Actions, now: float) -> bool:
        """Learn what became of the agent's input, and say whether the agent has got another."""
        for result in actions.results:
            self.last_epoch = result.epoch
            if self._given and self._given.tag == result.input_tag:
                self._remove(0, Fate.COUNTED, now)
        if self._given and self._given.tag == actions.lost_input:
            self._remove(0, Fate.LOST, now)
        if actions.returns_inputs:
            self._return_unshared(now)
        return self._feed(now)

    @property
    def _shared(self) -> int:
        """How many inputs are in a step, and so must stay."""
        return int(bool(self._agent and self._given and self._agent.has_shared_input))

    def _feed(self, now: float) -> bool:
        if not (self.waiting and self._agent) or self._given or self._agent.has_numbered_input:
            return False
        self._given = first = self.waiting[0]
        if first.follows_a_gap:
            self._agent.note_gap()
        self._agent.set_input(first.values, now, first.tag)
        return True

    def _return_unshared(self, now: float) -> None:
        shared = self._shared
        for _ in range(len(self.waiting) - shared):
            self._remove(shared, Fate.RETURNED, now)

    def _remove(self, place: int, fate: Fate, now: float) -> None:
        reading = self.waiting[place]
        del self.waiting[place]
        if place == 0:
            self._given = None
        if fate is not Fate.COUNTED and place < len(self.waiting):
            self.waiting[place] = replace(self.waiting[place], follows_a_gap=True)
        self._on_leave(reading, fate, now)

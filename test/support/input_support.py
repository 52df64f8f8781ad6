"""A node's inputs, with a record of what they give to its agent."""

import math
from typing import NamedTuple

from consensus_ros.protocol.base.actions import Actions
from consensus_ros.protocol.base.report import Result
from consensus_ros.runtime.latest_inputs import Arrival

GOOD = {"battery": [30], "dock": [1], "load": [10, 1]}


class Given(NamedTuple):
    values: list
    tag: int
    expires_at: float
    follows_a_gap: bool
    sum_name: str = ""


class Feed:
    """Stands where the agent would. `followed` has the epochs that it was told to follow.

    `given` has each whole input, also one that still waits for its step.
    """

    has_shared_input = has_numbered_input = False

    def __init__(self, inputs):
        self.inputs, self.given, self.followed, self._has_gap = inputs, [], [], False
        if inputs.steps:
            put = inputs.steps.put
            inputs.steps.put = lambda one, now: self.given.append(_as_given(one)) or put(one, now)
        inputs.attach(self, 0)

    def take(self, part, values, stamp, now=0, **more):
        """Return the whole input that this message completed, if any."""
        count = len(self.given)
        self.inputs.take(Arrival(part, values, stamp, **more), now)
        return self.given[-1] if len(self.given) > count else None

    def resume(self):
        """Return what a new agent will get."""
        self.given, self._has_gap = [], False
        self.inputs.attach(self, 0)
        if self.inputs.steps:
            self.given = list(map(_as_given, self.inputs.steps.waiting))
            self.given[:1] = [one._replace(follows_a_gap=self._has_gap) for one in self.given[:1]]
        return self.given

    def count(self, given, epoch, now=0):
        self.inputs.steps.take(Actions(results=[Result((), epoch, 0, 3, given.tag, 1, 0)]), now)

    def lose(self, given):
        self.inputs.steps.take(Actions(lost_input=given.tag), 0)

    def return_inputs(self):
        self.inputs.steps.take(Actions(returns_inputs=True), 0)

    def refused(self):
        return [one[:2] for one in self.inputs.take_refused()]

    def set_input(self, values, now, tag=0, lasting=False, expires_at=math.inf):
        if not self.inputs.steps:
            self.given.append(Given(list(values), tag, expires_at, False))

    def set_sum_input(self, name, values, now, tag=0, expires_at=math.inf):
        self.given.append(Given(list(values), tag, expires_at, False, name))

    def note_gap(self):
        self._has_gap = True

    def follow_result(self, epoch):
        self.followed.append(epoch)
        self.note_gap()


def _as_given(reading):
    return Given(list(reading.values), reading.tag, reading.expires_at, reading.follows_a_gap)

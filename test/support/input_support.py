"""A node's inputs, with a record of what they give to its agent."""

import math
from typing import NamedTuple

from consensus_ros.protocol.base.report import Result
from consensus_ros.runtime.latest_inputs import Arrival

GOOD = {"battery": [30], "dock": [1], "load": [10, 1]}


class Given(NamedTuple):
    values: list
    tag: int
    expires_at: float
    follows_a_gap: bool


class Feed:
    """Stands where the agent would. `followed` has the epochs that it was told to follow."""

    def __init__(self, inputs):
        self.inputs, self.given, self.followed, self._has_gap = inputs, [], [], False

    def take(self, part, values, stamp, now=0, **more):
        """Return the whole input that this message completed, if any."""
        count = len(self.given)
        self.inputs.take(Arrival(part, values, stamp, **more), self, now)
        return self.given[-1] if len(self.given) > count else None

    def resume(self):
        self.given = []
        self.inputs.resume(self, 0)
        return self.given

    def count(self, given, epoch, now=0):
        self.inputs.note_result(Result((), epoch, 0, 3, given.tag, 1, 0), now)

    def refused(self):
        return [one[:2] for one in self.inputs.take_refused()]

    def set_input(self, values, now, tag=0, lasting=False, expires_at=math.inf):
        self.given.append(Given(list(values), tag, expires_at, self._has_gap))
        self._has_gap = False

    def note_gap(self):
        self._has_gap = True

    def follow_result(self, epoch):
        self.followed.append(epoch)
        self.note_gap()

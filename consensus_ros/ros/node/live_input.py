"""The latest reading on `~/input`, and whether it still counts. Needs no ROS."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from consensus_ros.errors import BadInput
from consensus_ros.fleet.inputs import check_vector
from consensus_ros.fleet.model import Fleet


@dataclass(frozen=True)
class Reading:
    values: Sequence[float]
    tag: int
    set_at: float
    expires_at: float
    spent: bool = False  # A step has used it, and no other may.


class LiveInput:
    """Times are on the steady clock. A `timeout_s` of zero is none.

    The input of a step never expires, since its robot gives no other until the step has ended.
    """

    def __init__(self, fleet: Fleet, timeout_s: float, latest: Reading | None = None) -> None:
        self._fleet = fleet
        self._timeout_s = timeout_s if timeout_s and fleet.wait_for != "all" else math.inf
        self.latest = latest
        self.refusals = 0
        self.refusal = ""  # Why the last message was refused, without its numbers.

    def take(self, values: Sequence[float], tag: int, age_s: float, now: float) -> Reading | None:
        """Check a message, and return its reading unless that is refused or already too old."""
        set_at, last = now - age_s, self.latest
        if age_s and last and set_at < last.set_at:
            return None  # A client repeats an input that a later one has replaced.
        try:
            checked = check_vector(self._fleet, values)
        except BadInput as error:
            self.refusals += 1
            self.refusal = str(error)
            return None
        self.refusal = ""
        expires_at = set_at + self._timeout_s
        # A driver that has lost its sensor may go on repeating the last reading, stamp and all.
        is_repeat = last and tag and last.tag == tag and list(last.values) == list(checked)
        if last and is_repeat:
            expires_at = last.expires_at
        if now >= expires_at:
            return None
        self.latest = Reading(
            checked, tag, set_at, expires_at, bool(last and is_repeat and last.spent)
        )
        return self.latest

    def note_result(self, tag: int) -> None:
        """A result holds the input with this tag."""
        if self._fleet.wait_for == "all" and self.latest and self.latest.tag == tag:
            self.latest = replace(self.latest, spent=True)

    def remarks(self, now: float) -> list[str]:
        """What to add to the robot's status."""
        remarks = []
        if self.latest and now >= self.latest.expires_at:
            remarks.append("the last one is older than input_timeout")
        if self.refusal:
            remarks.append(f"refused the last message on ~/input: {self.refusal}")
        return remarks

"""The latest reading of one input, and whether it still counts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from consensus_ros.errors import BadInput
from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.values import check_part, check_vector
from consensus_ros.quantities.kind import Quantity
from consensus_ros.runtime.input_order import Label

_DELAY_S = 0.25  # Times of arrival that are closer than this do not tell which input came first.


@dataclass(frozen=True)
class Reading:
    """Only that of a step has the `labels` of its messages, or `follows_a_gap`."""

    values: Sequence[float]
    tag: int
    set_at: float
    expires_at: float
    labels: tuple[Label, ...] = ()
    follows_a_gap: bool = False

    def save(self) -> dict[str, Any]:
        return {**vars(self), "values": list(map(float, self.values))}

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> "Reading":
        return cls(**{**saved, "labels": tuple(Label(*one) for one in saved.get("labels", ()))})


class LiveInput:
    """Times are on the steady clock. A `timeout_s` of zero is none."""

    def __init__(self, fleet: Fleet, timeout_s: float, quantity: Quantity | None = None) -> None:
        self._check = partial(check_part, quantity) if quantity else partial(check_vector, fleet)
        self._timeout_s = timeout_s or math.inf
        self.latest: Reading | None = None
        self.refusals = 0
        self.refusal = ""  # Why the last message was refused, without its numbers.

    def set(self, reading: Reading | None) -> None:
        """Take a reading that has been checked elsewhere."""
        self.latest, self.refusal = reading, ""

    def clear_refusal(self) -> None:
        self.refusal = ""

    def take(self, values: object, tag: int, age_s: float, now: float) -> Reading | None:
        """Check a message, and return its reading unless that is refused or already too old."""
        set_at, last = now - age_s, self.latest
        if age_s and last and is_earlier(set_at, tag, last):
            return None  # A client repeats an input that a later one has replaced.
        try:
            checked = self._check(values)
        except BadInput as error:
            self.refusals += 1
            self.refusal = str(error)
            return None
        self.refusal = ""
        expires_at = set_at + self._timeout_s
        # A driver that has lost its sensor may go on repeating the last reading, stamp and all.
        is_repeat = last and tag and last.tag == tag and np.array_equal(last.values, checked)
        if last and is_repeat:
            expires_at = last.expires_at
        if now >= expires_at:
            return None
        self.latest = Reading(checked, tag, set_at, expires_at)
        return self.latest


def is_earlier(set_at: float, tag: int, last: Reading) -> bool:
    if tag and last.tag and abs(set_at - last.set_at) < _DELAY_S:
        return tag < last.tag
    return set_at < last.set_at

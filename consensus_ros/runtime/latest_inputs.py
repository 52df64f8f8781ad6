"""A robot's input for each sum, put together from a reading of each quantity."""

import math
from array import array
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.agent import Agent
from consensus_ros.runtime.input_marks import Origin
from consensus_ros.runtime.live_input import LiveInput, Reading, is_earlier
from consensus_ros.runtime.step_queue import StepQueue

_STAMP_BITS = 64
_HALF = 1 << _STAMP_BITS - 1


class Arrival(NamedTuple):
    """A message for a quantity, or without a `part` for all. A *sample* is from `input_topic`."""

    part: str
    values: Any
    stamp: int
    age_s: float = 0.0
    origin: Origin | None = None
    is_sample: bool = False


class Refused(NamedTuple):
    """An input that no result will hold. The reason has none of its numbers."""

    part: str
    stamp: int
    reason: str


class LatestInputs:
    """Keeps the latest reading of each part, as `wait_for: any` needs.

    `parts` has one for each quantity, and a nameless one for all. `stored` is the input file's.

    The tag of a sum's input holds a rising number, and below it each part's stamp. So a result's
    tag says which readings it includes, however old they are.
    """

    def __init__(self, fleet: Fleet, timeout_s: float, stored: Sequence[float] | None) -> None:
        self._fleet, self._stored = fleet, stored
        self._places = {one.name: place for one, place in fleet.parts}
        self._names = list(self._places)
        # A roll call goes by the stamps of whole inputs, so that a client can wait for them.
        self._names_by_sum = {
            name: [one.name for one, _ in own.parts] or [""] for name, own in fleet.sums.items()
        }
        self.parts = {"": LiveInput(fleet, timeout_s)}
        self.parts |= {one.name: LiveInput(fleet, timeout_s, one) for one in fleet.quantities}
        self._warning = ""
        self._refused: deque[Refused] = deque(maxlen=256)
        self._count = 0
        self._agent: Agent | None = None
        self.steps: StepQueue | None = None

    def take(self, arrival: Arrival, now: float) -> None:
        """Check a message, and give any new input of a sum to the agent, if there is one."""
        reading = self._check(arrival, now)
        if reading is None:
            return
        if arrival.part in self._names:
            self._give_current([self._fleet.sum_of(arrival.part)], now)
        else:
            self._spread(reading, is_repeat=bool(arrival.age_s))
            self._give_current(self._fleet.sums, now)

    def attach(self, agent: Agent | None, now: float) -> None:
        """Serve a new agent, or none. In continuous mode a new agent gets no old reading."""
        self._agent = agent
        if self._has_readings() and not self._fleet.is_continuous:
            self._give_current(self._fleet.sums, now)
        elif agent and self._stored:
            agent.set_input(self._stored, now, lasting=True)

    def stamps(self, tag: int, sum_name: str = "") -> list[int]:
        """Of each part in that sum, in nanoseconds."""
        shifts = range(0, _STAMP_BITS * len(self._names_by_sum[sum_name]), _STAMP_BITS)
        return [((tag >> shift) + _HALF) % (2 * _HALF) - _HALF for shift in shifts]

    def is_ahead(self, name: str) -> bool:
        """Whether a reading of this part still waits for its step."""
        return False

    def take_warning(self) -> str:
        warning, self._warning = self._warning, ""
        return warning

    def take_refused(self) -> list[Refused]:
        return [self._refused.popleft() for _ in range(len(self._refused))]

    @property
    def refusals(self) -> int:
        return sum(part.refusals for part in self.parts.values())

    @property
    def refusal(self) -> str:
        return " ".join(filter(None, [part.refusal for part in self.parts.values()]))

    def lacking(self, now: float) -> list[str]:
        """The quantities that keep this robot from having an input for the shared sum."""
        shared = self._fleet.sums[""].quantities
        latest = ((one.name, self.parts[one.name].latest) for one in shared)
        return [
            name for name, one in latest if (now >= one.expires_at if one else not self._stored)
        ]

    def remarks(self, now: float, is_waiting: bool) -> list[str]:
        """What to add to the status of a robot that `is_waiting` for an input, or is not."""
        return [remark for name in self.parts for remark in self.remarks_on(name, now)]

    def remarks_on(self, name: str, now: float) -> list[str]:
        part, remarks = self.parts[name], []
        if name in self._names and part.latest and now >= part.latest.expires_at:
            remarks.append(f"the last one{name and f' for {name}'} is older than input_timeout")
        if part.refusal:
            remarks.append(f"refused the last message: {part.refusal}")
        return remarks

    def save(self) -> dict[str, Any]:
        latest = {name: filter(None, [part.latest]) for name, part in self.parts.items()}
        return {
            "count": self._count,
            "latest": {name: [one.save() for one in found] for name, found in latest.items()},
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self._count = saved["count"]
        for name, part in self.parts.items():
            part.set(next(map(Reading.restored, saved["latest"][name]), None))

    def _check(self, arrival: Arrival, now: float) -> Reading | None:
        part = self.parts[arrival.part]
        refusals = part.refusals
        reading = part.take(arrival.values, arrival.stamp, arrival.age_s, now)
        if reading:
            self.parts[""].clear_refusal()
        elif part.refusals > refusals:
            self._warning = (
                "Refused a message; the last good input stays until input_timeout, if that is"
                f" set. {self.refusal}"
            )
            if not arrival.is_sample:
                self._note_refusal(arrival.part, arrival.stamp, part.refusal)
        return reading

    def _note_refusal(self, part: str, stamp: int, reason: str) -> None:
        self._refused.append(Refused(part, stamp, reason))

    def _has_readings(self) -> bool:
        return any(part.latest for part in self.parts.values())

    def _give_current(self, sums: Iterable[str], now: float) -> None:
        for name in sums:
            if self._agent and (joined := self._current(name, now)):
                self._agent.set_sum_input(name, joined.values, now, joined.tag, joined.expires_at)

    def _spread(self, whole: Reading, is_repeat: bool) -> None:
        for name, reading in zip(self._names, self._split(whole), strict=True):
            part = self.parts[name]
            if not (is_repeat and part.latest and is_earlier(whole.set_at, whole.tag, part.latest)):
                part.set(reading)

    def _split(self, whole: Reading) -> list[Reading]:
        if not self._fleet.quantities:
            return [whole]
        return [replace(whole, values=whole.values[place]) for _, place in self._fleet.parts]

    def _current(self, sum_name: str, now: float) -> Reading | None:
        readings = []
        for name in self._names_by_sum[sum_name]:
            reading, place = self.parts[name].latest, self._places.get(name)
            if place is None:
                reading = reading and replace(reading, values=())
            elif reading is None and self._stored:
                reading = Reading(self._stored[place], 0, now, math.inf)
            if reading is None or now >= reading.expires_at:
                return None
            readings.append(reading)
        return self._join(readings)

    def _join(self, readings: Sequence[Reading]) -> Reading:
        self._count += 1
        tag, values = self._count, array("d")
        for reading in reversed(readings):
            tag = tag << _STAMP_BITS | reading.tag % (2 * _HALF)
        for reading in readings:
            is_long = isinstance(reading.values, np.ndarray)
            values.extend(
                array("d", np.asarray(reading.values, float).tobytes())
                if is_long
                else reading.values
            )
        return Reading(values, tag, readings[0].set_at, min([one.expires_at for one in readings]))

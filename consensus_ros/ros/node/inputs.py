"""A robot's whole input, put together from a reading of each quantity. Needs no ROS."""

import math
from array import array
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from consensus_ros.fleet.limits import MAX_INPUTS_AHEAD
from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.names import listed
from consensus_ros.ros.node.live_input import LiveInput, Reading, is_earlier

_STAMP_BITS = 64
_HALF = 1 << _STAMP_BITS - 1


class Inputs:
    """`parts` has one for each quantity, and a nameless one for all. `stored` is the input file's.

    A whole input's tag holds a rising number, and below it each part's stamp. So a result's tag
    says which readings it includes, however old they are.
    """

    def __init__(self, fleet: Fleet, timeout_s: float, stored: Sequence[float] | None) -> None:
        self._fleet, self._stored = fleet, stored
        self._steps = fleet.wait_for == "all"
        self._names = [one.name for one, _ in fleet.parts]
        self.parts = {"": LiveInput(fleet, timeout_s)}
        self.parts |= {one.name: LiveInput(fleet, timeout_s, one) for one in fleet.quantities}
        self._warning = ""
        self._count = 0
        # Under steps: readings that wait for other quantities, and inputs that no result holds.
        self._queues = {name: deque[Reading](maxlen=MAX_INPUTS_AHEAD) for name in self._names}
        self._unspent = deque[Reading](maxlen=MAX_INPUTS_AHEAD + 1)
        if stored and self._steps:
            self._unspent.append(Reading(stored, 0, 0, math.inf))
        self._newest: dict[str, float] = {}

    def take(self, name: str, values: Any, stamp: int, age_s: float, now: float) -> Reading | None:
        """Check a message for a quantity, or without a name for all. Return any new whole input."""
        part = self.parts[name]
        before = part.latest
        reading = part.take(values, stamp, age_s, now)
        if reading is None:
            return None
        self.parts[""].refusal = ""
        if not self._steps:
            if name not in self._names:
                self._spread(reading, is_repeat=bool(age_s))
            return self._current(now)
        newest = self._newest.get(name, -math.inf)
        if stamp and (stamp <= newest or (before and stamp == before.tag)):
            if stamp < newest:
                self._warning = "ignoring inputs whose stamps are older than the last one's"
            part.latest = before
            return None
        self._newest[name] = stamp or newest
        return self._make_step(name, reading)

    def resume(self, now: float) -> list[Reading] | None:
        """What a new agent is to have, or None if that is the input file's as it stands."""
        self._newest.clear()
        if not any(part.latest for part in self.parts.values()):
            return None
        return list(self._unspent) if self._steps else list(filter(None, [self._current(now)]))

    def stamps(self, tag: int) -> list[int]:
        """Each part's, in nanoseconds."""
        shifts = range(0, _STAMP_BITS * len(self._names), _STAMP_BITS)
        return [((tag >> shift) + _HALF) % (2 * _HALF) - _HALF for shift in shifts]

    def note_result(self, tag: int) -> None:
        """A result holds the input with this tag."""
        while self._unspent and self._unspent[0].tag <= tag:
            self._unspent.popleft()

    def take_warning(self) -> str:
        warning, self._warning = self._warning, ""
        return warning

    def is_ahead(self, name: str) -> bool:
        """Whether a reading of this part still waits for its step."""
        return bool(self._queues[name] or self._unspent)

    @property
    def refusals(self) -> int:
        return sum(part.refusals for part in self.parts.values())

    @property
    def refusal(self) -> str:
        return " ".join(filter(None, [part.refusal for part in self.parts.values()]))

    def remarks(self, now: float, is_waiting: bool) -> list[str]:
        """What to add to the status of a robot that `is_waiting` for an input, or is not."""
        remarks = []
        if is_waiting and self._fleet.quantities and not self._stored:
            absent = [name for name in self._names if not self.parts[name].latest]
            remarks += [f"there is none for {listed(absent)}"] if absent else []
        late_s = self._fleet.link_timeout_s
        if not remarks and any(
            one and now > one[0].set_at + late_s for one in self._queues.values()
        ):
            absent = [name for name, queue in self._queues.items() if not queue]
            remarks.append(f"the next step lacks an input for {listed(absent)}")
        for name, part in self.parts.items():
            if name in self._names and part.latest and now >= part.latest.expires_at:
                remarks.append(f"the last one{name and f' for {name}'} is older than input_timeout")
            if part.refusal:
                remarks.append(f"refused the last message: {part.refusal}")
        return remarks

    def to_note(self) -> dict[str, Any]:
        def plain(readings: Any) -> list[dict[str, Any]]:
            return [{**vars(one), "values": list(one.values)} for one in readings if one]

        return {
            "count": self._count,
            "latest": {name: plain([part.latest]) for name, part in self.parts.items()},
            "queues": {name: plain(queue) for name, queue in self._queues.items()},
            "unspent": plain(self._unspent),
        }

    def restore(self, note: dict[str, Any]) -> None:
        self._count = note["count"]
        self._unspent.clear()
        self._unspent.extend(Reading(**one) for one in note["unspent"])
        for name, part in self.parts.items():
            part.latest = next((Reading(**one) for one in note["latest"][name]), None)
        for name, queue in self._queues.items():
            queue.extend(Reading(**one) for one in note["queues"][name])

    def _spread(self, whole: Reading, is_repeat: bool) -> None:
        for name, reading in zip(self._names, self._split(whole), strict=True):
            part = self.parts[name]
            if not (is_repeat and part.latest and is_earlier(whole.set_at, whole.tag, part.latest)):
                part.latest, part.refusal = reading, ""

    def _split(self, whole: Reading) -> list[Reading]:
        return [replace(whole, values=whole.values[place]) for _, place in self._fleet.parts]

    def _make_step(self, name: str, reading: Reading) -> Reading | None:
        if name:
            if len(self._queues[name]) == MAX_INPUTS_AHEAD:
                self._warning = f"skipping inputs for {name}, which run ahead of the others"
            self._queues[name].append(reading)
            if not all(self._queues.values()):
                return None
            readings = [queue.popleft() for queue in self._queues.values()]
        else:
            readings = self._split(reading) if self._fleet.quantities else [reading]
        self._unspent.append(self._join(readings))
        return self._unspent[-1]

    def _current(self, now: float) -> Reading | None:
        readings = []
        for one, place in self._fleet.parts:
            reading = self.parts[one.name].latest
            if reading is None and self._stored:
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
            values.extend(reading.values)
        return Reading(values, tag, readings[0].set_at, min([one.expires_at for one in readings]))

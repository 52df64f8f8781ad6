"""A robot's whole input, put together from a reading of each quantity. Needs no ROS."""

import math
from array import array
from collections import deque
from collections.abc import Sequence
from typing import Any

from consensus_ros.errors import BadInput
from consensus_ros.fleet.limits import MAX_INPUTS_AHEAD
from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.names import listed
from consensus_ros.fleet.values import check_vector
from consensus_ros.ros.node.live_input import LiveInput, Reading

_STAMP_BITS = 64
_HALF = 1 << _STAMP_BITS - 1


class Inputs:
    """`parts` has one for each quantity, or a nameless one. `stored` is from the input file.

    A whole input's tag holds a rising number, and below it each part's stamp. So a result's tag
    says which readings it includes, however old they are.
    """

    def __init__(self, fleet: Fleet, timeout_s: float, stored: Sequence[float] | None) -> None:
        self._fleet, self._stored = fleet, stored
        self._steps = fleet.wait_for == "all"
        self.parts = {
            one.name: LiveInput(fleet, timeout_s, one if one.name else None)
            for one, _ in fleet.parts
        }
        self._warning = ""
        self._count = 0
        # Under steps: readings that wait for other quantities, and inputs that no result holds.
        self._queues = {name: deque[Reading](maxlen=MAX_INPUTS_AHEAD) for name in self.parts}
        self._unspent = deque[Reading](maxlen=MAX_INPUTS_AHEAD + 1)
        self._newest: dict[str, int] = {}

    def take(self, name: str, values: Any, stamp: int, age_s: float, now: float) -> Reading | None:
        """Check a message for a quantity, or without a name for all. Return any new whole input."""
        if name in self.parts:
            is_new = self._take(name, values, stamp, age_s, now)
        else:
            try:
                values = check_vector(self._fleet, values)
            except BadInput as error:
                next(iter(self.parts.values())).refuse(str(error))
                return None
            parts = self._fleet.parts
            is_new = any([self._take(one.name, values[at], stamp, age_s, now) for one, at in parts])  # noqa: C419
        if not is_new:
            return None
        if not self._steps:
            return self._current(now)
        if not all(self._queues.values()):
            return None
        self._unspent.append(self._join([queue.popleft() for queue in self._queues.values()]))
        return self._unspent[-1]

    def resume(self, now: float) -> list[Reading] | None:
        """What a new agent is to have, or None if that is the input file's as it stands."""
        self._newest.clear()
        if not any(part.latest for part in self.parts.values()):
            return None
        return list(self._unspent) if self._steps else list(filter(None, [self._current(now)]))

    def stamps(self, tag: int) -> list[int]:
        """Each part's, in nanoseconds."""
        shifts = range(0, _STAMP_BITS * len(self.parts), _STAMP_BITS)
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
            absent = [name for name, part in self.parts.items() if not part.latest]
            remarks += [f"there is none for {listed(absent)}"] if absent else []
        for name, part in self.parts.items():
            if part.latest and now >= part.latest.expires_at:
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
        self._unspent.extend(Reading(**one) for one in note["unspent"])
        for name, part in self.parts.items():
            part.latest = next((Reading(**one) for one in note["latest"][name]), None)
            self._queues[name].extend(Reading(**one) for one in note["queues"][name])

    def _take(self, name: str, values: Any, stamp: int, age_s: float, now: float) -> bool:
        part, queue = self.parts[name], self._queues[name]
        before = part.latest
        reading = part.take(values, stamp, age_s, now)
        if reading is None or not self._steps:
            return reading is not None
        newest = self._newest.get(name, -math.inf)
        if stamp and (stamp <= newest or (before and stamp == before.tag)):
            if stamp < newest:
                self._warning = "ignoring inputs whose stamps are older than the last one's"
            part.latest = before
            return False
        if stamp:
            self._newest[name] = stamp
        if len(queue) == queue.maxlen:
            self._warning = f"skipping inputs for {name}, which run ahead of the others"
        queue.append(reading)
        return True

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

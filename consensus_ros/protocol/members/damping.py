"""Leaving out a neighbour that flaps or holds sums up, as routers damp a flapping route.

A robot judges each neighbour by their own link, against its other links. So a radio that is bad
for all puts nobody out, and neither does a liar, which cannot spoil a link between two others.

A damped link keeps its session but stays out of the sums, so a robot can show that it is steady
again at no cost to the fleet.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from enum import Enum
from statistics import median_high

from consensus_ros.fleet.limits import MAX_ROBOTS
from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.links.link import Link

# In timeouts.
_FORGIVEN_AFTER = 10  # Each flap can cost the fleet a timeout.
FIRST_HOLD = 4
_LONGEST_HOLD = 64
_LEAST_DELAY = 1 / 200

_PENALTY_LIMIT = 3  # Above that of the other links.
_SLOW_REVIEWS = 3  # In a row, with a review each timeout.
_SLOWER = 4  # Than the other links.
_SHARE_OF_PERIOD = 1 / 8


def tolerated_delay_s(fleet: Fleet) -> float:
    """No link that is quicker than this counts as slow, however quick the others are."""
    return max(_LEAST_DELAY * fleet.link_timeout_s, _SHARE_OF_PERIOD * fleet.period_s)


class Fault(Enum):
    FLAPS = "keeps restarting, or losing its link or its input"
    SLOW = "holds sums up"
    TWIN = "runs twice"
    REPORTED = "other robots have left out"


class State(Enum):
    """CLEAN goes to DAMPED on enough faults, and that to WATCHED after a hold without any.

    WATCHED goes back to DAMPED on the first, with twice the hold, and to CLEAN without one.
    """

    CLEAN = "clean"
    DAMPED = "damped"
    WATCHED = "watched"


@dataclass
class _Record:
    state: State = State.CLEAN
    fault: Fault = Fault.FLAPS
    hold: float = FIRST_HOLD
    steady_since: float = math.inf
    penalty: int = 0  # For its flaps since it was last steady for long.
    delay_s: float | None = None
    slow_reviews: int = 0

    def flaps(self, has_just_flapped: bool, usual_penalty: int, is_reported: bool) -> bool:
        excess = self.penalty - usual_penalty
        if self.state is not State.CLEAN:
            return has_just_flapped and excess > 0
        return excess > 0 if is_reported else has_just_flapped and excess >= _PENALTY_LIMIT

    def is_too_slow(self, is_reported: bool) -> bool:
        """For a link that the last review found slow."""
        return is_reported or self.state is not State.CLEAN or self.slow_reviews >= _SLOW_REVIEWS


class Damping:
    def __init__(self, fleet: Fleet) -> None:
        self._timeout_s = fleet.link_timeout_s
        self._tolerated_s = tolerated_delay_s(fleet)
        self._records: dict[str, _Record] = {}
        self._compare_at = -math.inf

    @property
    def damped(self) -> dict[str, Fault]:
        records = sorted(self._records.items())
        return {name: one.fault for name, one in records if one.state is State.DAMPED}

    def admit(self, name: str, is_reported: bool) -> bool:
        """Say whether a new link may go into the sums at once.

        Otherwise each robot that reaches for one that is left out would stall the fleet anew.
        """
        record = self._records.setdefault(name, _Record())
        if is_reported and record.state is not State.DAMPED:
            self._damp(record, Fault.REPORTED)
        return record.state is not State.DAMPED

    def review(
        self,
        links: Mapping[str, Link],
        reported: Collection[str],
        needed: Collection[str],
        now: float,
    ) -> None:
        """One fault is enough for a robot that is `reported`. None is for one that is `needed`."""
        records = {name: self._records.setdefault(name, _Record()) for name in links}
        penalties = {name: link.health.take_penalty() for name, link in links.items()}
        for name, record in records.items():
            record.penalty += penalties[name]
        slow = self._find_slow(links, now) if now >= self._compare_at else ()
        for name, record in records.items():
            link = links[name]
            usual = median_high(
                [one.penalty for one in records.values() if one is not record] or [0]
            )
            fault = None
            if now < link.twin_until:
                fault = Fault.TWIN
            elif record.flaps(penalties[name] > 0, usual, name in reported):
                fault = Fault.FLAPS
            elif name in slow and record.is_too_slow(name in reported):
                fault = Fault.SLOW
            if fault or penalties[name] or now >= link.live_until:
                record.steady_since = math.inf
            else:
                record.steady_since = min(record.steady_since, now)
            self._advance(record, fault, name in needed, now)
        for name in list(self._records)[: max(0, len(self._records) - 2 * MAX_ROBOTS)]:
            del self._records[name]

    def _find_slow(self, links: Mapping[str, Link], now: float) -> list[str]:
        self._compare_at = now + self._timeout_s
        taken = {name: link.health.take_delay() for name, link in links.items()}
        fresh = {name: delay_s for name, delay_s in taken.items() if delay_s is not None}
        for name, delay_s in fresh.items():
            self._records[name].delay_s = delay_s
        for name, delay_s in fresh.items():
            others = (self._records[other].delay_s for other in links if other != name)
            known = [one for one in others if one is not None]
            # A liar among the others moves their median by one place at most.
            limit_s = _SLOWER * median_high(known) if len(known) > 1 else math.inf
            record, is_slow = self._records[name], delay_s > max(limit_s, self._tolerated_s)
            record.slow_reviews = record.slow_reviews + 1 if is_slow else 0
        return [name for name in fresh if self._records[name].slow_reviews]

    def _advance(self, record: _Record, fault: Fault | None, is_needed: bool, now: float) -> None:
        steady_for = (now - record.steady_since) / self._timeout_s
        if steady_for >= _FORGIVEN_AFTER:
            record.penalty = 0
        if fault and not is_needed:
            self._damp(record, fault)
        elif record.state is State.DAMPED and (is_needed or steady_for >= record.hold):
            record.state, record.steady_since = State.WATCHED, math.inf
        elif record.state is State.WATCHED and steady_for >= max(record.hold, _FORGIVEN_AFTER):
            record.state = State.CLEAN

    def _damp(self, record: _Record, fault: Fault) -> None:
        if record.state is not State.DAMPED:
            is_relapse = record.state is State.WATCHED
            record.hold = min(2 * record.hold, _LONGEST_HOLD) if is_relapse else FIRST_HOLD
        if record.state is not State.DAMPED or record.fault is Fault.REPORTED:
            record.fault = fault
        record.state, record.steady_since = State.DAMPED, math.inf

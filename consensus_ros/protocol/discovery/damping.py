"""Leaving out a neighbour that flaps or holds sums up, as routers damp a flapping route.

A robot judges each neighbour by their own link, against its other links. So a radio that is bad
for all puts nobody out, and neither does a cheat, which cannot spoil a link between two others.

A damped link keeps its session but stays out of the sums, so a robot can show that it is steady
again at no cost to the fleet.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from statistics import median_high, median_low

from consensus_ros.fleet.limits import MAX_ROBOTS
from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.state_machine import Transition
from consensus_ros.protocol.link.link import Link

# In timeouts.
_FORGIVEN_AFTER = 10  # Each flap can cost the fleet a timeout.
FIRST_HOLD = 4
_LONGEST_HOLD = 64
_LEAST_DELAY = 1 / 200

_FAULT_LIMIT = 3  # In penalties for flaps, and in timeouts in a row of being slow.
_SLOWER = 2  # Than the other links.
_SHARE_OF_PERIOD = 1 / 8
_SHARE_OF_TIME = 1 / 16


def tolerated_delay_s(fleet: Fleet) -> float:
    """What a link's delay may have beyond twice that of the others."""
    return max(_LEAST_DELAY * fleet.link_timeout_s, _SHARE_OF_PERIOD * fleet.period_s)


class DampingCause(Enum):
    FLAPS = "keeps restarting, or losing its link or its input"
    SLOW = "holds sums up"
    TWIN = "runs twice"
    REPORTED = "other robots have left out"


class DampingState(Enum):
    CLEAN = auto()
    DAMPED = auto()  # It stays out of the sums until it has been steady for its hold.
    WATCHED = auto()  # It is back, but its first fault damps it again, for twice as long.


class DampingEvent(Transition):
    FAULT = (DampingState.CLEAN, DampingState.WATCHED), DampingState.DAMPED
    HOLD_ENDS = (DampingState.DAMPED,), DampingState.WATCHED
    FORGIVE = (DampingState.WATCHED,), DampingState.CLEAN


@dataclass
class _Record:
    state: DampingState = DampingState.CLEAN
    fault: DampingCause = DampingCause.FLAPS
    hold: float = FIRST_HOLD
    steady_since: float | None = None
    penalty: int = 0  # For its flaps since it was last steady for long.
    delay_s: float | None = None  # A running mean.
    slow_reviews: int = 0
    linked_at: float = -math.inf

    def flaps(self, has_just_flapped: bool, excess: int, is_reported: bool) -> bool:
        """`excess` is by how much its penalty exceeds that of the other links."""
        if self.state is not DampingState.CLEAN:
            return has_just_flapped and excess > 0
        return excess > 0 if is_reported else has_just_flapped and excess >= _FAULT_LIMIT

    def is_too_slow(self, excess: int, is_reported: bool) -> bool:
        """For a link that has just been found slow."""
        is_suspect = is_reported or self.state is not DampingState.CLEAN
        return is_suspect or self.slow_reviews + max(excess, 0) >= _FAULT_LIMIT

    def measure(self, delay_s: float) -> None:
        self.delay_s = (delay_s + (self.delay_s or delay_s)) / 2

    def note_pace(self, is_slow: bool) -> None:
        self.slow_reviews = self.slow_reviews + 1 if is_slow else 0

    def note_link(self, penalty: int, now: float) -> None:
        self.penalty, self.linked_at = self.penalty + penalty, now

    def time_steadiness(self, is_steady: bool, now: float) -> float:
        """Return for how many seconds the neighbour has been steady."""
        if not is_steady or self.steady_since is None:
            self.steady_since = now if is_steady else None
        return 0.0 if self.steady_since is None else now - self.steady_since

    def advance(self, fault: DampingCause | None, is_needed: bool, steady_for: float) -> None:
        """`steady_for` is in timeouts."""
        if steady_for >= _FORGIVEN_AFTER:
            self.penalty = 0
        if fault and not is_needed:
            self.damp(fault)
        elif self.state is DampingState.DAMPED and (is_needed or steady_for >= self.hold):
            self.state, self.steady_since = DampingEvent.HOLD_ENDS.apply(self.state), None
        elif steady_for >= max(self.hold, _FORGIVEN_AFTER):
            self.state = DampingEvent.FORGIVE.apply(self.state)

    def damp(self, fault: DampingCause) -> None:
        if self.state is not DampingState.DAMPED:
            is_relapse = self.state is DampingState.WATCHED
            self.hold = min(2 * self.hold, _LONGEST_HOLD) if is_relapse else FIRST_HOLD
        if self.state is not DampingState.DAMPED or self.fault is DampingCause.REPORTED:
            self.fault = fault
        self.state, self.steady_since = DampingEvent.FAULT.apply(self.state), None


class Damping:
    def __init__(self, fleet: Fleet) -> None:
        self._timeout_s = fleet.link_timeout_s
        self._tolerated_s = tolerated_delay_s(fleet)
        self._smallest_group = fleet.min_participants
        self._records: dict[str, _Record] = {}
        self._found_slow: list[str] = []  # Since the last review.
        self.compare_at = -math.inf
        self.usual_s = 0.0  # The median delay of this robot's links.

    @property
    def damped(self) -> dict[str, DampingCause]:
        records = sorted(self._records.items())
        return {name: one.fault for name, one in records if one.state is DampingState.DAMPED}

    @property
    def slow(self) -> list[str]:
        """The neighbours whose links were slow when last measured."""
        return sorted(name for name, record in self._records.items() if record.slow_reviews)

    def lately_linked(self, now: float) -> list[str]:
        since = now - _FORGIVEN_AFTER * self._timeout_s
        return [name for name, record in self._records.items() if record.linked_at > since]

    def admit(self, name: str, is_reported: bool) -> bool:
        """Say whether a new link may go into the sums at once.

        Otherwise each robot that reaches for one that is left out would stall the fleet anew.
        """
        record = self._records.setdefault(name, _Record())
        if is_reported and record.state is not DampingState.DAMPED:
            record.damp(DampingCause.REPORTED)
        return record.state is not DampingState.DAMPED

    def compare_delays(
        self, links: Mapping[str, Link], reported_s: Mapping[str, float], now: float
    ) -> None:
        """Call this at `compare_at`, with what each robot reports as its own `usual_s`.

        Each end times only what it sends, so a robot that is hardly heard knows that best itself.
        """
        self.compare_at = now + self._timeout_s
        records = {name: self._records.setdefault(name, _Record()) for name in links}
        taken = {name: link.health.take_delays() for name, link in links.items()}
        fresh = {name: delays for name, delays in taken.items() if delays}
        self.usual_s = median_low([one.mean_s for one in fresh.values()] or [self.usual_s])
        for name, (delay_s, _) in fresh.items():
            records[name].measure(delay_s)
        for name, (delay_s, messages) in fresh.items():
            record = records[name]
            others = (one.delay_s for one in records.values() if one is not record)
            known = [one for one in others if one is not None]
            # A cheat among the others moves their median by one place at most.
            limit_s = _SLOWER * median_high(known) if len(known) > 1 else math.inf
            excess_s = max(delay_s, reported_s.get(name, 0.0)) - limit_s
            # Where sums are rare, a few late ones hold nothing up.
            is_costly = excess_s * messages > _SHARE_OF_TIME * self._timeout_s
            record.note_pace(delay_s > limit_s and excess_s > self._tolerated_s and is_costly)
            if record.slow_reviews:
                self._found_slow.append(name)

    def review(
        self,
        links: Mapping[str, Link],
        reported: Collection[str],
        reported_slow: Collection[str],
        needed: Collection[str],
        now: float,
    ) -> None:
        """One fault is enough for a robot that is `reported`. None is for one that is `needed`.

        Slowness counts only where others find it too. A slow link between two sites is the fleet's
        own pace, and so are as many slow robots as could agree among themselves.
        """
        records = {name: self._records.setdefault(name, _Record()) for name in links}
        penalties = {name: link.health.take_penalty() for name, link in links.items()}
        for name, record in records.items():
            record.note_link(penalties[name], now)
        slow, self._found_slow = set(self._found_slow).intersection(reported_slow), []
        if len(reported_slow) >= self._smallest_group:
            slow.clear()
        for name, record in records.items():
            link, others = links[name], [one for one in records.values() if one is not record]
            excess = record.penalty - median_high([one.penalty for one in others] or [0])
            fault = None
            if link.twins.at_peer(now):
                fault = DampingCause.TWIN
            elif record.flaps(penalties[name] > 0, excess, name in reported):
                fault = DampingCause.FLAPS
            elif name in slow and record.is_too_slow(excess, name in reported):
                fault = DampingCause.SLOW
            is_steady = link.is_live(now) and not (fault or penalties[name])
            steady_for = record.time_steadiness(is_steady, now) / self._timeout_s
            record.advance(fault, name in needed, steady_for)
        for name in list(self._records)[: max(0, len(self._records) - 2 * MAX_ROBOTS)]:
            del self._records[name]

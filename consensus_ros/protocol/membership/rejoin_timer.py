"""`rejoin_timeout`: holding sums back while a robot is missing.

Two sums reveal the input of a robot that came or left between them. If it is back in time, no sum
lacks it.
"""

import math
from collections.abc import Collection, Iterable
from enum import Enum, auto

from consensus_ros.fleet.contributors import first_of_each_owner
from consensus_ros.fleet.limits import MAX_ROBOTS
from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.names import listed
from consensus_ros.protocol.base.state_machine import Transition

_MOST_ON_PROBATION = 2 * MAX_ROBOTS


class RejoinState(Enum):
    ARMED = auto()  # Nobody has been missing since the last result.
    RUNNING = auto()  # Sums wait for whoever is missing.
    EXPIRED = auto()  # They wait for nobody until there has been a result.


class RejoinEvent(Transition):
    MISS = (RejoinState.ARMED,), RejoinState.RUNNING
    EXPIRE = (RejoinState.RUNNING,), RejoinState.EXPIRED
    REARM = (RejoinState.RUNNING, RejoinState.EXPIRED), RejoinState.ARMED


class RejoinTimer:
    """One timer serves all missing robots. Only a result, or a changed file, arms it again.

    A robot that a result has gone without is on *probation*. It earns no wait until it has
    contributed for as long as the timeout, or it could hold the fleet up again and again.
    """

    def __init__(self, fleet: Fleet) -> None:
        self._fleet, self._timeout_s = fleet, fleet.rejoin_timeout_s
        self.state = RejoinState.ARMED
        self._expires_at = math.inf
        self._awaited: set[str] = set()
        self._has_result = False
        # Without a roster, only beacons show a new process who else there is.
        self._listen_s = fleet.link_timeout_s / 2 if fleet.admits_any else 0.0
        self._listens_until: float | None = None
        self._is_listening = False
        self._known: set[str] = set()  # In the last result, or able to contribute since.
        self._announced = set(() if fleet.admits_any else fleet.robots)  # Only heard of.
        self._excused: set[str] = set()  # Missing, and not waited for.
        self._probation: dict[str, float | None] = {}  # Since when each has contributed.
        self._gained: set[str] = set()  # Those that have gained the sum since the last result,
        self._lost: set[str] = set()  # and those that have lost it.

    @property
    def holds_sums(self) -> bool:
        return bool(self._awaited) or self._is_listening

    def expect(self, robots: Iterable[str]) -> None:
        """These are heard with other settings, and may come once their file has been changed."""
        self._remember(self._announced, robots)

    def note_changed_file(self, robot: str, has_gained: bool) -> None:
        """It has gained or lost a quantity's own sum, and further robots may follow.

        Between two results, each robot can prolong the wait once each way.
        """
        changed = self._gained if has_gained else self._lost
        count = len(changed)
        self._remember(changed, [robot])
        if len(changed) > count:
            self._rearm()

    def review(self, present: Collection[str], others_go_on: bool, now: float) -> float:
        """Take in who could contribute now, and return when a wait may end.

        If `others_go_on` with those, a new process waits only for robots that it has seen. It would
        otherwise wait after every restart for those that the fleet has long given up.
        """
        self._review_probation(present, now)
        self._remember(self._known, present)
        absent = (self._known | self._announced).difference(present)
        missing = absent - self._probation.keys()
        if self._listens_until is None:
            self._listens_until = now + self._listen_s
        self._is_listening = now < self._listens_until and not others_go_on
        if others_go_on and not self._has_result:
            missing &= self._known
        if missing and self.state is RejoinState.ARMED:
            self.state, self._expires_at = RejoinEvent.MISS.apply(self.state), now + self._timeout_s
        if now >= self._expires_at:
            self.state = RejoinEvent.EXPIRE.apply(self.state)
        self._awaited = missing if self.state is RejoinState.RUNNING else set()
        self._excused = set() if self._awaited else absent
        if self._awaited:
            return self._expires_at
        return self._listens_until if self._is_listening else math.inf

    def describe(self, willing: Collection[str], now: float) -> str:
        """Why it `holds_sums`. A robot that is `willing` lacks only the rest of its cohort."""
        if not self._awaited:
            return "listening for robots with other settings"
        names = sorted(self._awaited.difference(willing) or self._awaited)
        left_s = max(0, math.ceil(self._expires_at - now))
        return f"waiting up to {left_s} s more for {listed(names)}"

    def note_result(self, contributors: Collection[str], now: float) -> None:
        self._rearm()
        self._gained.clear()
        self._lost.clear()
        self._has_result, probation = True, self._probation
        if self._excused:
            gone, self._excused = self._excused.difference(contributors), set()
            probation.update(dict.fromkeys(sorted(gone)))
            self._known -= gone
            self._announced -= gone
        for name, since in probation.items():
            if since is None and name in contributors:
                probation[name] = now
        while len(probation) > _MOST_ON_PROBATION:
            del probation[next(iter(probation))]

    def _rearm(self) -> None:
        self.state, self._expires_at = RejoinEvent.REARM.apply(self.state), math.inf

    def _remember(self, names: set[str], robots: Iterable[str]) -> None:
        """An owner could bring ever new robots."""
        fleet, new = self._fleet, sorted(set(robots) - names)
        names.update(first_of_each_owner(fleet, [*sorted(names), *new], fleet.quota) if new else ())

    def _review_probation(self, present: Collection[str], now: float) -> None:
        for name, since in list(self._probation.items()):
            if since is not None and now >= since + self._timeout_s:
                del self._probation[name]
            elif name not in present:
                self._probation[name] = None

"""What an operator learns of a fleet from its beacons, without any private key."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field

from consensus_ros.crypto.identity import BadCertificate, BadSignature, Trust
from consensus_ros.crypto.revocation import RevocationList, read_list
from consensus_ros.fleet.limits import MAX_ROBOTS
from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.names import listed, robot_name_fault
from consensus_ros.fleet.settings import differing_settings
from consensus_ros.protocol.base.broadcasts import Beacon, Broadcast, name_hash
from consensus_ros.protocol.base.messages import VERSION, signed_bytes
from consensus_ros.protocol.base.report import Overdue, Status
from consensus_ros.protocol.base.screening import REASONS
from consensus_ros.protocol.discovery.beacon_sender import FORGOTTEN_AFTER, interval_s

_STATUSES = {int(status): status.name.lower() for status in Status}
_GOOD = ("agreed", "tracking")
_MOST_ROWS = 2 * MAX_ROBOTS


@dataclass
class StatusRow:
    """`differs` names the settings in which the robot's fleet file differs from ours.

    Rows that differ only in the age of the last result are equal, since that always changes.
    """

    heard: bool = False
    status: str = "not_heard"
    detail: str = "off, not active, out of reach, or of a release without beacons"
    participants: int = 0
    differs: list[str] = field(default_factory=list)
    version: str = ""  # Of the package.
    refuses_inputs: bool = False
    holds_up_step: bool = False
    result_age_s: float | None = field(default=None, compare=False)


@dataclass
class _Entry:
    beacon: Beacon
    serial: int
    at: float
    until: float
    has_risen: bool  # A second beacon of the process has come, so the first was no lone replay.


class FleetMonitor:
    """Without `trust` it believes every beacon. `refused` counts the others, by reason."""

    def __init__(self, fleet: Fleet, trust: Trust | None, revocations: RevocationList) -> None:
        self._fleet, self._trust = fleet, trust
        self.revocations = revocations
        self.lists: set[RevocationList] = set()  # Those that robots have sent, if authentic.
        self.refused: Counter[str] = Counter()
        self._entries: dict[str, _Entry] = {}
        self._silent: dict[str, _Entry] = {}  # The last of each robot that is heard no more.
        self._faults: dict[str, str] = {}

    def hear(self, message: Broadcast, now: float) -> None:
        if isinstance(message, Beacon):
            if reason := self._take(message, now):
                self.refused[reason] += 1
                if message.sender in self._fleet.index or reason == "revoked":
                    self._faults[message.sender] = reason
        elif self._trust and message.der:
            with suppress(BadCertificate):
                self.lists.add(found := read_list(self._trust, message.der))
                if found.follows(self.revocations):
                    self.revocations = found

    def beacons(self, now: float) -> dict[str, Beacon]:
        """The last of each robot that is heard and not revoked."""
        for name in [name for name, one in self._entries.items() if now >= one.until]:
            self._silent[name] = self._entries.pop(name)
            if len(self._silent) > _MOST_ROWS:
                del self._silent[next(iter(self._silent))]
        revoked = self.revocations.serials
        return {
            name: one.beacon for name, one in self._entries.items() if one.serial not in revoked
        }

    def interval_s(self, now: float) -> float:
        """The longest that a robot says it waits between two beacons."""
        claims = (self._interval_s(one) for one in self.beacons(now).values())
        return max(claims, default=interval_s(self._fleet, len(self._fleet.robots)))

    def rows(self, now: float) -> dict[str, StatusRow]:
        beacons = self.beacons(now)
        rows = {robot: StatusRow() for robot in self._fleet.robots}
        rows |= {name: _silent(entry, now) for name, entry in sorted(self._silent.items())}
        for name, reason in self._faults.items():
            refused = StatusRow(detail=f"a beacon under this name has {REASONS[reason]}")
            rows[name] = _revoked() if reason == "revoked" else refused
        for name, entry in sorted((self._silent | self._entries).items()):
            if name in beacons:
                rows[name] = self._row(entry, now)
            elif entry.serial in self.revocations.serials:
                rows[name] = _revoked()
        if self._fleet.admits_any:
            rows = dict(sorted(rows.items()))
        for name in _holding_up_a_step(beacons):
            rows[name].holds_up_step = True
            rows[name].detail += "; the others wait for it"
        return rows

    def hears_the_roster(self, now: float) -> bool:
        """Whether no further robot can turn up."""
        return not self._fleet.admits_any and self.beacons(now).keys() >= set(self._fleet.robots)

    def has_agreed(self, now: float) -> bool:
        return not self.objection(now)

    def objection(self, now: float) -> str:
        """Why it is not certain that all that should be there agree as one group, if it is not.

        Under `auto`, those that are heard should be there, and all that they have summed with.
        """
        fleet, beacons = self._fleet, self.beacons(now)
        due = {
            name: row
            for name, row in self.rows(now).items()
            if fleet.admits(name) and row.status != "revoked" and (row.heard or not fleet.auto)
        }
        if not due:
            return "no robot of the fleet is heard"
        faults = {
            "not heard": [name for name, row in due.items() if not row.heard],
            "with other settings": [name for name, row in due.items() if row.differs],
            "without a result": [name for name, row in due.items() if row.status not in _GOOD],
            "holding the next step up": [name for name, row in due.items() if row.holds_up_step],
        }
        if not any(faults.values()):
            faults = {
                "waiting for a step": _overdue(beacons, Overdue.OTHER_ROBOTS),
                "without the latest revocations": [n for n in due if self._lacks_list(beacons[n])],
                "heard only once": [name for name in due if not self._entries[name].has_risen],
            }
        for fault, names in faults.items():
            if names:
                return f"robots {fault}: {listed(names, 20)}"
        return self._group_objection({name: beacons[name] for name in due})

    def _group_objection(self, beacons: dict[str, Beacon]) -> str:
        if self._fleet.mode == "continuous":
            return ""
        groups = {(one.group, one.participants) for one in beacons.values()}
        if len(groups) > 1:
            return "the robots have agreed in different groups"
        group, participants = groups.pop()
        if participants > len(beacons) or (
            self._fleet.auto and group != name_hash(*sorted(beacons))
        ):
            return "the result holds robots that are not heard from here"
        return "the result lacks some robots" if participants < len(beacons) else ""

    def _take(self, beacon: Beacon, now: float) -> str:
        """Why a beacon is refused, if it is."""
        name, last, serial = beacon.sender, self._entries.get(beacon.sender), 0
        if (beacon.version, beacon.fleet) != (VERSION, self._fleet.name):
            return "version" if beacon.version != VERSION else "fleet"
        is_full = not last and len(self._entries) >= _MOST_ROWS and name not in self._fleet.index
        if robot_name_fault(name) or is_full:
            return "robot"
        if self._trust:
            try:
                verifier = self._trust.admit(beacon.certificate, name, self._fleet.revoked)
                verifier.verify(beacon.signature, signed_bytes(beacon))
            except BadCertificate as error:
                return error.reason
            except BadSignature:
                return "signature"
            serial = verifier.serial
        interval, is_same = self._interval_s(beacon), bool(last and last.beacon.boot == beacon.boot)
        if last and is_same and beacon.number <= last.beacon.number:
            return ""
        # Another process takes the row only once this one has missed a beacon.
        is_current = last and now < last.until - (FORGOTTEN_AFTER - 1.5) * interval
        if is_same or not (last and last.has_risen and is_current):
            until = now + FORGOTTEN_AFTER * interval
            self._entries[name] = _Entry(beacon, serial, now, until, is_same)
        return ""

    def _lacks_list(self, beacon: Beacon) -> bool:
        return self.revocations.digest not in (b"", beacon.revocations)

    def _interval_s(self, beacon: Beacon) -> float:
        return min(beacon.interval_ms / 1e3, interval_s(self._fleet, self._fleet.capacity))

    def _row(self, entry: _Entry, now: float) -> StatusRow:
        beacon, differs = entry.beacon, []
        if beacon.digest != self._fleet.digest:
            differs = differing_settings(self._fleet, beacon.settings) or ["one that is new"]
        detail = "".join(char if char.isprintable() else "?" for char in beacon.detail)
        if refuses_inputs := beacon.note("inputs") == "refused":
            detail += "; its inputs are refused, and its own log says why"
        if self._lacks_list(beacon):
            detail += f"; it lacks revocation list {self.revocations.number}"
        return StatusRow(
            heard=True,
            status=_STATUSES.get(beacon.status, "unknown"),
            detail=detail,
            participants=beacon.participants,
            differs=differs,
            version=beacon.release,
            refuses_inputs=refuses_inputs,
            result_age_s=_result_age_s(entry, now),
        )


def _overdue(beacons: dict[str, Beacon], overdue: Overdue) -> list[str]:
    return sorted(name for name, one in beacons.items() if one.note("overdue") == overdue.value)


def _holding_up_a_step(beacons: dict[str, Beacon]) -> list[str]:
    """Between two steps all lack an input, and that holds nobody up."""
    return _overdue(beacons, Overdue.OWN_INPUT) if _overdue(beacons, Overdue.OTHER_ROBOTS) else []


def _result_age_s(entry: _Entry, now: float) -> float | None:
    age_s = entry.beacon.seconds("age")
    return None if age_s is None else round(age_s + now - entry.at, 1)


def _silent(entry: _Entry, now: float) -> StatusRow:
    age_s = _result_age_s(entry, now)
    return StatusRow(
        detail="it has fallen silent", version=entry.beacon.release, result_age_s=age_s
    )


def _revoked() -> StatusRow:
    return StatusRow(True, "revoked", "robots that have the list refuse it")

"""What an operator learns of a fleet from its beacons, without any private key."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field

from consensus_ros.crypto.identity import BadCertificate, BadSignature, Trust
from consensus_ros.crypto.revocation import RevocationList, read_list
from consensus_ros.fleet.limits import MAX_ROBOTS
from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.names import robot_name_fault
from consensus_ros.fleet.settings import differing_settings
from consensus_ros.protocol.base.broadcasts import Beacon, Broadcast
from consensus_ros.protocol.base.messages import VERSION, signed_bytes
from consensus_ros.protocol.base.refusal import REASONS
from consensus_ros.protocol.base.report import Status
from consensus_ros.protocol.members.herald import FORGOTTEN_AFTER, interval_s

_STATUSES = {int(status): status.name.lower() for status in Status}
_GOOD = ("agreed", "tracking")
_MOST_ROWS = 2 * MAX_ROBOTS


@dataclass
class Row:
    """`differs` names the settings in which the robot's fleet file differs from ours."""

    heard: bool = False
    status: str = "not_heard"
    detail: str = "off, not active, out of reach, or of a release without beacons"
    participants: int = 0
    differs: list[str] = field(default_factory=list)
    version: str = ""  # Of the package.


@dataclass
class _Entry:
    beacon: Beacon
    serial: int
    until: float
    has_risen: bool  # A second beacon of the process has come, so the first was no lone replay.


class Board:
    """Without `trust` it believes every beacon. `refused` counts the others, by reason."""

    def __init__(self, fleet: Fleet, trust: Trust | None, revocations: RevocationList) -> None:
        self._fleet, self._trust = fleet, trust
        self.revocations = revocations
        self.lists: set[RevocationList] = set()  # Those that robots have sent, if authentic.
        self.refused: Counter[str] = Counter()
        self._entries: dict[str, _Entry] = {}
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
        self._entries = {name: one for name, one in self._entries.items() if now < one.until}
        revoked = self.revocations.serials
        return {
            name: one.beacon for name, one in self._entries.items() if one.serial not in revoked
        }

    def interval_s(self, now: float) -> float:
        """The longest that a robot says it waits between two beacons."""
        claims = (self._interval_s(one) for one in self.beacons(now).values())
        return max(claims, default=interval_s(self._fleet, len(self._fleet.robots)))

    def rows(self, now: float) -> dict[str, Row]:
        beacons = self.beacons(now)
        rows = {robot: Row() for robot in self._fleet.robots}
        for name, reason in self._faults.items():
            rows[name] = Row(detail=f"a beacon under this name has {REASONS[reason]}")
        for name in sorted(self._entries):
            rows[name] = self._row(beacons[name]) if name in beacons else _revoked()
        for name, reason in self._faults.items():
            if reason == "revoked" and name not in beacons:
                rows[name] = _revoked()
        return rows

    def has_agreed(self, now: float) -> bool:
        """Whether all that should be there agree, as one group. Under `auto`, that is all heard."""
        fleet, beacons = self._fleet, self.beacons(now)
        due = {
            name: row
            for name, row in self.rows(now).items()
            if fleet.admits(name) and row.status != "revoked" and (row.heard or not fleet.auto)
        }
        if not due or any(row.status not in _GOOD or row.differs for row in due.values()):
            return False
        if any(
            self._lacks_list(beacons[name]) or not self._entries[name].has_risen for name in due
        ):
            return False
        groups = {(beacons[name].group, beacons[name].participants) for name in due}
        return fleet.mode == "continuous" or (len(groups) == 1 and groups.pop()[1] >= len(due))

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
            self._entries[name] = _Entry(beacon, serial, now + FORGOTTEN_AFTER * interval, is_same)
        return ""

    def _lacks_list(self, beacon: Beacon) -> bool:
        return self.revocations.digest not in (b"", beacon.revocations)

    def _interval_s(self, beacon: Beacon) -> float:
        return min(beacon.interval_ms / 1e3, interval_s(self._fleet, self._fleet.capacity))

    def _row(self, beacon: Beacon) -> Row:
        differs = []
        if beacon.digest != self._fleet.digest:
            differs = differing_settings(self._fleet, beacon.settings) or ["one that is new"]
        detail = "".join(char if char.isprintable() else "?" for char in beacon.detail)
        if self._lacks_list(beacon):
            detail += f"; it lacks revocation list {self.revocations.number}"
        status = _STATUSES.get(beacon.status, "unknown")
        return Row(True, status, detail, beacon.participants, differs, beacon.release)


def _revoked() -> Row:
    return Row(True, "revoked", "robots that have the list refuse it")

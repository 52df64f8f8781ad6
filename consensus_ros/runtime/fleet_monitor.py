"""What an operator learns of a fleet from its beacons, without any private key."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from random import SystemRandom

from consensus_ros.crypto.identity import BadCertificate, Trust
from consensus_ros.crypto.revocation import RevocationList, read_list
from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.names import listed, robot_name_fault
from consensus_ros.fleet.settings import differing_settings
from consensus_ros.protocol.base.broadcasts import Beacon, Broadcast, name_hash
from consensus_ros.protocol.base.packet_checks import REASONS, BadPacket
from consensus_ros.protocol.base.report import Overdue, Status
from consensus_ros.protocol.discovery.beacon_sender import interval_s
from consensus_ros.protocol.discovery.beacon_verifier import BeaconVerifier
from consensus_ros.protocol.discovery.peer_table import MOST_PEERS, Peer, PeerTable
from consensus_ros.protocol.link.signer import Authenticator

_STATUSES = {int(status): status.name.lower() for status in Status}
_GOOD = ("agreed", "tracking")
_MISSED_ONE = 1.5  # Intervals of silence, after which another process may take a robot's row.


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
    only_relays: bool = False
    result_age_s: float | None = field(default=None, compare=False)


class FleetMonitor:
    """Without `trust` it believes every beacon. `refused` counts the others, by reason."""

    def __init__(self, fleet: Fleet, trust: Trust | None, revocations: RevocationList) -> None:
        self._fleet, self._trust = fleet, trust
        self.revocations = revocations
        self.lists: set[RevocationList] = set()  # Those that robots have sent, if authentic.
        self.refused: Counter[str] = Counter()
        # It has no revocation list, so that a revoked robot still gets a row.
        verifier = BeaconVerifier(Authenticator(fleet, trust), SystemRandom()) if trust else None
        self._peers = PeerTable(
            fleet, verifier, lambda name: not robot_name_fault(name), fleet.capacity, _MISSED_ONE
        )
        self._silent: dict[str, Peer] = {}  # The last entry of each robot that is heard no more.
        self._faults: dict[str, str] = {}

    def receive(self, message: Broadcast, now: float) -> None:
        if isinstance(message, Beacon):
            self._take_beacon(message, now)
        elif self._trust and message.der:
            with suppress(BadCertificate):
                self.lists.add(found := read_list(self._trust, message.der))
                if found.follows(self.revocations):
                    self.revocations = found

    def beacons(self, now: float) -> dict[str, Beacon]:
        """The last of each robot that is heard and not revoked."""
        self._silent |= self._peers.expire(now)
        while len(self._silent) > MOST_PEERS:
            del self._silent[next(iter(self._silent))]
        return {name: one.beacon for name, one in self._peers.items() if not self._is_revoked(one)}

    def interval_s(self, now: float) -> float:
        """The longest that a robot says it waits between two beacons."""
        claims = (self._peers[name].interval_s for name in self.beacons(now))
        return max(claims, default=interval_s(self._fleet, len(self._fleet.robots)))

    def rows(self, now: float) -> dict[str, StatusRow]:
        beacons = self.beacons(now)
        rows = {robot: StatusRow() for robot in self._fleet.robots}
        rows |= {name: _silent(peer, now) for name, peer in sorted(self._silent.items())}
        for name, reason in self._faults.items():
            refused = StatusRow(detail=f"a beacon under this name has {REASONS[reason]}")
            rows[name] = _revoked() if reason == "revoked" else refused
        for name, peer in sorted((self._silent | self._peers).items()):
            if name in beacons:
                rows[name] = self._row(peer, now)
            elif self._is_revoked(peer):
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
                "that only relay": [name for name, row in due.items() if row.only_relays],
                "waiting for a step": _overdue(beacons, Overdue.OTHER_ROBOTS),
                "without the latest revocations": [n for n in due if self._lacks_list(beacons[n])],
                "heard only once": [name for name in due if not self._peers[name].has_risen],
            }
        for fault, names in faults.items():
            if names:
                return f"robots {fault}: {listed(names, 20)}"
        return self._group_objection({name: beacons[name] for name in due})

    def _group_objection(self, beacons: dict[str, Beacon]) -> str:
        if self._fleet.is_continuous:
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

    def _take_beacon(self, beacon: Beacon, now: float) -> None:
        last = self._peers.get(beacon.sender)
        is_running = last and last.has_risen and not last.is_silent(now, _MISSED_ONE)
        try:
            self._peers.take(beacon, last.beacon.boot if last and is_running else None, now)
        except BadPacket as fault:
            if fault.reason != "replayed":
                self.refused[fault.reason] += 1
                if beacon.sender in self._fleet.index or fault.reason == "revoked":
                    self._faults[beacon.sender] = fault.reason

    def _is_revoked(self, peer: Peer) -> bool:
        return peer.verifier is not None and peer.verifier.serial in self.revocations.serials

    def _lacks_list(self, beacon: Beacon) -> bool:
        return self.revocations.digest not in (b"", beacon.revocations)

    def _row(self, peer: Peer, now: float) -> StatusRow:
        beacon, differs = peer.beacon, []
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
            only_relays=bool(beacon.note("relay")),
            result_age_s=_result_age_s(peer, now),
        )


def _overdue(beacons: dict[str, Beacon], overdue: Overdue) -> list[str]:
    return sorted(name for name, one in beacons.items() if one.note("overdue") == overdue.value)


def _holding_up_a_step(beacons: dict[str, Beacon]) -> list[str]:
    """Between two steps all lack an input, and that holds nobody up."""
    return _overdue(beacons, Overdue.OWN_INPUT) if _overdue(beacons, Overdue.OTHER_ROBOTS) else []


def _result_age_s(peer: Peer, now: float) -> float | None:
    age_s = peer.beacon.seconds("age")
    return None if age_s is None else round(age_s + now - peer.heard_at, 1)


def _silent(peer: Peer, now: float) -> StatusRow:
    age_s = _result_age_s(peer, now)
    return StatusRow(detail="it has fallen silent", version=peer.beacon.release, result_age_s=age_s)


def _revoked() -> StatusRow:
    return StatusRow(True, "revoked", "robots that have the list refuse it")

"""What an operator learns of a fleet from its beacons, without any private key."""

from collections import Counter, deque
from contextlib import suppress
from dataclasses import dataclass, field, replace
from random import SystemRandom

from consensus_ros.crypto.certificates import BadCertificate
from consensus_ros.crypto.identity import Trust
from consensus_ros.crypto.revocation import (
    RevocationList,
    RevocationLists,
    list_name,
    read_any_list,
)
from consensus_ros.fleet.contributors import first_of_each_owner
from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.names import listed, robot_name_fault
from consensus_ros.fleet.settings import differing_settings, own_sums_digest
from consensus_ros.protocol.base.broadcasts import Beacon, Broadcast, liars_in, name_hash
from consensus_ros.protocol.base.packet_checks import REASONS, BadPacket
from consensus_ros.protocol.base.report import Overdue, Status
from consensus_ros.protocol.discovery.beacon_sender import interval_s
from consensus_ros.protocol.discovery.beacon_verifier import BeaconVerifier
from consensus_ros.protocol.discovery.peer_table import Peer, PeerTable
from consensus_ros.protocol.link.signer import Authenticator

_STATUSES = {int(status): status.name.lower() for status in Status}
_GOOD = ("agreed", "tracking")
_LIAR = "caught_lying"
_MISSED_ONE = 1.5  # Intervals of silence, after which another process may take a robot's row.
_KEPT_LISTS = 16  # Of each owner.


@dataclass(frozen=True)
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
    owner: str = ""
    lacks_a_sum: bool = False


class FleetMonitor:
    """It `is_verifying` beacons if the fleet has owners, or given the one authority's `trust`.

    `refused` counts those that fail, by reason.
    """

    def __init__(self, fleet: Fleet, trust: Trust | None, revocations: RevocationLists) -> None:
        self.fleet, self.revocations = fleet, revocations
        self.refused: Counter[str] = Counter()
        # It has no revocation list, so that a revoked robot still gets a row.
        authenticator = Authenticator(fleet, trust)
        self._authorities = authenticator.authorities
        self.is_verifying = bool(self._authorities)
        # By owner, the latest that robots have sent, if authentic.
        self.lists = {one: deque[RevocationList](maxlen=_KEPT_LISTS) for one in self._authorities}
        self._digests: dict[str, dict[str, bytes]] = {}  # By robot and owner, as last shown.
        verifier = BeaconVerifier(authenticator, SystemRandom()) if self.is_verifying else None
        self._peers = PeerTable(
            fleet, verifier, lambda name: not robot_name_fault(name), fleet.capacity, _MISSED_ONE
        )
        self._silent: dict[str, Peer] = {}  # The last entry of each robot that is heard no more.
        self._faults: dict[str, str] = {}

    def receive(self, message: Broadcast, now: float) -> None:
        if isinstance(message, Beacon):
            self._take_beacon(message, now)
        elif message.der:
            with suppress(BadCertificate):
                self._take_list(*read_any_list(self._authorities, message.der))

    def beacons(self, now: float) -> dict[str, Beacon]:
        """The last of each robot that is heard and not revoked."""
        if gone := self._peers.expire(now):
            silent, fleet = self._silent | gone, self.fleet
            latest = first_of_each_owner(fleet, reversed(silent), fleet.quota)
            self._silent = {name: silent[name] for name in reversed(latest)}
            self._digests = {name: self._digests[name] for name in self._peers}
        return {name: one.beacon for name, one in self._peers.items() if not self._is_revoked(one)}

    def holds(self, robot: str, owner: str, revocations: RevocationList) -> bool:
        """Whether a robot that is heard has shown that it holds this list of an owner."""
        return self._digests[robot].get(owner) == revocations.digest

    def wants_lists(self) -> bool:
        """Whether to ask the fleet for its lists, since some robot may have one that is unknown."""
        shown = {owner for one in self._digests.values() for owner in one if one[owner]}
        return self.is_verifying and not all(self.lists[owner] for owner in shown)

    def turn_s(self, now: float) -> float:
        """How long the robots take to show which lists they hold, at one list per beacon."""
        return self.interval_s(now) * len(self.fleet.owner_names)

    def interval_s(self, now: float) -> float:
        """The longest that a robot says it waits between two beacons."""
        claims = (self._peers[name].interval_s for name in self.beacons(now))
        return max(claims, default=interval_s(self.fleet, len(self.fleet.robots)))

    def rows(self, now: float) -> dict[str, StatusRow]:
        beacons = self.beacons(now)
        rows = {robot: StatusRow() for robot in self.fleet.robots}
        rows |= {name: _silent(peer, now) for name, peer in sorted(self._silent.items())}
        for name, reason in self._faults.items():
            refused = StatusRow(detail=f"a beacon under this name has {REASONS[reason]}")
            rows[name] = _revoked() if reason == "revoked" else refused
        for name, peer in sorted((self._silent | self._peers).items()):
            if name in beacons:
                rows[name] = self._row(peer, now)
            elif self._is_revoked(peer):
                rows[name] = _revoked()
        for name in _holding_up_a_step(beacons):
            detail = f"{rows[name].detail}; the others wait for it"
            rows[name] = replace(rows[name], holds_up_step=True, detail=detail)
        for name, accusers in self._liars(beacons).items():
            detail = f"{listed(accusers)} have signed evidence against it, and refuse it"
            rows[name] = replace(rows.get(name, StatusRow()), status=_LIAR, detail=detail)
        owner_of = self.fleet.owner_of
        names = sorted(sorted(rows) if self.fleet.admits_any else rows, key=owner_of)
        return {name: replace(rows[name], owner=owner_of(name)) for name in names}

    def hears_the_roster(self, now: float) -> bool:
        """Whether no further robot can turn up."""
        return not self.fleet.admits_any and self.beacons(now).keys() >= set(self.fleet.robots)

    def has_agreed(self, now: float) -> bool:
        return not self.objection(now)

    def objection(self, now: float) -> str:
        """Why it is not certain that all that should be there agree as one group, if it is not.

        Under `auto`, those that are heard should be there, and all that they have summed with.
        """
        fleet, beacons = self.fleet, self.beacons(now)
        if liars := self._liars(beacons):
            return f"robots caught lying: {listed(liars, 20)}"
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
                "without a result for some quantity": [
                    name for name, row in due.items() if row.lacks_a_sum
                ],
                "waiting for a step": _overdue(beacons, Overdue.OTHER_ROBOTS),
                "without the latest revocations": list(filter(self._lacking_lists, due)),
                "heard only once": [name for name in due if not self._peers[name].has_risen],
            }
        for fault, names in faults.items():
            if names:
                return f"robots {fault}: {listed(names, 20)}"
        return self._group_objection({name: beacons[name] for name in due})

    def _liars(self, beacons: dict[str, Beacon]) -> dict[str, list[str]]:
        """With their accusers. One robot or one owner could be lying itself, so it takes two."""
        fleet, accusers = self.fleet, dict[str, list[str]]()
        for sender, beacon in sorted(beacons.items()):
            for name in filter(fleet.admits, dict.fromkeys(liars_in(beacon.detail))):
                accusers.setdefault(name, []).append(sender)
        return {
            name: senders
            for name, senders in accusers.items()
            if len({fleet.owner_of(one) or one for one in senders}) > 1
            and not (name in self._peers and self._is_revoked(self._peers[name]))
        }

    def _group_objection(self, beacons: dict[str, Beacon]) -> str:
        if self.fleet.is_continuous:
            return ""
        groups = {(one.group, one.participants) for one in beacons.values()}
        if len(groups) > 1:
            return "the robots have agreed in different groups"
        group, participants = groups.pop()
        if participants > len(beacons) or (
            self.fleet.auto and group != name_hash(*sorted(beacons))
        ):
            return "the result holds robots that are not heard from here"
        return "the result lacks some robots" if participants < len(beacons) else ""

    def _take_beacon(self, beacon: Beacon, now: float) -> None:
        last = self._peers.get(beacon.sender)
        is_running = last and last.has_risen and not last.is_silent(now, _MISSED_ONE)
        try:
            peer = self._peers.take(beacon, last.beacon.boot if last and is_running else None, now)
        except BadPacket as fault:
            if fault.reason != "replayed":
                self.refused[fault.reason] += 1
                if beacon.sender in self.fleet.index or fault.reason == "revoked":
                    self._faults[beacon.sender] = fault.reason
            return
        if peer:
            digests = (
                self._digests[beacon.sender] if last and last.beacon.boot == beacon.boot else {}
            )
            owner = beacon.list_owner(self.fleet.owner_names)
            self._digests[beacon.sender] = {**digests, owner: beacon.revocations}

    def _take_list(self, owner: str, found: RevocationList) -> None:
        if found not in self.lists[owner]:
            self.lists[owner].append(found)
        if found.follows(self.revocations.of(owner)):
            self.revocations = self.revocations.merge({owner: found})

    def _is_revoked(self, peer: Peer) -> bool:
        verifier = peer.verifier
        return verifier is not None and self.revocations.revokes(verifier.owner, verifier.serial)

    def _lacking_lists(self, robot: str) -> list[str]:
        """The names of those that the robot has shown that it lacks."""
        shown, lists = self._digests[robot], self.revocations.by_owner.items()
        return [
            list_name(who, one) for who, one in lists if shown.get(who, one.digest) != one.digest
        ]

    def _row(self, peer: Peer, now: float) -> StatusRow:
        beacon, differs = peer.beacon, []
        if beacon.digest != self.fleet.digest:
            differs = differing_settings(self.fleet, beacon.settings) or ["one that is new"]
        elif beacon.note("own") != own_sums_digest(self.fleet):
            differs = ["quantities with sums of their own"]
        detail = "".join(char if char.isprintable() else "?" for char in beacon.detail)
        if refuses_inputs := beacon.note("inputs") == "refused":
            detail += "; its inputs are refused, and its own log says why"
        if lacking := self._lacking_lists(beacon.sender):
            detail += f"; it lacks {listed(lacking)}"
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
            lacks_a_sum=bool(beacon.note("lacks")),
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

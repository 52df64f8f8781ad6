"""Whom a robot hears. A beacon proves nothing fresh, so this only suggests whom to greet."""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from consensus_ros.crypto.identity import Verifier
from consensus_ros.fleet.graphs.rings import Seat, seat
from consensus_ros.fleet.limits import MAX_ROBOTS
from consensus_ros.protocol.base.broadcasts import Beacon, name_hash, split_hashes
from consensus_ros.protocol.base.messages import VERSION
from consensus_ros.protocol.base.report import Status
from consensus_ros.protocol.base.screening import BadPacket
from consensus_ros.protocol.discovery.beacon_sender import FORGOTTEN_AFTER, interval_s
from consensus_ros.protocol.discovery.beacon_verifier import BeaconVerifier
from consensus_ros.protocol.link.endpoint import Endpoint

_MOST_HEARD = 2 * MAX_ROBOTS


@dataclass(eq=False)
class Peer:
    """A robot's last beacon. `fits` says that it has our settings.

    It is `ready` if it has an input too, and its number `has_risen`, which one replay cannot feign.
    """

    beacon: Beacon
    verifier: Verifier
    at: float
    until: float
    has_risen: bool
    fits: bool
    ready: bool
    asks_us: bool
    reports: dict[str, frozenset[bytes]]  # The tags of those that it finds "slow" or has "damped".


class PeerTable:
    def __init__(self, endpoint: Endpoint) -> None:
        self._own = endpoint
        self._tag = name_hash(endpoint.robot)
        self._verifier = BeaconVerifier(endpoint.signer, endpoint.rng)
        self._numbers: dict[tuple[str, bytes], int] = {}  # By process, the latest last.
        self._longest_s = interval_s(endpoint.fleet, _MOST_HEARD)
        self.heard: dict[str, Peer] = {}
        self._seats = [seat(ring, endpoint.robot) for ring in range(2)]
        self._rings: list[list[Seat]] = [[], []]

    def take(self, beacon: Beacon, live_boot: bytes | None, now: float) -> bool:
        """Say whether a beacon may change the choice of links, or raise `BadPacket`.

        `live_boot` names the sender's process, if a live link has shown that.
        """
        fleet, name = self._own.fleet, beacon.sender
        last = self.heard.get(name)
        if beacon.version != VERSION or beacon.fleet != fleet.name:
            raise BadPacket("version" if beacon.version != VERSION else "fleet")
        if last is None and (not fleet.may_link(self._own.robot, name) or self._is_full()):
            raise BadPacket("robot")
        before = self._numbers.get((name, beacon.boot), 0)
        # A liar that makes up processes can push the others out of `_numbers`.
        if last and last.beacon.boot == beacon.boot:
            before = max(before, last.beacon.number)
        if beacon.number <= before or (last and live_boot == last.beacon.boot != beacon.boot):
            raise BadPacket("replayed")
        known = last.verifier if last and last.beacon.certificate == beacon.certificate else None
        verifier = self._verifier.check(beacon, known, now)
        self._numbers.pop((name, beacon.boot), None)
        self._numbers[name, beacon.boot] = beacon.number
        if len(self._numbers) > 2 * _MOST_HEARD:
            del self._numbers[next(iter(self._numbers))]
        if last and last.has_risen and not before:
            return False
        fits = beacon.digest == fleet.digest
        until = now + FORGOTTEN_AFTER * min(beacon.interval_ms / 1e3, self._longest_s)
        ready = fits and before > 0 and beacon.status != Status.WAITING_FOR_INPUT
        asks_us = fits and self._tag in split_hashes(beacon.asks)
        reports = {key: beacon.named(key) for key in ("slow", "damped") if fits and before}
        self.heard[name] = Peer(
            beacon, verifier, now, until, before > 0, fits, ready, asks_us, reports
        )
        if last is None:
            for ring, seats in enumerate(self._rings):
                insort(seats, seat(ring, name))
            return True
        news = ready, asks_us, reports, beacon.boot
        return news != (last.ready, last.asks_us, last.reports, last.beacon.boot)

    def expire(self, now: float, linked: set[str]) -> None:
        """Forget the revoked, and those that have fallen silent unless they are `linked`."""
        is_revoked = self._own.signer.is_revoked
        for name, one in list(self.heard.items()):
            if (now >= one.until and name not in linked) or is_revoked(one.verifier):
                del self.heard[name]
                for ring, seats in enumerate(self._rings):
                    del seats[bisect_left(seats, seat(ring, name))]

    def reports(self, key: str, others: Iterable[str]) -> dict[str, list[str]]:
        """By robot, those that name it in this note, where that is more than one liar could.

        It covers this robot, those that are heard, and some `others`.
        """
        by_tag = defaultdict(list)
        for name, one in self.heard.items():
            for accused in one.reports.get(key, ()):
                by_tag[accused].append(name)
        reports = {accused: sorted(names) for accused, names in by_tag.items() if len(names) > 1}
        robots = (self._own.robot, *self.heard, *others) if reports else ()
        return {robot: reports[name_hash(robot)] for robot in robots if name_hash(robot) in reports}

    def reported_delays(self) -> dict[str, float]:
        """By robot, the median delay that it reports of its own links."""
        claims = {name: one.beacon.seconds("delay") for name, one in self.heard.items()}
        return {name: delay_s for name, delay_s in claims.items() if delay_s is not None}

    def walk(self, ring: int, way: int) -> Iterator[str]:
        """The robots that are ready, from this one's seat on a ring. `way` is 1 or -1."""
        seats = self._rings[ring]
        start = bisect_left(seats, self._seats[ring]) - (way < 0)
        for step in range(len(seats)):
            name = seats[(start + way * step) % len(seats)][1]
            if self.heard[name].ready:
                yield name

    def _is_full(self) -> bool:
        return len(self.heard) >= _MOST_HEARD

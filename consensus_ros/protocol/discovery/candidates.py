"""The robots that this one could link to under `topology: auto`, and what they say of others."""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

from consensus_ros.fleet.graphs.rings import RingPosition, ring_position
from consensus_ros.fleet.limits import MAX_ROBOTS
from consensus_ros.protocol.base.broadcasts import Beacon, name_hash, split_hashes
from consensus_ros.protocol.base.report import Status
from consensus_ros.protocol.discovery.beacon_verifier import BeaconVerifier
from consensus_ros.protocol.discovery.peer_table import PeerTable
from consensus_ros.protocol.link.robot_context import RobotContext


class Candidate(NamedTuple):
    """What a peer's last beacon means for the choice of links."""

    boot: bytes
    fits: bool  # It has our settings.
    ready: bool  # It has sent two beacons too, and has an input or may relay.
    contributes: bool  # It is ready, and no relay.
    asks_us: bool
    reports: dict[str, frozenset[bytes]]  # Name hashes of those it finds "slow" or has "damped".


class Candidates:
    """`heard` has a candidate for each robot in `peers`."""

    def __init__(self, context: RobotContext) -> None:
        self._own, fleet = context, context.fleet
        self._hash = name_hash(context.robot)
        verifier = BeaconVerifier(context.signer, context.rng)
        self.peers = PeerTable(
            fleet, verifier, partial(fleet.may_link, context.robot), 2 * MAX_ROBOTS
        )
        self.heard: dict[str, Candidate] = {}
        self._positions = [ring_position(ring, context.robot) for ring in range(2)]
        self._rings: list[list[RingPosition]] = [[], []]

    def take(self, beacon: Beacon, live_boot: bytes | None, now: float) -> bool:
        """Say whether a beacon may change the choice of links, or raise `BadPacket`."""
        peer = self.peers.take(beacon, live_boot, now)
        if peer is None:
            return False
        fits, last = beacon.digest == self._own.fleet.digest, self.heard.get(beacon.sender)
        is_running = fits and peer.has_risen
        has_input = beacon.status != Status.WAITING_FOR_INPUT and not beacon.note("relay")
        candidate = self.heard[beacon.sender] = Candidate(
            beacon.boot,
            fits,
            ready=is_running and (has_input or self._own.fleet.has_fleet_masks),
            contributes=is_running and has_input,
            asks_us=fits and self._hash in split_hashes(beacon.asks),
            reports={key: beacon.named(key) for key in ("slow", "damped") if is_running},
        )
        if last is None:
            for ring, positions in enumerate(self._rings):
                insort(positions, ring_position(ring, beacon.sender))
        return candidate != last

    def expire(self, now: float, linked: set[str]) -> None:
        """Forget the revoked, and those that have fallen silent unless they are `linked`."""
        for name in self.peers.expire(now, linked, self._own.signer.is_revoked):
            del self.heard[name]
            for ring, positions in enumerate(self._rings):
                del positions[bisect_left(positions, ring_position(ring, name))]

    def reports(self, key: str, others: Iterable[str]) -> dict[str, list[str]]:
        """By robot, those that name it in this note, where that is more than one cheat could.

        It covers this robot, those that are heard, and some `others`.
        """
        by_hash = defaultdict(list)
        for name, one in self.heard.items():
            for accused in one.reports.get(key, ()):
                by_hash[accused].append(name)
        witnesses = partial(self._own.fleet.count_witnesses, judge=self._own.robot)
        reports = {one: sorted(names) for one, names in by_hash.items() if witnesses(names) > 1}
        robots = (self._own.robot, *self.heard, *others) if reports else ()
        return {robot: reports[name_hash(robot)] for robot in robots if name_hash(robot) in reports}

    def reported_delays(self) -> dict[str, float]:
        """By robot, the median delay that it reports of its own links."""
        claims = {name: one.beacon.seconds("delay") for name, one in self.peers.items()}
        return {name: delay_s for name, delay_s in claims.items() if delay_s is not None}

    def walk(self, ring: int, way: int) -> Iterator[str]:
        """The robots that are ready, from this one's position on a ring. `way` is 1 or -1."""
        positions = self._rings[ring]
        start = bisect_left(positions, self._positions[ring]) - (way < 0)
        for step in range(len(positions)):
            name = positions[(start + way * step) % len(positions)][1]
            if self.heard[name].ready:
                yield name

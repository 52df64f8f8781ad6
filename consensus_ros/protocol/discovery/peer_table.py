"""The latest beacon of each robot that is heard.

Beacons can be replayed, so they only nominate peers for a handshake. One replayed beacon cannot
pass for a running process, which shows two with rising numbers.
"""

import math
from collections.abc import Callable, Container
from typing import NamedTuple

from consensus_ros.crypto.identity import Verifier
from consensus_ros.fleet.limits import MAX_ROBOTS
from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.broadcasts import Beacon
from consensus_ros.protocol.base.messages import VERSION
from consensus_ros.protocol.base.packet_checks import BadPacket
from consensus_ros.protocol.discovery.beacon_sender import interval_s
from consensus_ros.protocol.discovery.beacon_verifier import BeaconVerifier

FORGOTTEN_AFTER = 3.5  # Intervals of silence.
MOST_PEERS = 2 * MAX_ROBOTS


class Peer(NamedTuple):
    """A robot's last beacon, which `has_risen` if it is not the first of its process."""

    beacon: Beacon
    verifier: Verifier | None
    heard_at: float
    interval_s: float
    has_risen: bool

    def is_silent(self, now: float, intervals: float = FORGOTTEN_AFTER) -> bool:
        return now >= self.heard_at + intervals * self.interval_s


class PeerTable(dict[str, Peer]):
    """The peers that `admits` allows, by name. Without a `verifier` it believes every beacon.

    The first beacon of another process replaces a peer only after `patience` intervals of silence.
    """

    def __init__(
        self,
        fleet: Fleet,
        verifier: BeaconVerifier | None,
        admits: Callable[[str], bool],
        most_robots: int,
        patience: float = math.inf,
    ) -> None:
        super().__init__()
        self._fleet, self._verifier, self._admits = fleet, verifier, admits
        self._longest_s, self._patience = interval_s(fleet, most_robots), patience
        self._numbers: dict[tuple[str, bytes], int] = {}  # By process, the latest last.

    def take(self, beacon: Beacon, live_boot: bytes | None, now: float) -> Peer | None:
        """Return the sender's new entry if the beacon makes one, or raise `BadPacket`.

        `live_boot` names the sender's process, if that is known to be running.
        """
        name, last = beacon.sender, self.get(beacon.sender)
        if beacon.version != VERSION or beacon.fleet != self._fleet.name:
            raise BadPacket("version" if beacon.version != VERSION else "fleet")
        is_full = len(self) >= MOST_PEERS and name not in self._fleet.index
        if last is None and (is_full or not self._admits(name)):
            raise BadPacket("robot")
        before = self._numbers.get((name, beacon.boot), 0)
        # A cheat that makes up processes can push the others out of `_numbers`.
        if last and last.beacon.boot == beacon.boot:
            before = max(before, last.beacon.number)
        if beacon.number <= before or (last and live_boot == last.beacon.boot != beacon.boot):
            raise BadPacket("replayed")
        known = last.verifier if last and last.beacon.certificate == beacon.certificate else None
        verifier = self._verifier.check(beacon, known, now) if self._verifier else None
        self._numbers.pop((name, beacon.boot), None)
        self._numbers[name, beacon.boot] = beacon.number
        if len(self._numbers) > 2 * MOST_PEERS:
            del self._numbers[next(iter(self._numbers))]
        if last and last.has_risen and not before and not last.is_silent(now, self._patience):
            return None
        interval = min(beacon.interval_ms / 1e3, self._longest_s)
        peer = self[name] = Peer(beacon, verifier, now, interval, before > 0)
        return peer

    def expire(
        self, now: float, kept: Container[str] = (), revoked: Container[int] = ()
    ) -> dict[str, Peer]:
        """Remove and return the silent peers that are not `kept`, and the revoked ones."""
        gone = [
            name
            for name, one in self.items()
            if (one.is_silent(now) and name not in kept)
            or (one.verifier and one.verifier.serial in revoked)
        ]
        return {name: self.pop(name) for name in gone}

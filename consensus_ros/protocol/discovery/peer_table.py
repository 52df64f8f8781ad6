"""The latest beacon of each robot that is heard.

Beacons can be replayed, so they only nominate peers for a handshake. One replayed beacon cannot
pass for a running process, which shows two with rising numbers.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Container
from typing import NamedTuple

from consensus_ros.crypto.identity import Verifier
from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.broadcasts import Beacon
from consensus_ros.protocol.base.messages import VERSION
from consensus_ros.protocol.base.packet_checks import BadPacket
from consensus_ros.protocol.discovery.beacon_sender import interval_s
from consensus_ros.protocol.discovery.beacon_verifier import BeaconVerifier

FORGOTTEN_AFTER = 3.5  # Intervals of silence.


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
    Each owner has its own quota, so none can crowd another's robots out.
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
        self._counts: Counter[str] = Counter()  # By owner.
        # By owner and process, the latest last.
        self._numbers: dict[str, dict[tuple[str, bytes], int]] = defaultdict(dict)

    @property
    def fleet_size(self) -> int:
        """How many peers there are. No owner counts for more than its `max_robots`."""
        if not self._fleet.owners:
            return len(self)
        return sum(min(size, self._fleet.max_robots(one)) for one, size in self._counts.items())

    def take(self, beacon: Beacon, live_boot: bytes | None, now: float) -> Peer | None:
        """Return the sender's new entry if the beacon makes one, or raise `BadPacket`.

        `live_boot` names the sender's process, if that is known to be running.
        """
        fleet, name, last = self._fleet, beacon.sender, self.get(beacon.sender)
        if beacon.version != VERSION or beacon.fleet != fleet.name:
            raise BadPacket("version" if beacon.version != VERSION else "fleet")
        owner = fleet.owner_of(name)
        is_listed, quota = not fleet.admits_any and name in fleet.index, fleet.quota(owner)
        is_full = self._counts[owner] >= quota and not is_listed
        if last is None and (is_full or not self._admits(name)):
            raise BadPacket("robot")
        before = self._numbers.get(owner, {}).get((name, beacon.boot), 0)
        # A cheat that makes up processes can push the others out of `_numbers`.
        if last and last.beacon.boot == beacon.boot:
            before = max(before, last.beacon.number)
        if beacon.number <= before or (last and live_boot == last.beacon.boot != beacon.boot):
            raise BadPacket("replayed")
        known = last.verifier if last and last.beacon.certificate == beacon.certificate else None
        verifier = self._verifier.check(beacon, known, now) if self._verifier else None
        numbers = self._numbers[owner]
        numbers.pop((name, beacon.boot), None)
        numbers[name, beacon.boot] = beacon.number
        if len(numbers) > 2 * quota:
            del numbers[next(iter(numbers))]
        if last and last.has_risen and not before and not last.is_silent(now, self._patience):
            return None
        interval = min(beacon.interval_ms / 1e3, self._longest_s)
        self._counts[owner] += last is None
        peer = self[name] = Peer(beacon, verifier, now, interval, before > 0)
        return peer

    def expire(
        self,
        now: float,
        kept: Container[str] = (),
        is_revoked: Callable[[Verifier], bool] = lambda _: False,
    ) -> dict[str, Peer]:
        """Remove and return the silent peers that are not `kept`, and the revoked ones."""
        gone = [
            name
            for name, one in self.items()
            if (one.is_silent(now) and name not in kept)
            or (one.verifier and is_revoked(one.verifier))
        ]
        self._counts.subtract(map(self._fleet.owner_of, gone))
        return {name: self.pop(name) for name in gone}

"""Flooding one signed record of each robot through the fleet, such as its link list or its offer.

Records are ordered by the epoch in which they were signed. A restarted robot that is shown a later
record of its own signs a new one in a still later epoch.
"""

import math
from collections import Counter
from collections.abc import Collection
from typing import Generic, TypeVar

from consensus_ros.crypto.identity import Verifier
from consensus_ros.protocol.base.packet_checks import BadPacket
from consensus_ros.protocol.link.robot_context import RobotContext
from consensus_ros.protocol.transport.connection import Connection
from consensus_ros.protocol.transport.frames import LinkList, Offer, Readiness

RecordT = TypeVar("RecordT", LinkList, Offer, Readiness)

_BURST = 8  # Records of one robot that are passed on without a pause.


class FloodedTable(Generic[RecordT]):
    """`records` has each robot's latest. After a burst, one robot's are passed on `pause_s` apart.

    `least_epoch` is the earliest that this robot may be in, so that its next record outranks all
    that it has seen. It `is_outranked` if others hold a later one under its name than its own.

    An owner's records are pruned to its quota. Those of linked robots stay, but twice the quota is
    all that it can ever have.
    """

    def __init__(self, context: RobotContext, pause_s: float = 0.0) -> None:
        self._own, self._pause_s = context, pause_s
        self.records: dict[str, RecordT] = {}  # The latest comes last.
        self.least_epoch, self.is_outranked = 0, False
        self._counts: Counter[str] = Counter()  # Of the records, by owner.
        self._verifiers: dict[str, Verifier] = {}
        self._signer_changes = context.signer.changes
        self._unsent: dict[Connection, dict[str, None]] = {}  # The records that each may lack.
        self._paid_at: dict[str, float] = {}
        self._delayed: dict[str, float] = {}  # By robot, when its record may be passed on.
        self._members: Collection[str] = ()
        self._has_overflowed = False

    def forget(self) -> None:
        """Epochs are numbered from zero again."""
        for robot in list(self.records):
            self._remove(robot)
        self.least_epoch, self.is_outranked = 0, False

    def verifier_of(self, robot: str) -> Verifier | None:
        """Of another robot's record, unless its key has been revoked since."""
        verifier = self._verifiers.get(robot)
        return verifier if verifier and not self._own.signer.is_revoked(verifier) else None

    def can_outrank(self, epoch: int) -> bool:
        """Whether this robot is outranked, and a record of this epoch would mend that."""
        return self.is_outranked and epoch > self.least_epoch

    def take_outranking(self) -> bool:
        """Whether this robot has been outranked since the last call."""
        was_outranked, self.is_outranked = self.is_outranked, False
        return was_outranked

    def sign(self, record: RecordT) -> None:
        """Replace this robot's own."""
        self.is_outranked &= record.epoch <= self.least_epoch
        self._keep(self._own.robot, record._replace(signature=self._own.signer.sign(record)))
        self._pass_on(self._own.robot)

    def is_news(self, neighbor: Connection, robot: str, record: RecordT) -> bool:
        """Whether a record that came is worth checking. Raises `BadPacket`."""
        fleet, known = self._own.fleet, self.records.get(robot)
        if record.settings != fleet.digest or not (known or fleet.admits(robot)):
            raise BadPacket("frame")
        if known and record.rank == known.rank:
            self._unsent_to(neighbor).pop(robot, None)
        if known:
            return record.rank > known.rank
        owner = fleet.owner_of(robot)
        return self._counts[owner] < 2 * fleet.quota(owner)

    def take(self, neighbor: Connection, robot: str, record: RecordT, now: float) -> bool:
        """Check one that `is_news`, and say whether it is kept. Raises `BadPacket`."""
        unsent, verifier = self._unsent_to(neighbor), self._verify(robot, record)
        if verifier is None:
            # It may have displaced, at the neighbour, the record of that robot's new key.
            unsent[robot] = None
            return False
        self.least_epoch = max(self.least_epoch, record.epoch)
        if robot == self._own.robot:
            self.is_outranked = True
            return False
        self._keep(robot, record)
        self._verifiers[robot] = verifier
        if robot not in self._delayed:
            self._charge(robot, now)
        unsent.pop(robot, None)
        return True

    def prune(self, members: Collection[str], neighbors: Collection[Connection]) -> list[str]:
        """Drop the records of revoked robots, and the oldest where ever new robots come and go."""
        signer, revoked = self._own.signer, []
        if signer.changes != self._signer_changes:
            self._signer_changes = signer.changes
            revoked = [name for name, one in self._verifiers.items() if signer.is_revoked(one)]
        gone = revoked or self._beyond_quotas(members)
        self._has_overflowed |= bool(gone and not revoked)
        for neighbor in neighbors if gone else ():
            self._cancel_dropped(neighbor, gone)
            # A neighbour that has a record of the robot's new key answers with that.
            for robot in revoked:
                neighbor.send(self.records[robot], robot)
        for robot in gone:
            self._remove(robot)
        # Others may have dropped the record of a robot that is back.
        if self._has_overflowed and members is not self._members:
            for robot in sorted(set(members).difference(self._members)):
                self._pass_on(robot)
        self._members = members
        return gone

    def flood(self, neighbors: Collection[Connection], now: float) -> float:
        """Send these neighbours what they may lack, and return when more is due."""
        for robot in [name for name, due_at in self._delayed.items() if now >= due_at]:
            del self._delayed[robot]
            self._pass_on(robot)
        for neighbor in neighbors:
            unsent = self._unsent_to(neighbor)
            for robot in unsent:
                if robot in self.records:
                    neighbor.send(self.records[robot], robot)
            unsent.clear()
        return min(self._delayed.values(), default=math.inf)

    def _beyond_quotas(self, members: Collection[str]) -> list[str]:
        fleet, gone = self._own.fleet, []
        for owner, count in self._counts.items():
            if (excess := count - fleet.quota(owner)) > 0:
                linked = {self._own.robot, *members}
                names = [name for name in self.records if fleet.owner_of(name) == owner]
                gone += [name for name in names if name not in linked][:excess]
        return gone

    def _cancel_dropped(self, neighbor: Connection, gone: list[str]) -> None:
        """Take back these owners' records that were dropped before, and still wait to be sent.

        With ever new names, an owner could otherwise fill the queue of a slow link without end.
        """
        owner_of, records = self._own.fleet.owner_of, self.records
        owners, kind = set(map(owner_of, gone)), type(records[gone[0]])
        neighbor.cancel(kind, lambda robot: robot not in records and owner_of(robot) in owners)

    def _keep(self, robot: str, record: RecordT) -> None:
        self._counts[self._own.fleet.owner_of(robot)] += self.records.pop(robot, None) is None
        self.records[robot] = record

    def _remove(self, robot: str) -> None:
        self._counts[self._own.fleet.owner_of(robot)] -= 1
        for table in (self.records, self._verifiers, self._paid_at, self._delayed):
            table.pop(robot, None)
        for unsent in self._unsent.values():
            unsent.pop(robot, None)

    def _charge(self, robot: str, now: float) -> None:
        paid_at = self._paid_at[robot] = max(self._paid_at.get(robot, now), now) + self._pause_s
        if (due_at := paid_at - _BURST * self._pause_s) > now:
            self._delayed[robot] = due_at
        else:
            self._pass_on(robot)

    def _pass_on(self, robot: str) -> None:
        for unsent in self._unsent.values():
            unsent[robot] = None

    def _unsent_to(self, neighbor: Connection) -> dict[str, None]:
        if neighbor not in self._unsent:
            known = self._unsent.items()
            self._unsent = {one: names for one, names in known if one.session is one.link.session}
            self._unsent[neighbor] = dict.fromkeys(self.records)
        return self._unsent[neighbor]

    def _verify(self, robot: str, record: RecordT) -> Verifier | None:
        """None for a revoked robot's record, which the neighbour may not know to be that."""
        signer, known = self._own.signer, self.records.get(robot)
        is_same = known and known.certificate == record.certificate
        try:
            verifier = self._verifiers.get(robot) if is_same else None
            verifier = signer.require_valid(verifier or signer.admit(record.certificate, robot))
        except BadPacket as refusal:
            if refusal.reason in ("revoked", "liar"):
                return None
            raise
        signer.verify(record, verifier)
        return verifier

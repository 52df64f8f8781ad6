"""The contributors' commitments for the present epoch of one sum: making, flooding and checking."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

from consensus_ros.crypto.group import Point
from consensus_ros.crypto.identity import Verifier
from consensus_ros.crypto.proofs import Proof, TotalCheck, prepare_check
from consensus_ros.protocol.direct.attempt import Plan, full_view
from consensus_ros.protocol.direct.neighbor import Neighbor
from consensus_ros.protocol.direct.neighbor_table import NeighborTable
from consensus_ros.protocol.direct.proofs.evidence import EvidenceTable, conflict
from consensus_ros.protocol.direct.proofs.inbox import Inbox, SignedProof
from consensus_ros.protocol.direct.proofs.job_queue import JobQueue
from consensus_ros.protocol.direct.statement import Commitments, Statement, blinding_words
from consensus_ros.protocol.direct.words import Layout
from consensus_ros.protocol.link.link_table import LinkTable
from consensus_ros.protocol.link.robot_context import RobotContext
from consensus_ros.protocol.membership.offers import OfferTable
from consensus_ros.protocol.transport.frames import Commitment, Frame, ProofRequest


@dataclass(eq=False)
class _Record:
    proof: SignedProof
    points: list[Point] | None = None  # Once the proof is known to hold.


@dataclass(eq=False)
class _Peer:
    inbox: Inbox
    has: dict[str, bytes] = field(default_factory=dict)  # By robot, the signature of its record.
    missed_epoch: int = 0  # Of a record that was not kept, as when it came before its offer.


class CommitmentTable:
    """Keeps each robot's latest, if that is under the key and the certificate of its offer.

    A record is passed on as soon as its signature holds, so that all check its proof side by side.
    """

    def __init__(
        self,
        context: RobotContext,
        layout: Layout,
        links: LinkTable,
        neighbors: NeighborTable,
        offers: OfferTable,
    ) -> None:
        self._own, self._neighbors, self._offers = context, neighbors, offers.flooded
        self.statement, self.jobs = Statement(context.fleet, layout), JobQueue()
        self.evidence = EvidenceTable(context, links, self.statement, self.jobs)
        self.blindings = b""  # Of this robot's commitments, as words.
        self._records: dict[str, _Record] = {}
        self._peers: dict[Neighbor, _Peer] = {}
        self._epoch, self._view = 0, b""
        self._has_news = False
        self.changes = 0  # Counts the frames and jobs that could let the sum go on.
        self._gathered = Commitments()
        self._gathering = b""  # The digest of those that were last given to a job.

    def enter(self, epoch: int) -> None:
        is_renumbered, self._epoch = epoch < self._epoch, epoch
        self.blindings, self._has_news = b"", True
        self.jobs.cancel(self._own.robot)
        # The jobs of the others' proofs stay, or a liar could end the epoch before its turn.
        records = () if is_renumbered else self._records.items()
        self._records = {robot: one for robot, one in records if one.proof.header.epoch >= epoch}
        for neighbor, peer in self._peers.items():
            peer.has = {robot: one for robot, one in peer.has.items() if robot in self._records}
            neighbor.channel.cancel(Commitment, lambda robot: robot not in self._records)

    def begin(self, plan: Plan, after: int, numbers: Sequence[int] | None, wakes: bool) -> None:
        """Once in an epoch, or it would sign two commitments. A relay has no `numbers`."""
        # Without the relays' keys, one that restarts could be shown an old epoch, total and all.
        own, keys = self._own, (self._offers.records[robot].key for robot in plan.tree.members)
        self._view = hashlib.sha256(b"".join([full_view(plan, after), *keys])).digest()
        for neighbor in self._neighbors.active if wakes else ():
            if neighbor.proof_epoch < self._epoch:
                neighbor.channel.send(ProofRequest(self._epoch))
        if numbers is not None:
            head = self._epoch, own.fleet.digest, self._offers.records[own.robot].key, self._view
            header = Commitment(*head, b"", own.robot.encode(), own.signer.certificate)
            work = partial(self.statement.prove, header, numbers, own.rng)
            self.jobs.put(own.robot, work, partial(self._sign, header))

    def gather(self, contributors: Sequence[str]) -> Commitments | None:
        """Those of all contributors, once a job has prepared their check.

        Call it only when no proof is `awaited`.
        """
        records = [self._records[robot] for robot in contributors]
        digest = hashlib.sha256(b"".join(one.proof.header.proof for one in records)).digest()
        if digest != self._gathering:
            self._gathering = digest
            work = partial(prepare_check, [one.points or () for one in records], self._own.rng)
            self.jobs.put(Commitments, work, partial(self._keep_check, digest))
        return self._gathered if self._gathered.digest == digest else None

    def awaited(self, contributors: Sequence[str]) -> list[str]:
        return [robot for robot in contributors if not self._is_proved(robot)]

    @property
    def conflicts(self) -> bool:
        """Whether some commitment of this epoch cannot count here, so that the epoch is lost."""
        headers = (one.proof.header for one in self._records.values())
        views = {one.view for one in headers if one.epoch == self._epoch}
        has_missed = any(
            self._peer(one).missed_epoch >= self._epoch for one in self._neighbors.active
        )
        return has_missed or bool(views - {self._view})

    def take(self, neighbor: Neighbor, frame: Frame, now: float) -> None:
        """Raises `BadPacket`."""
        if isinstance(frame, ProofRequest):
            neighbor.note_proof_epoch(frame.epoch)
        elif whole := self._peer(neighbor).inbox.take(frame):
            proof, is_accusation = whole
            self.changes += 1
            (self.evidence.take if is_accusation else self._take_record)(neighbor, proof, now)

    def flood(self) -> None:
        """Evidence goes to neighbours that sit the epoch out too, which a liar may have caused."""
        self.evidence.flood(self._neighbors.by_link.values())
        for neighbor in self._neighbors.active if self._has_news else ():
            has = self._peer(neighbor).has
            for robot, record in self._records.items():
                if has.get(robot) != record.proof.header.signature:
                    has[robot] = record.proof.header.signature
                    neighbor.channel.send_together(record.proof.frames, robot)
        self._has_news = False

    def _peer(self, neighbor: Neighbor) -> _Peer:
        if neighbor not in self._peers:
            self._peers = {
                one: peer for one, peer in self._peers.items() if one.session is one.link.session
            }
            self._peers[neighbor] = _Peer(Inbox(self._own.fleet.digest, self.statement.proof_bytes))
        return self._peers[neighbor]

    def _has_room(self, robot: str) -> bool:
        """An owner can make up ever new names, but only its `max_robots` can contribute.

        It has room for as many again, since proofs may be of two epochs with other contributors.
        """
        fleet = self._own.fleet
        if not fleet.owners:
            return True
        names = {*self._records, *(one for one in self.jobs.subjects if isinstance(one, str))}
        owner = fleet.owner_of(robot)
        held = sum(fleet.owner_of(one) == owner for one in names - {robot})
        return held < 2 * fleet.max_robots(owner)

    def _is_offered(self, robot: str, header: Commitment) -> bool:
        offer, signed = self._offers.records.get(robot), (header.key, header.certificate)
        return offer is not None and (offer.key, offer.certificate) == signed

    def _is_proved(self, robot: str) -> bool:
        record = self._records.get(robot)
        if not (record and record.points):
            return False
        header = record.proof.header
        is_present = (header.epoch, header.view) == (self._epoch, self._view)
        return is_present and self._is_offered(robot, header)

    def _take_record(self, neighbor: Neighbor, proof: SignedProof, now: float) -> None:
        robot, header = proof.robot, proof.header
        neighbor.note_proof_epoch(header.epoch)
        if robot == self._own.robot or header.epoch < self._epoch:
            return
        verifier = self._offers.verifier_of(robot)
        peer = self._peer(neighbor)
        if not (verifier and self._is_offered(robot, header) and self._has_room(robot)):
            peer.missed_epoch = max(peer.missed_epoch, header.epoch)
            return
        peer.has[robot] = header.signature
        record = self._records.get(robot)
        held = (
            record.proof.header if record and self._is_offered(robot, record.proof.header) else None
        )
        if held and (header.epoch < held.epoch or header[:-1] == held[:-1]):
            return
        self._own.signer.verify(header, verifier)
        if held and conflict(held, header):
            self.evidence.convict(SignedProof(held, conflicting=header), verifier, now)
            return
        proof.require_own_data()
        self._records[robot] = record = _Record(proof)
        self._has_news = True
        work = partial(self.statement.verify, header, proof.data)
        self.jobs.put(robot, work, partial(self._judge, record, verifier))

    def _judge(
        self, record: _Record, verifier: Verifier, points: list[Point] | None, now: float
    ) -> None:
        record.points = points
        self.changes += 1
        if points is None:
            self.evidence.convict(record.proof, verifier, now)

    def _keep_check(self, digest: bytes, check: TotalCheck, now: float) -> None:
        self._gathered = Commitments(digest, check)
        self.changes += 1

    def _sign(self, header: Commitment, proof: Proof, now: float) -> None:
        own = self._own
        if header.epoch == self._epoch and self._is_offered(own.robot, header):
            header = header._replace(proof=hashlib.sha256(proof.data).digest())
            signed = SignedProof(header._replace(signature=own.signer.sign(header)), proof.data)
            self._records[own.robot], self._has_news = _Record(signed, proof.commitments), True
            self.blindings = blinding_words(proof.blindings, own.rng)
            self.changes += 1

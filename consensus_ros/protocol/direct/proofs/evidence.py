"""Signed evidence that a robot has lied in one sum. Each robot checks it for itself.

That is a proof which does not hold, or two commitments under one offer key and epoch, and nothing
less. An honest robot that restarts or renumbers uses its epochs again, but with a new key.
"""

from collections.abc import Collection
from functools import partial

from consensus_ros.crypto.identity import Verifier
from consensus_ros.protocol.base.packet_checks import BadPacket
from consensus_ros.protocol.direct.neighbor import Neighbor
from consensus_ros.protocol.direct.proofs.inbox import SignedProof
from consensus_ros.protocol.direct.proofs.job_queue import JobQueue
from consensus_ros.protocol.direct.statement import Statement
from consensus_ros.protocol.link.link_table import LinkTable
from consensus_ros.protocol.link.robot_context import RobotContext
from consensus_ros.protocol.transport.frames import Accusation, Commitment

# An owner can certify ever new liars, and evidence is long. After this many, all its robots are
# refused. A fleet's only authority is trusted.
_MOST_PER_OWNER = 64


def conflict(one: Commitment, other: Commitment) -> bool:
    """Whether no honest robot would sign both."""
    facts = [(x.robot, x.certificate, x.settings, x.key, x.epoch) for x in (one, other)]
    return facts[0] == facts[1] and one[:-1] != other[:-1]


class EvidenceTable:
    """Convicts a liar's certificate for as long as this process runs, and tells all neighbours."""

    def __init__(
        self, context: RobotContext, links: LinkTable, statement: Statement, jobs: JobQueue
    ) -> None:
        self._own, self._links, self._statement, self._jobs = context, links, statement, jobs
        self._held: list[SignedProof] = []
        self._told: dict[Neighbor, int] = {}  # How much of `_held` each has been sent.
        self._unchecked: dict[str, dict[bytes, tuple[SignedProof, Verifier]]] = {}  # By accuser.

    def convict(self, evidence: SignedProof, verifier: Verifier, now: float) -> None:
        own, robot = self._own, evidence.robot
        if own.signer.is_revoked(verifier):
            return
        self._held.append(evidence)
        own.signer.convict(robot, verifier)
        count = sum(owner == verifier.owner for owner, _ in own.signer.liars)  # In all sums.
        if verifier.owner and count >= _MOST_PER_OWNER:
            own.signer.convict_owner(verifier.owner)
            own.events.notice(
                f"{verifier.owner} keeps certifying liars, so all its robots are refused", now
            )
        self._links.abort_revoked()
        lie = "two commitments for one epoch" if evidence.conflicting else "a proof that is false"
        own.events.notice(f"{robot} has signed {lie}, so its certificate is refused", now)

    def take(self, accuser: Neighbor, evidence: SignedProof, now: float) -> None:
        """Raises `BadPacket` for what is plainly no evidence."""
        header, other, signer = evidence.header, evidence.conflicting, self._own.signer
        # An authority can certify any text, and a name goes into the lines that `status` reads.
        if not self._own.fleet.admits(evidence.robot):
            raise BadPacket("frame")
        if header.certificate == signer.certificate:
            return
        try:
            verifier = signer.admit(header.certificate, evidence.robot)
        except BadPacket as refusal:
            if refusal.reason in ("revoked", "liar"):
                return
            raise BadPacket("frame") from None
        signer.verify(header, verifier)
        if other:
            signer.verify(other, verifier)
            if not conflict(header, other):
                raise BadPacket("frame")
            self.convict(evidence, verifier, now)
            return
        evidence.require_own_data()
        waiting = self._unchecked.setdefault(accuser.link.peer, {})
        if len(waiting) < _MOST_PER_OWNER:
            waiting.setdefault(header.certificate, (evidence, verifier))
            self._check_next(accuser.link.peer)

    def flood(self, neighbors: Collection[Neighbor]) -> None:
        if self._held:
            for neighbor in neighbors:
                for one in self._held[self._told.get(neighbor, 0) :]:
                    series = [Accusation(bool(one.conflicting)), *one.frames]
                    neighbor.channel.send_together(series, one.header.certificate)
            self._told = dict.fromkeys(neighbors, len(self._held))

    def _check_next(self, accuser: str) -> None:
        """One accusation of each neighbour at a time."""
        evidence, verifier = next(iter(self._unchecked[accuser].values()))
        work = partial(self._statement.verify, evidence.header, evidence.data)
        self._jobs.put(
            (Accusation, accuser), work, partial(self._judge, accuser, evidence, verifier)
        )

    def _judge(
        self, accuser: str, evidence: SignedProof, verifier: Verifier, points: object, now: float
    ) -> None:
        waiting = self._unchecked.get(accuser, {})
        waiting.pop(evidence.header.certificate, None)
        self._jobs.cancel((Accusation, accuser))
        if points is None:
            self.convict(evidence, verifier, now)
        else:
            # The accuser has lied, but has signed nothing that would show it to others.
            waiting.clear()
            if link := self._links.get(accuser):
                link.counters.count_refusal("frame")
                link.abort()
        if waiting:
            self._check_next(accuser)
        else:
            self._unchecked.pop(accuser, None)

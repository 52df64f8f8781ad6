"""Gossip of certificate revocation lists: taking the newest, and passing it on."""

import math
from collections import deque

from consensus_ros.crypto.identity import BadCertificate
from consensus_ros.crypto.revocation import RevocationList, read_list
from consensus_ros.protocol.base.broadcasts import Revocations
from consensus_ros.protocol.base.packet_checks import BadPacket
from consensus_ros.protocol.discovery.beacon_sender import interval_s
from consensus_ros.protocol.discovery.beacon_verifier import RateLimiter
from consensus_ros.protocol.link.robot_context import RobotContext


class CrlGossip:
    """Each robot waits a random while, and stays silent if another has sent the list by then.

    A newer list has no effect until the event loop has stored it.
    """

    def __init__(self, context: RobotContext) -> None:
        self._own, self._signer = context, context.signer
        self._pause_s = interval_s(context.fleet) / 2
        self._limiter = RateLimiter(context.rng)
        self._expected: deque[bytes] = deque(maxlen=8)
        self._unstored: RevocationList | None = None
        self._robots = 1
        self._answer_at: float | None = None
        self._quiet_until = -math.inf

    @property
    def due_at(self) -> float:
        return math.inf if self._answer_at is None else self._answer_at

    def compare(self, digest: bytes, now: float) -> None:
        """Someone has a list with this digest. Nobody has checked that, so the answer is paced."""
        ours = self._signer.revocations
        if ours.der and digest != ours.digest and self._answer_at is None:
            self._answer_at = max(now, self._quiet_until) + self._pause_s * self._own.rng.random()

    def expect(self, digest: bytes) -> None:
        """A certified robot has a list with this digest, so no flood may keep that out."""
        if digest not in self._expected:
            self._expected.append(digest)

    def take(self, message: Revocations, now: float) -> bool:
        """Say whether the event loop must store the list, or raise `BadPacket`."""
        ours = self._signer.revocations
        if not message.der:
            self.compare(b"", now)
            return False
        if message.der == ours.der:
            # Not always, or a replay could keep the list from a robot that only this one reaches.
            if self._own.rng.random() > 1 / (self._robots + 1):
                self._answer_at = None
            return False
        if self._unstored and message.der == self._unstored.der:
            return False
        digest = RevocationList(der=message.der).digest
        if digest in self._expected:
            self._expected.remove(digest)
        else:
            self._limiter.require(now)
        try:
            theirs = read_list(self._signer.identity, message.der)
        except BadCertificate as error:
            self._limiter.spend(error.reason)
            raise BadPacket(error.reason) from None
        if not theirs.follows(self._unstored or ours):
            self._limiter.spend("replayed")
            raise BadPacket("replayed")
        self._unstored = theirs
        self._own.events.store(theirs)
        return True

    def note_enforced(self) -> None:
        self._unstored = None

    def poll(self, robots: int, now: float) -> None:
        """`robots` is how many may be answering."""
        self._robots = robots
        if self._answer_at is not None and now >= self._answer_at:
            self._answer_at, self._quiet_until = None, now + self._pause_s
            for one in self._signer.revocations.signed_lists:
                self._own.events.broadcast(Revocations(one.der))

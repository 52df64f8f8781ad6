"""How the two ends of a link come to share a session.

Every hello carries a challenge: a nonce and an X25519 key. A robot takes a new session only from a
hello that answers its own unused challenge, so a replayed hello resets nothing. Any other hello
from outside the session is answered, and changes nothing.
"""

import hashlib
from collections import deque
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple

from consensus_ros.crypto.identity import Verifier
from consensus_ros.crypto.masks import MaskKey
from consensus_ros.crypto.paillier import Malformed
from consensus_ros.protocol.base.messages import Envelope, Hello, Packet, Proposal
from consensus_ros.protocol.base.packet_checks import NONCE_BYTES, BadPacket
from consensus_ros.protocol.base.state_machine import Transition
from consensus_ros.protocol.link.capabilities import Capability, capabilities_of
from consensus_ros.protocol.link.robot_context import RobotContext


class HandshakeState(Enum):
    CHALLENGING = auto()  # There is no session, and each hello carries the unused challenge.
    UNCONFIRMED = auto()  # This end has a session, which the peer may still lack.
    CONFIRMED = auto()


class HandshakeEvent(Transition):
    CHALLENGE_ANSWERED = (
        (HandshakeState.CHALLENGING, HandshakeState.CONFIRMED),
        HandshakeState.UNCONFIRMED,
    )
    SESSION_USED = (HandshakeState.UNCONFIRMED,), HandshakeState.CONFIRMED
    RESET = (HandshakeState.UNCONFIRMED, HandshakeState.CONFIRMED), HandshakeState.CHALLENGING


class Challenge(NamedTuple):
    nonce: bytes
    mask_key: MaskKey


@dataclass(frozen=True, eq=False)
class Session:
    """What a handshake settled. `parameters` is the negotiator's part."""

    id: bytes
    challenge: Challenge
    peer_nonce: bytes
    boot: bytes
    peer_boot: bytes
    verifier: Verifier
    secret: bytes
    peer_mask_key: bytes
    peer_proposal: Proposal
    parameters: Any

    @property
    def capabilities(self) -> Capability:
        """Those of both ends."""
        return capabilities_of(self.boot) & capabilities_of(self.peer_boot)

    def contradicts(self, hello: Hello) -> bool:
        """Whether an authentic hello differs from the one that made this session."""
        if hello.envelope.session == self.id and hello.proposal != self.peer_proposal:
            return True
        claimed = self.peer_boot, self.peer_mask_key, self.peer_proposal
        return hello.nonce == self.peer_nonce and claimed != (
            hello.boot,
            hello.mask_key,
            hello.proposal,
        )


class Negotiator:
    """The part of a link's handshakes that belongs to the aggregator. This one has none."""

    proposal = Proposal()

    def check(self, theirs: Proposal) -> None:
        """Refuse a signed proposal that cannot be used. It may be a replay, so be quick."""
        if theirs != self.proposal:
            raise BadPacket("settings")

    def settle(self, theirs: Proposal) -> object:
        """The parameters of a new session, from a checked and fresh proposal, or a `BadPacket`."""
        return None


class Handshake:
    """One end's side of the handshakes on one link."""

    def __init__(self, context: RobotContext, peer: str, negotiator: Negotiator) -> None:
        self._context = context
        self._negotiator, self._peer = negotiator, peer
        self.state, self.is_confirmed = HandshakeState.CHALLENGING, False
        self.last_peer_boot = b""  # Of the latest session, even after it has ended.
        self.session: Session | None = None
        self._challenge = self._new_challenge()
        self._replaced_boots: deque[bytes] = deque(maxlen=8)
        # The peer repeats its certificate in every hello.
        self._admitted: tuple[bytes, Verifier] | None = None

    def next_challenge(self, answering: bytes = b"") -> tuple[Challenge, bytes]:
        """The challenge to send, and the peer's nonce to send with it."""
        session = self.session
        if session and (answering == session.peer_nonce or not (answering or self.is_confirmed)):
            return session.challenge, session.peer_nonce
        return self._challenge, answering

    def make_hello(self, envelope: Envelope, answering: bytes, probe: bool, twin: bool) -> Hello:
        own, (challenge, answer) = self._context, self.next_challenge(answering)
        identity = own.signer.certificate, own.fleet.digest, own.boot
        keys = challenge.nonce, answer, challenge.mask_key.public
        return Hello(envelope, *identity, *keys, *self._negotiator.proposal, probe, twin)

    def take(self, hello: Hello, live: bool) -> bool:
        """Check a hello from outside the session, and say whether it made a new one."""
        verifier = self.authenticate(hello)
        if hello.settings != self._context.fleet.digest:
            # Only the exchange proposes anything.
            alike = any(hello.proposal) == any(self._negotiator.proposal)
            raise BadPacket("settings" if alike else "protocol")
        self._negotiator.check(hello.proposal)
        if hello.answer != self._challenge.nonce:
            return False
        old = self.session
        replaces = old is not None and old.peer_boot != hello.boot
        # A process that was replaced and still signs fresh nonces has not restarted.
        if replaces and live and hello.boot in self._replaced_boots:
            raise BadPacket("twin")
        self.session = self._settle(hello, verifier)
        self._apply(HandshakeEvent.CHALLENGE_ANSWERED)
        self.last_peer_boot = hello.boot
        if old and replaces:
            self._replaced_boots.append(old.peer_boot)
        return True

    def confirm(self) -> None:
        """Note that the peer uses the session. Answers that are still on their way are void."""
        self._apply(HandshakeEvent.SESSION_USED)

    def reset(self) -> None:
        """Forget the session, if any, and all answers that are still on their way."""
        self._apply(HandshakeEvent.RESET)
        self.session = None

    def verify(self, packet: Packet) -> None:
        """Refuse a packet from outside any session, unless the peer of the last hello signed it."""
        if self._admitted is None:
            raise BadPacket("session")
        self._context.signer.verify(packet, self._admitted[1])

    def authenticate(self, hello: Hello) -> Verifier:
        if self._admitted and self._admitted[0] == hello.certificate:
            verifier = self._context.signer.require_valid(self._admitted[1])
        else:
            verifier = self._context.signer.admit(hello.certificate, self._peer)
        self._context.signer.verify(hello, verifier)
        self._admitted = hello.certificate, verifier
        return verifier

    def _apply(self, event: HandshakeEvent) -> None:
        """Each event makes a new challenge, so that no answer to the last can make a session."""
        self.state, self._challenge = event.apply(self.state), self._new_challenge()
        self.is_confirmed = self.state is HandshakeState.CONFIRMED

    def _settle(self, hello: Hello, verifier: Verifier) -> Session:
        parameters = self._negotiator.settle(hello.proposal)
        own, challenge = self._context, self._challenge
        ours = challenge.nonce + challenge.mask_key.public + own.boot
        theirs = hello.nonce + hello.mask_key + hello.boot
        both = ours + theirs if own.robot < self._peer else theirs + ours
        transcript = hashlib.sha256(own.fleet.digest + both).digest()
        try:
            secret = challenge.mask_key.agree(hello.mask_key, transcript)
        except Malformed:
            raise BadPacket("key") from None
        return Session(
            id=transcript[:NONCE_BYTES],
            challenge=challenge,
            peer_nonce=hello.nonce,
            boot=own.boot,
            peer_boot=hello.boot,
            verifier=verifier,
            secret=secret,
            peer_mask_key=hello.mask_key,
            peer_proposal=hello.proposal,
            parameters=parameters,
        )

    def _new_challenge(self) -> Challenge:
        return Challenge(self._context.rng.randbytes(NONCE_BYTES), MaskKey(self._context.rng))

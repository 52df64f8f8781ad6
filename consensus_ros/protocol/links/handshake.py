"""How the two ends of a link come to share a session.

Every hello carries an offer: a nonce and an X25519 key. A robot takes a new session only from a
hello that answers its own unused offer, so a replayed greeting resets nothing. Any other hello
from outside the session is answered, and changes nothing.
"""

import hashlib
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from consensus_ros.crypto.identity import Verifier
from consensus_ros.crypto.masks import MaskKey
from consensus_ros.crypto.paillier import Malformed, PublicKey
from consensus_ros.protocol.base.messages import Hello
from consensus_ros.protocol.base.refusal import NONCE_BYTES, Refusal
from consensus_ros.protocol.exchange.tuning import Step
from consensus_ros.protocol.kit import Kit


class Offer(NamedTuple):
    nonce: bytes
    mask_key: MaskKey


@dataclass(eq=False)
class Session:
    """What a handshake settled. `confirmed` says that the peer has used the session too."""

    id: bytes
    offer: Offer
    peer_nonce: bytes
    peer_boot: bytes
    verifier: Verifier
    key: PublicKey
    secret: bytes
    step: Step
    confirmed: bool = False


class Handshake:
    """One end's side of the handshakes on one link."""

    def __init__(self, kit: Kit, peer: str) -> None:
        self._kit = kit
        self._peer = peer
        self.session: Session | None = None
        self._offer = self._new_offer()
        self._replaced_boots: deque[bytes] = deque(maxlen=8)
        # The peer repeats its certificate and key in every hello, and a key carries tables.
        self._admitted: tuple[bytes, Verifier] | None = None
        self._loaded: tuple[bytes, PublicKey] | None = None

    def greeting(self, answering: bytes = b"") -> tuple[Offer, bytes]:
        """The offer to send, and the peer's nonce to send with it."""
        session = self.session
        if session and (answering == session.peer_nonce or not (answering or session.confirmed)):
            return session.offer, session.peer_nonce
        return self._offer, answering

    def take(self, hello: Hello, live: bool) -> bool:
        """Check a hello from outside the session, and say whether it made a new one."""
        verifier = self._authenticate(hello)
        if hello.settings != self._kit.fleet.digest or not Step(hello.keep, hello.gain).usable:
            raise Refusal("settings")
        if len(hello.paillier_key) != len(self._kit.suite.key.public_bytes):
            raise Refusal("key")
        if hello.answer != self._offer.nonce:
            return False
        old = self.session
        replaces = old is not None and old.peer_boot != hello.boot
        # A process that was replaced and still signs fresh nonces has not restarted.
        if replaces and live and hello.boot in self._replaced_boots:
            raise Refusal("twin")
        # Only now, because checking a key is Paillier work, which a replay must not cause.
        if self._loaded is None or self._loaded[0] != hello.paillier_key:
            self._loaded = hello.paillier_key, self._kit.suite.load_key(hello.paillier_key)
        self.session = self._settle(hello, verifier, self._loaded[1])
        self._offer = self._new_offer()
        if old and replaces:
            self._replaced_boots.append(old.peer_boot)
        return True

    def confirm(self, session: Session) -> None:
        """Note that the peer uses the session. Answers still on their way are void from now."""
        session.confirmed = True
        self._offer = self._new_offer()

    def start_over(self) -> None:
        """Forget the session, if any, and all answers that are still on their way."""
        self.session = None
        self._offer = self._new_offer()

    def _authenticate(self, hello: Hello) -> Verifier:
        if self._admitted and self._admitted[0] == hello.certificate:
            verifier = self._admitted[1]
        else:
            verifier = self._kit.suite.admit(hello.certificate, self._peer)
        self._kit.suite.verify(hello, verifier)
        self._admitted = hello.certificate, verifier
        return verifier

    def _settle(self, hello: Hello, verifier: Verifier, key: PublicKey) -> Session:
        kit, offer = self._kit, self._offer
        ours = offer.nonce + offer.mask_key.public + kit.boot
        theirs = hello.nonce + hello.mask_key + hello.boot
        both = ours + theirs if kit.robot < self._peer else theirs + ours
        transcript = hashlib.sha256(kit.fleet.digest + both).digest()
        try:
            secret = offer.mask_key.agree(hello.mask_key, transcript)
        except Malformed:
            raise Refusal("key") from None
        step = Step(min(hello.keep, kit.fast_step.keep), min(hello.gain, kit.fast_step.gain))
        return Session(
            transcript[:NONCE_BYTES], offer, hello.nonce, hello.boot, verifier, key, secret, step
        )

    def _new_offer(self) -> Offer:
        return Offer(self._kit.rng.randbytes(NONCE_BYTES), MaskKey(self._kit.rng))

"""What a handshake settles for the exchange: the Paillier keys and the step."""

from typing import NamedTuple

from consensus_ros.crypto.paillier import PrivateKey, PublicKey
from consensus_ros.protocol.base.messages import Proposal
from consensus_ros.protocol.base.packet_checks import BadPacket
from consensus_ros.protocol.exchange.cipher import Cipher
from consensus_ros.protocol.exchange.step_size import StepSize
from consensus_ros.protocol.link.handshake import Negotiator


class LinkParameters(NamedTuple):
    key: PrivateKey
    peer_key: PublicKey
    step: StepSize


class ParameterNegotiator(Negotiator):
    """Proposes `key` and `step` on one link. The ends use the lesser of their steps."""

    def __init__(self, cipher: Cipher, key: PrivateKey, step: StepSize) -> None:
        self._cipher = cipher
        self.key = key
        self.proposal = Proposal(key.public_bytes, *step)
        # A peer keeps its key from session to session, and a loaded key carries tables.
        self.peer_key: PublicKey | None = None
        self._loaded_from = b""

    def check(self, theirs: Proposal) -> None:
        if not StepSize(theirs.keep, theirs.gain).usable:
            raise BadPacket("settings")
        if len(theirs.paillier_key) != len(self.proposal.paillier_key):
            raise BadPacket("key")

    def settle(self, theirs: Proposal) -> LinkParameters:
        if self.peer_key is None or self._loaded_from != theirs.paillier_key:
            self.peer_key = self._cipher.load_key(theirs.paillier_key)
            self._loaded_from = theirs.paillier_key
        ours = self.proposal
        step = StepSize(min(theirs.keep, ours.keep), min(theirs.gain, ours.gain))
        return LinkParameters(self.key, self.peer_key, step)

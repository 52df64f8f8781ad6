"""The cryptography that one agent uses."""

from random import Random

from consensus_ros.crypto.identity import BadCertificate, BadSignature, Identity, Verifier
from consensus_ros.crypto.paillier import (
    Malformed,
    PrivateKey,
    PublicKey,
    generate_key,
    load_public_key,
)
from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.messages import Packet, signed_bytes
from consensus_ros.protocol.base.refusal import Refusal


class Suite:
    """Signs, verifies and holds the Paillier key. A peer's faults are raised as `Refusal`."""

    def __init__(self, fleet: Fleet, identity: Identity, rng: Random) -> None:
        self._fleet = fleet
        self._identity = identity
        self._rng = rng
        self.certificate = identity.certificate
        self.key = self.make_key()

    def make_key(self) -> PrivateKey:
        return generate_key(self._fleet.cipher, self._fleet.key_bits, self._rng)

    def load_key(self, data: bytes) -> PublicKey:
        try:
            return load_public_key(self._fleet.cipher, self._fleet.key_bits, data, self._rng)
        except Malformed:
            raise Refusal("key") from None

    def admit(self, certificate: bytes, robot: str) -> Verifier:
        try:
            return self._identity.admit(certificate, robot, self._fleet.revoked)
        except BadCertificate as error:
            raise Refusal(error.reason) from None

    def sign(self, packet: Packet) -> bytes:
        return self._identity.sign(signed_bytes(packet))

    def verify(self, packet: Packet, verifier: Verifier) -> None:
        try:
            verifier.verify(packet.signature, signed_bytes(packet))
        except BadSignature:
            raise Refusal("signature") from None

"""Certificates and signatures, as a link uses them."""

from consensus_ros.crypto.identity import BadCertificate, BadSignature, Identity, Verifier
from consensus_ros.crypto.revocation import RevocationList
from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.messages import Signed, signed_bytes
from consensus_ros.protocol.base.screening import BadPacket


class Signer:
    """Signs as one robot. A peer's faults are raised as `BadPacket`."""

    def __init__(self, fleet: Fleet, identity: Identity) -> None:
        self._revoked = fleet.revoked
        self.identity = identity
        self.certificate = identity.certificate
        self.revocations = RevocationList()

    def admit(self, certificate: bytes, robot: str) -> Verifier:
        try:
            return self.require_valid(self._admit(certificate, robot))
        except BadCertificate as error:
            raise BadPacket(error.reason) from None

    def is_revoked(self, verifier: Verifier) -> bool:
        return verifier.serial in self.revocations.serials

    def require_valid(self, verifier: Verifier) -> Verifier:
        """Refuse a key that has been revoked since it was admitted."""
        if self.is_revoked(verifier):
            raise BadPacket("revoked")
        return verifier

    def _admit(self, certificate: bytes, robot: str) -> Verifier:
        return self.identity.admit(certificate, robot, self._revoked)

    def sign(self, packet: Signed) -> bytes:
        return self.identity.sign(signed_bytes(packet))

    def verify(self, packet: Signed, verifier: Verifier) -> None:
        try:
            verifier.verify(packet.signature, signed_bytes(packet))
        except BadSignature:
            raise BadPacket("signature") from None

"""Checking other robots' certificates and signatures, and signing as this one."""

from consensus_ros.crypto.identity import BadCertificate, BadSignature, Identity, Trust, Verifier
from consensus_ros.crypto.revocation import RevocationList, merge_lists
from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.messages import Signed, signed_bytes
from consensus_ros.protocol.base.packet_checks import BadPacket


class Authenticator:
    """Needs only the authority's certificate. It raises a peer's faults as `BadPacket`."""

    def __init__(self, fleet: Fleet, trust: Trust) -> None:
        self._revoked, self._trust = fleet.revoked, trust
        self.revocations = RevocationList()

    def enforce(self, revocations: RevocationList) -> None:
        self.revocations = merge_lists([self.revocations, revocations])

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

    def verify(self, packet: Signed, verifier: Verifier) -> None:
        try:
            verifier.verify(packet.signature, signed_bytes(packet))
        except BadSignature:
            raise BadPacket("signature") from None

    def _admit(self, certificate: bytes, robot: str) -> Verifier:
        return self._trust.admit(certificate, robot, self._revoked)


class Signer(Authenticator):
    def __init__(self, fleet: Fleet, identity: Identity) -> None:
        super().__init__(fleet, identity)
        self.identity = identity
        self.certificate = identity.certificate

    @property
    def is_own_key_revoked(self) -> bool:
        return self.identity.serial in self.revocations.serials

    def sign(self, packet: Signed) -> bytes:
        return self.identity.sign(signed_bytes(packet))

"""Certificates and signatures, as a link uses them."""

from consensus_ros.crypto.identity import BadCertificate, BadSignature, Identity, Verifier
from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.messages import Signed, signed_bytes
from consensus_ros.protocol.base.refusal import Refusal


class Signer:
    """Signs as one robot. A peer's faults are raised as `Refusal`."""

    def __init__(self, fleet: Fleet, identity: Identity) -> None:
        self._revoked = fleet.revoked
        self._identity = identity
        self.certificate = identity.certificate

    def admit(self, certificate: bytes, robot: str) -> Verifier:
        try:
            return self._identity.admit(certificate, robot, self._revoked)
        except BadCertificate as error:
            raise Refusal(error.reason) from None

    def sign(self, packet: Signed) -> bytes:
        return self._identity.sign(signed_bytes(packet))

    def verify(self, packet: Signed, verifier: Verifier) -> None:
        try:
            verifier.verify(packet.signature, signed_bytes(packet))
        except BadSignature:
            raise Refusal("signature") from None

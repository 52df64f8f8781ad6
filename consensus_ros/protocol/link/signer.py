"""Checking other robots' certificates and signatures, and signing as this one."""

from consensus_ros.crypto.certificates import BadCertificate
from consensus_ros.crypto.identity import BadSignature, Identity, Trust, Verifier, trust_store
from consensus_ros.crypto.revocation import RevocationLists
from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.messages import Signed, signed_bytes
from consensus_ros.protocol.base.packet_checks import BadPacket


class Authenticator:
    """Needs only public keys. It raises a peer's faults as `BadPacket`.

    A robot's name says which of the `authorities` must have certified it, and may revoke it. A
    certificate that has signed a lie counts as revoked too. `changes` counts the changes to either.
    """

    def __init__(self, fleet: Fleet, own: Trust | None) -> None:
        self._fleet, self.authorities = fleet, trust_store(fleet, own)
        self.revocations = RevocationLists()
        self.liars: dict[tuple[str, int], str] = {}  # Their names, by owner and serial.
        self._lying_owners: set[str] = set()
        self.changes = 0

    def enforce(self, revocations: RevocationLists) -> None:
        self.revocations = self.revocations.merge(revocations.by_owner)
        self.changes += 1

    def convict(self, robot: str, verifier: Verifier) -> None:
        self.liars[verifier.owner, verifier.serial] = robot
        self.changes += 1

    def convict_owner(self, owner: str) -> None:
        self._lying_owners.add(owner)
        self.changes += 1

    def admit(self, certificate: bytes, robot: str) -> Verifier:
        trust = self.authorities.get(self._fleet.owner_of(robot))
        if trust is None:
            raise BadPacket("authority")
        try:
            return self.require_valid(self._admit(trust, certificate, robot))
        except BadCertificate as error:
            raise BadPacket(error.reason) from None

    def is_revoked(self, verifier: Verifier) -> bool:
        return bool(self.why_refused(verifier))

    def why_refused(self, verifier: Verifier) -> str:
        """A key of `REASONS`, if the key is no longer valid."""
        if self.revocations.revokes(verifier.owner, verifier.serial):
            return "revoked"
        is_liar = (verifier.owner, verifier.serial) in self.liars
        return "liar" if is_liar or verifier.owner in self._lying_owners else ""

    def require_valid(self, verifier: Verifier) -> Verifier:
        """Refuse a key that has been revoked since it was admitted."""
        if reason := self.why_refused(verifier):
            raise BadPacket(reason)
        return verifier

    def verify(self, packet: Signed, verifier: Verifier) -> None:
        try:
            verifier.verify(packet.signature, signed_bytes(packet))
        except BadSignature:
            raise BadPacket("signature") from None

    def _admit(self, trust: Trust, certificate: bytes, robot: str) -> Verifier:
        return trust.admit(certificate, robot, self._fleet.revoked)


class Signer(Authenticator):
    def __init__(self, fleet: Fleet, identity: Identity) -> None:
        super().__init__(fleet, identity.trust)
        self.identity, self._owner = identity, fleet.owner_of(identity.robot)
        self.certificate = identity.certificate

    @property
    def is_own_key_revoked(self) -> bool:
        return self.revocations.revokes(self._owner, self.identity.serial)

    def sign(self, packet: Signed) -> bytes:
        return self.identity.sign(signed_bytes(packet))

"""An authority, and the Ed25519 keys that it certifies (paper, section 5.2).

Certificates are X.509, with the robot as common name and the fleet as organisation. Their dates
are never read, because a robot without a battery-backed clock boots with the wrong one.
"""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Mapping
from random import Random

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat, load_der_public_key

from consensus_ros.crypto.certificates import (
    AUTHORITY_NAME,
    BadCertificate,
    Certificate,
    Issuer,
    read_der,
    sign_certificate,
    split_signature,
    x509_name,
)
from consensus_ros.fleet.model import Fleet

MOST_CERTIFICATE_BYTES = 1024  # As `msg/Hello` and `msg/Beacon` hold.


class BadSignature(Exception):
    """A message was not signed by the robot that it names."""


def serial_of(certificate: bytes) -> int:
    """The name under which a revocation list has a DER certificate."""
    return read_der(certificate).serial


def fingerprint(certificate: bytes) -> str:
    """Return the name under which a fleet file revokes a DER certificate."""
    return hashlib.sha256(certificate).hexdigest()


def key_text(key: Ed25519PublicKey) -> str:
    """A public key on one line, as the fleet file has it."""
    der = key.public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)
    return base64.b64encode(der).decode()


def new_key(rng: Random) -> Ed25519PrivateKey:
    return Ed25519PrivateKey.from_private_bytes(rng.randbytes(32))


class Verifier:
    """The public key of an admitted certificate, with its `serial` among those of its `owner`."""

    def __init__(self, key: Ed25519PublicKey, serial: int = 0, owner: str = "") -> None:
        self._key, self.serial, self.owner = key, serial, owner

    def verify(self, signature: bytes, data: bytes) -> None:
        """Raise BadSignature unless the robot signed exactly this data."""
        try:
            self._key.verify(signature, data)
        except (InvalidSignature, ValueError):
            raise BadSignature("the signature does not match") from None


class Trust:
    """One authority's public `key`, as `key_text` gives it, trusted for a fleet or one owner."""

    def __init__(self, fleet: str, key: str, owner: str = "") -> None:
        self.fleet, self.key, self.owner = fleet, key, owner
        public = load_der_public_key(base64.b64decode(key))
        assert isinstance(public, Ed25519PublicKey)
        self._verifier = Verifier(public)

    def check_signature(self, signed: bytes) -> None:
        """Raise BadCertificate unless the authority signed this certificate or revocation list."""
        signed_part, signature = split_signature(signed)
        try:
            self._verifier.verify(signature, signed_part)
        except BadSignature:
            raise BadCertificate("authority", "the certificate is from another authority") from None

    def admit(self, certificate: bytes, robot: str, revoked: frozenset[str]) -> Verifier:
        """Return the key of `robot` if this authority certified it, or raise BadCertificate."""
        # The signature comes first, so a stranger's bytes never reach the X.509 parser.
        self.check_signature(certificate)
        found = read_der(certificate)
        if found.fleet != self.fleet:
            raise BadCertificate("authority", "the certificate is for another fleet")
        if found.name != robot or robot == AUTHORITY_NAME:
            raise BadCertificate("robot", "the certificate is for another robot")
        if fingerprint(certificate) in revoked:
            raise BadCertificate("revoked", "the certificate is revoked")
        return Verifier(found.key, found.serial, self.owner)


TrustStore = Mapping[str, Trust]  # By owner.


def trust_store(fleet: Fleet, own: Trust | None) -> TrustStore:
    """The authorities that the fleet file pins, or else the `own` one, from a key folder."""
    pinned = {name: Trust(fleet.name, key, name) for name, key, _ in fleet.owners}
    return pinned or ({"": own} if own else {})


def trust_in(authority: Certificate, fleet: str) -> Trust:
    """For `fleet`, unless the authority's certificate names one of its own."""
    is_bound = authority.name == AUTHORITY_NAME and authority.fleet
    return Trust(authority.fleet if is_bound else fleet, key_text(authority.key))


class Identity:
    """A robot's signing key, its certificate, and that of its `authority`, in which it has `trust`.

    Both certificates are DER. Raises BadCertificate unless the three belong together.
    """

    def __init__(self, key: Ed25519PrivateKey, certificate: bytes, authority: bytes) -> None:
        self.key, self.certificate, self.authority = key, certificate, authority
        own = read_der(certificate)
        self.fleet, self.robot, self.serial = own.fleet, own.name, own.serial
        self.trust = trust_in(read_der(authority), self.fleet)
        self.trust.admit(certificate, self.robot, frozenset())
        _check_pair(key, own)

    def sign(self, data: bytes) -> bytes:
        return self.key.sign(data)


class Authority:
    """The key that certifies robots, with its own DER certificate, which OpenSSL may have made.

    That may name its `fleet` and its `owner`. Otherwise it serves the given fleet, and any owner.
    """

    def __init__(self, key: Ed25519PrivateKey, certificate: bytes, fleet: str) -> None:
        self.key, self.certificate = key, certificate
        own = read_der(certificate)
        if not own.is_authority:
            raise BadCertificate("authority", "the certificate is a robot's, not an authority's")
        _check_pair(key, own)
        self.trust = trust_in(own, fleet)
        self.fleet, self.owner = self.trust.fleet, own.owner if own.name == AUTHORITY_NAME else ""
        self.issuer = Issuer(key, own.subject, own.key_identifier)

    @classmethod
    def generate(cls, fleet_name: str, rng: Random, owner: str = "") -> Authority:
        return cls.with_key(new_key(rng), fleet_name, rng, owner)

    @classmethod
    def with_key(
        cls, key: Ed25519PrivateKey, fleet_name: str, rng: Random, owner: str = ""
    ) -> Authority:
        name = x509_name(fleet_name, AUTHORITY_NAME, owner)
        certificate = sign_certificate(Issuer(key, name), name, key.public_key(), rng, is_ca=True)
        return cls(key, certificate, fleet_name)

    def certify(self, robot: str, key: Ed25519PublicKey, rng: Random) -> bytes:
        return sign_certificate(self.issuer, x509_name(self.fleet, robot), key, rng)

    def issue(self, robot: str, rng: Random) -> Identity:
        """Return a new key for the robot, with its certificate."""
        key = new_key(rng)
        return Identity(key, self.certify(robot, key.public_key(), rng), self.certificate)


def _check_pair(key: Ed25519PrivateKey, certificate: Certificate) -> None:
    if key_text(key.public_key()) != key_text(certificate.key):
        raise BadCertificate("certificate", "the certificate is for another key")

"""A fleet's authority, and the Ed25519 keys that it certifies (paper, section 5.2).

Certificates are X.509, with the robot as common name and the fleet as organisation. Their dates
are never read, because a robot without a battery-backed clock boots with the wrong one.
"""

from __future__ import annotations

import hashlib
from datetime import datetime
from random import Random

from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import NameOID

AUTHORITY_NAME = "authority"
MOST_CERTIFICATE_BYTES = 1024  # As `msg/Hello` and `msg/Beacon` hold.

NOT_BEFORE = datetime(1970, 1, 1)
NOT_AFTER = datetime(9999, 12, 31, 23, 59, 59)  # RFC 5280's "no expiry".

_SIGNATURE_BYTES = 64
# In DER: the algorithm identifier of Ed25519, then the head of a bit string of 64 bytes.
_SIGNATURE_HEAD = bytes.fromhex("300506032b6570034100")


class BadCertificate(Exception):
    """A certificate is refused. `reason` is "certificate", "authority", "robot" or "revoked"."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(message)
        self.reason = reason


class BadSignature(Exception):
    """A message was not signed by the robot that it names."""


def serial_of(certificate: bytes) -> int:
    """The name under which a revocation list has a DER certificate."""
    return _read(certificate)[2].serial


def fingerprint(certificate: bytes) -> str:
    """Return the name under which a fleet file revokes a DER certificate."""
    return hashlib.sha256(certificate).hexdigest()


class Verifier:
    """The public key of a robot whose certificate has been admitted, and that one's `serial`."""

    def __init__(self, key: Ed25519PublicKey, serial: int = 0) -> None:
        self._key, self.serial = key, serial

    def verify(self, signature: bytes, data: bytes) -> None:
        """Raise BadSignature unless the robot signed exactly this data."""
        try:
            self._key.verify(signature, data)
        except (InvalidSignature, ValueError):
            raise BadSignature("the signature does not match") from None


class Trust:
    """An authority's DER certificate. Checking what it has signed needs no private key."""

    def __init__(self, authority: bytes) -> None:
        self.authority = authority
        self.fleet, _, self._authority_key = _read(authority)

    def check_signature(self, signed: bytes) -> None:
        """Raise BadCertificate unless the authority signed this certificate or revocation list."""
        signed_part, signature = _split(signed)
        try:
            self._authority_key.verify(signature, signed_part)
        except BadSignature:
            raise BadCertificate("authority", "the certificate is from another authority") from None

    def admit(self, certificate: bytes, robot: str, revoked: frozenset[str]) -> Verifier:
        """Return the key of `robot` if our authority certified it, or raise BadCertificate."""
        # The signature comes first, so a stranger's bytes never reach the X.509 parser.
        self.check_signature(certificate)
        fleet, name, key = _read(certificate)
        if fleet != self.fleet:
            raise BadCertificate("authority", "the certificate is for another fleet")
        if name != robot or name == AUTHORITY_NAME:
            raise BadCertificate("robot", "the certificate is for another robot")
        if fingerprint(certificate) in revoked:
            raise BadCertificate("revoked", "the certificate is revoked")
        return key


class Identity(Trust):
    """A robot's signing key, its certificate, and the authority that it trusts.

    Both certificates are DER. Raises BadCertificate unless the three belong together.
    """

    def __init__(self, key: Ed25519PrivateKey, certificate: bytes, authority: bytes) -> None:
        self.key = key
        self.certificate = certificate
        super().__init__(authority)
        _, self.robot, own = _read(certificate)
        self.serial = own.serial
        _check_pair(key, self.admit(certificate, self.robot, frozenset()))

    def sign(self, data: bytes) -> bytes:
        return self.key.sign(data)


class Authority:
    """The key that certifies a fleet's robots, with its own DER certificate."""

    def __init__(self, key: Ed25519PrivateKey, certificate: bytes) -> None:
        self.key = key
        self.certificate = certificate
        self.fleet, name, public = _read(certificate)
        if name != AUTHORITY_NAME:
            raise BadCertificate("authority", "the certificate is a robot's, not an authority's")
        _check_pair(key, public)

    @classmethod
    def generate(cls, fleet_name: str, rng: Random) -> Authority:
        key = _new_key(rng)
        return cls(key, _certify(key, fleet_name, AUTHORITY_NAME, key.public_key(), rng))

    def issue(self, robot: str, rng: Random) -> Identity:
        """Return a new key for the robot, with its certificate."""
        key = _new_key(rng)
        certificate = _certify(self.key, self.fleet, robot, key.public_key(), rng)
        return Identity(key, certificate, self.certificate)


def _new_key(rng: Random) -> Ed25519PrivateKey:
    return Ed25519PrivateKey.from_private_bytes(rng.randbytes(32))


def _check_pair(key: Ed25519PrivateKey, public: Verifier) -> None:
    try:
        public.verify(key.sign(b""), b"")
    except BadSignature:
        raise BadCertificate("certificate", "the certificate is for another key") from None


def _certify(
    signer: Ed25519PrivateKey, fleet: str, name: str, key: Ed25519PublicKey, rng: Random
) -> bytes:
    is_authority = name == AUTHORITY_NAME
    constraints = x509.BasicConstraints(ca=is_authority, path_length=0 if is_authority else None)
    usage = x509.KeyUsage(
        digital_signature=not is_authority,
        key_cert_sign=is_authority,
        crl_sign=is_authority,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )
    key_identifier = (
        x509.SubjectKeyIdentifier.from_public_key(key)
        if is_authority
        else x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key())
    )
    return (
        x509.CertificateBuilder()
        .issuer_name(x509_name(fleet, AUTHORITY_NAME))
        .subject_name(x509_name(fleet, name))
        .public_key(key)
        .serial_number(1 << 126 | rng.getrandbits(126))
        .not_valid_before(NOT_BEFORE)
        .not_valid_after(NOT_AFTER)
        .add_extension(constraints, critical=True)
        # RFC 5280 demands these. Robots read none of them.
        .add_extension(usage, critical=True)
        .add_extension(key_identifier, critical=False)
        .sign(signer, None)
        .public_bytes(Encoding.DER)
    )


def x509_name(fleet: str, name: str) -> x509.Name:
    return x509.Name(
        [
            x509.NameAttribute(NameOID.ORGANIZATION_NAME, fleet),
            x509.NameAttribute(NameOID.COMMON_NAME, name),
        ]
    )


def _split(certificate: bytes) -> tuple[bytes, bytes]:
    """Return a certificate's signed part and its signature.

    Only one spelling of the bytes around the signed part is accepted. Otherwise a revoked robot
    could respell them, and so change its fingerprint while the signature still held.
    """
    length_bytes = 1 if len(certificate) < (1 << 8) + 3 else 2
    start = 2 + length_bytes
    body, signature = certificate[start:-_SIGNATURE_BYTES], certificate[-_SIGNATURE_BYTES:]
    length = len(certificate) - start
    if not (
        1 << 7 <= length < 1 << 16
        and certificate[:start]
        == bytes([0x30, 0x80 | length_bytes]) + length.to_bytes(length_bytes, "big")
        and body.endswith(_SIGNATURE_HEAD)
    ):
        raise BadCertificate("certificate", "the certificate is not Ed25519 X.509 in DER")
    return body[: -len(_SIGNATURE_HEAD)], signature


def _read(certificate: bytes) -> tuple[str, str, Verifier]:
    """Return the fleet, the name and the key in a certificate, without checking its signature."""
    try:
        parsed = x509.load_der_x509_certificate(certificate)
        (fleet,) = parsed.subject.get_attributes_for_oid(NameOID.ORGANIZATION_NAME)
        (name,) = parsed.subject.get_attributes_for_oid(NameOID.COMMON_NAME)
        key, serial = parsed.public_key(), parsed.serial_number
    except Exception:  # The parser's exceptions differ between versions and share no base.
        raise BadCertificate("certificate", "the certificate cannot be read") from None
    if not isinstance(key, Ed25519PublicKey):
        raise BadCertificate("certificate", "the certificate's key is not Ed25519")
    return str(fleet.value), str(name.value), Verifier(key, serial)

"""Writing and reading X.509 certificates with Ed25519 keys. `identity` decides whom to trust."""

from datetime import datetime
from random import Random
from typing import NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import NameOID

AUTHORITY_NAME = "authority"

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


class Certificate(NamedTuple):
    """What a certificate says, whoever has signed it. A part of the subject may be empty."""

    subject: x509.Name
    fleet: str
    owner: str
    name: str
    key: Ed25519PublicKey
    key_identifier: bytes | None
    serial: int
    is_authority: bool
    is_self_issued: bool


class Issuer(NamedTuple):
    """An authority's key, and how what it signs must refer to its certificate."""

    key: Ed25519PrivateKey
    name: x509.Name
    key_identifier: bytes | None = None

    @property
    def extension(self) -> x509.AuthorityKeyIdentifier:
        if self.key_identifier:
            return x509.AuthorityKeyIdentifier(self.key_identifier, None, None)
        return x509.AuthorityKeyIdentifier.from_issuer_public_key(self.key.public_key())


def x509_name(fleet: str, name: str, owner: str = "") -> x509.Name:
    parts = {
        NameOID.ORGANIZATION_NAME: fleet,
        NameOID.ORGANIZATIONAL_UNIT_NAME: owner,
        NameOID.COMMON_NAME: name,
    }
    return x509.Name([x509.NameAttribute(oid, text) for oid, text in parts.items() if text])


def name_part(subject: x509.Name, oid: x509.ObjectIdentifier) -> str:
    """Several are joined, which gives no valid name."""
    return ", ".join(str(one.value) for one in subject.get_attributes_for_oid(oid))


def sign_certificate(
    issuer: Issuer, subject: x509.Name, key: Ed25519PublicKey, rng: Random, is_ca: bool = False
) -> bytes:
    usage = x509.KeyUsage(
        digital_signature=not is_ca,
        key_cert_sign=is_ca,
        crl_sign=is_ca,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )
    key_identifier = x509.SubjectKeyIdentifier.from_public_key(key) if is_ca else issuer.extension
    return (
        x509.CertificateBuilder()
        .issuer_name(issuer.name)
        .subject_name(subject)
        .public_key(key)
        .serial_number(1 << 126 | rng.getrandbits(126))
        .not_valid_before(NOT_BEFORE)
        .not_valid_after(NOT_AFTER)
        .add_extension(x509.BasicConstraints(is_ca, 0 if is_ca else None), critical=True)
        # RFC 5280 demands these. Robots read none of them.
        .add_extension(usage, critical=True)
        .add_extension(key_identifier, critical=False)
        .sign(issuer.key, None)
        .public_bytes(Encoding.DER)
    )


def read_der(certificate: bytes) -> Certificate:
    """Raises BadCertificate. It does not check the signature."""
    try:
        parsed = x509.load_der_x509_certificate(certificate)
        subject, key, serial = parsed.subject, parsed.public_key(), parsed.serial_number
        is_self_issued = subject == parsed.issuer
        extensions = {type(one.value): one.value for one in parsed.extensions}
    except Exception:  # The parser's exceptions differ between versions and share no base.
        raise BadCertificate("certificate", "the certificate cannot be read") from None
    if not isinstance(key, Ed25519PublicKey):
        raise BadCertificate("certificate", "the certificate's key is not Ed25519")
    constraints = extensions.get(x509.BasicConstraints)
    identifier = extensions.get(x509.SubjectKeyIdentifier)
    return Certificate(
        subject,
        fleet=name_part(subject, NameOID.ORGANIZATION_NAME),
        owner=name_part(subject, NameOID.ORGANIZATIONAL_UNIT_NAME),
        name=name_part(subject, NameOID.COMMON_NAME),
        key=key,
        key_identifier=identifier and identifier.digest,
        serial=serial,
        is_authority=is_self_issued or bool(constraints and constraints.ca),
        is_self_issued=is_self_issued,
    )


def split_signature(certificate: bytes) -> tuple[bytes, bytes]:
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

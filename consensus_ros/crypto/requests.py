"""Certificate requests in PKCS #10, by which a robot shows its public key to the authority."""

import base64
import re
from pathlib import Path
from typing import NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import NameOID, SignatureAlgorithmOID

from consensus_ros.crypto.certificates import name_part, x509_name
from consensus_ros.crypto.identity import BadSignature, Verifier
from consensus_ros.errors import BadInput
from consensus_ros.fleet.reading.text import plain_text

_MOST_BYTES = 1 << 16
_DER_SEQUENCE = re.compile(rb"\x30[\x81\x82]")
_BLOCK = re.compile(r"-----BEGIN (?:NEW )?CERTIFICATE REQUEST-----(.*?)-----END", re.DOTALL)
_AGAIN = "Copy request.pem again from the robot, where `consensus-ros enroll` writes it."


class CertificateRequest(NamedTuple):
    """Its sender holds the private half of `key`. `fleet` is empty if it names none."""

    fleet: str
    robot: str
    key: Ed25519PublicKey


def request_pem(key: Ed25519PrivateKey, fleet: str, robot: str) -> bytes:
    builder = x509.CertificateSigningRequestBuilder().subject_name(x509_name(fleet, robot))
    return builder.sign(key, None).public_bytes(Encoding.PEM)


def read_request(path: Path) -> CertificateRequest:
    """From PEM or DER. Its extensions are ignored. Raises BadInput."""
    try:
        parsed = _parse(path)
        subject, key = parsed.subject, parsed.public_key()
        is_ed25519 = parsed.signature_algorithm_oid == SignatureAlgorithmOID.ED25519
        signature, signed = parsed.signature, parsed.tbs_certrequest_bytes
    except BadInput:
        raise
    except Exception:  # The parser's exceptions differ between versions and share no base.
        raise BadInput(f"{path}: the request is damaged, and cannot be read. {_AGAIN}") from None
    if not isinstance(key, Ed25519PublicKey):
        raise BadInput(
            f"{path}: the request's key is not Ed25519, and robots accept no other kind. Make one "
            "with `consensus-ros enroll`, or with `openssl genpkey -algorithm ed25519`."
        )
    try:
        Verifier(key).verify(signature if is_ed25519 else b"", signed)
    except BadSignature:
        raise BadInput(
            f"{path}: the request is not signed by its own key, or was changed since. {_AGAIN}"
        ) from None
    fleet, robot = (
        name_part(subject, oid) for oid in (NameOID.ORGANIZATION_NAME, NameOID.COMMON_NAME)
    )
    return CertificateRequest(fleet, robot, key)


def _parse(path: Path) -> x509.CertificateSigningRequest:
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES)
    except OSError as error:
        raise BadInput(f"{path}: cannot read it: {error.strerror}. {_AGAIN}") from None
    if _DER_SEQUENCE.match(data):
        return x509.load_der_x509_csr(data)
    text = plain_text(data, path)
    # Mail and chat programs indent lines, and break them anew.
    bodies = {"".join(body.split()) for body in _BLOCK.findall(text)}
    if len(bodies) > 1:
        raise BadInput(f"{path} holds {len(bodies)} requests. Certify them one at a time.")
    if "PRIVATE KEY-----" in text:
        raise BadInput(
            f"{path} holds a private key, which should never leave its robot. Enroll that robot "
            "again in an empty folder, and send only request.pem."
        )
    if not bodies:
        raise BadInput(f"{path} holds no whole certificate request. {_AGAIN}")
    return x509.load_der_x509_csr(base64.b64decode(bodies.pop(), validate=True))

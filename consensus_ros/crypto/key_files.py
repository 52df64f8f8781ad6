"""Reading the files of a key folder, and writing them so that each is whole or absent."""

import os
import re
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from consensus_ros.errors import BadInput
from consensus_ros.fleet.reading.permissions import warn_if_readable
from consensus_ros.fleet.reading.text import plain_text

_VERSION = b"1"
_VERSION_FILE = "version"
KEY_FILE = "key.pem"
CERTIFICATE_FILE = "certificate.pem"
AUTHORITY_FILE = "authority.pem"
REQUEST_FILE = "request.pem"
_MAX_FILE_BYTES = 1 << 18
_CERTIFICATE_START = re.compile(rb"(?=-----BEGIN [A-Z0-9 ]*CERTIFICATE-----)")
COPY_AGAIN = "Copy the whole folder again from where `consensus-ros keys` or `certify` wrote it."


def holds_files(folder: Path) -> bool:
    return folder.exists() and any(folder.iterdir())


def write_folder(folder: Path, key: Ed25519PrivateKey, certificates: dict[str, bytes]) -> None:
    staging = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=folder.parent))
    try:
        write_file(staging / KEY_FILE, _key_pem(key), 0o600)
        write_file(staging / _VERSION_FILE, _VERSION + b"\n", 0o644)
        for name, certificate in certificates.items():
            write_file(staging / name, certificate_pem(certificate), 0o644)
        sync_folder(staging)
        os.rename(staging, folder)  # Fails if the folder has files by now.
    except BaseException:
        shutil.rmtree(staging, ignore_errors=True)
        raise
    sync_folder(folder.parent)


def add_key(folder: Path, key: Ed25519PrivateKey) -> None:
    """Give a folder this key, unless it has one. Hold its lock."""
    if not os.path.lexists(folder / KEY_FILE):
        add_version(folder)
        replace_file(folder / KEY_FILE, _key_pem(key), 0o600)


def add_version(folder: Path) -> None:
    if not os.path.lexists(folder / _VERSION_FILE):
        replace_file(folder / _VERSION_FILE, _VERSION + b"\n")


def _key_pem(key: Ed25519PrivateKey) -> bytes:
    return key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keeps other writers out, who would each undo what the other has written."""
    if os.name != "posix":
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Turn a failure to write into `BadInput`."""
    try:
        yield
    except OSError as error:
        raise BadInput(
            f"{folder}: cannot write keys there ({error.strerror}). Choose a folder that you can "
            "write to."
        ) from None


def replace_file(path: Path, content: bytes, mode: int = 0o644) -> None:
    staging = path.with_name(f".unfinished-{secrets.token_hex(8)}")
    try:
        write_file(staging, content, mode)
        os.replace(staging, path)
    finally:
        staging.unlink(missing_ok=True)
    sync_folder(path.parent)


def write_file(path: Path, content: bytes, mode: int) -> None:
    with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def sync_folder(folder: Path) -> None:
    if os.name != "posix":
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def certificate_pem(certificate: bytes) -> bytes:
    return x509.load_der_x509_certificate(certificate).public_bytes(Encoding.PEM)


def read_key(folder: Path, needs_version: bool = False) -> Ed25519PrivateKey:
    """A key that OpenSSL has made comes without a version."""
    path = folder / KEY_FILE
    pem = read_file(path)
    if needs_version or os.path.lexists(folder / _VERSION_FILE):
        _check_version(folder / _VERSION_FILE)
    try:
        key = serialization.load_pem_private_key(pem, password=None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, Ed25519PrivateKey):
        raise BadInput(f"{path} is not an unencrypted Ed25519 key in PEM. {COPY_AGAIN}")
    warn_if_readable(path)
    return key


def _check_version(path: Path) -> None:
    version = read_file(path).strip()
    if not version.isdigit():
        raise BadInput(f"{path} does not hold a version number. {COPY_AGAIN}")
    if version != _VERSION:
        raise BadInput(
            f"{path}: this release reads only key folders of version {_VERSION.decode()}. "
            "Upgrade consensus_ros."
        )


def read_certificate(path: Path) -> bytes:
    """The first in the file, as DER."""
    return _parse_certificate(read_file(path), path).public_bytes(Encoding.DER)


def read_authority(path: Path) -> bytes:
    """An authority's certificate as DER, if it is of the one kind that robots can use."""
    blocks = _CERTIFICATE_START.split(read_file(path))[1:] or [b""]
    certificate, *others = {_parse_certificate(pem, path) for pem in blocks}
    if others:
        raise BadInput(
            f"{path} holds {1 + len(others)} certificates, and a robot trusts one authority. "
            "Keep only the one that certified the robots."
        )
    with suppress(ValueError, UnsupportedAlgorithm):
        if isinstance(certificate.public_key(), Ed25519PublicKey):
            return certificate.public_bytes(Encoding.DER)
    raise BadInput(
        f"{path}: the authority's key is not Ed25519, and robots accept no other kind. "
        "Make the keys with `consensus-ros keys`."
    )


def _parse_certificate(pem: bytes, path: Path) -> x509.Certificate:
    try:
        return x509.load_pem_x509_certificate(pem)
    except (ValueError, x509.InvalidVersion):
        raise BadInput(f"{path} is not a certificate in PEM. {COPY_AGAIN}") from None


def read_file(path: Path) -> bytes:
    """The file as ASCII, however an editor saved it. Empty if it is no text."""
    try:
        with path.open("rb") as file:
            return plain_text(file.read(_MAX_FILE_BYTES), path).encode()
    except BadInput:
        return b""
    except PermissionError:
        raise BadInput(f"{path}: permission denied. Give it to the user who runs this.") from None
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}. {COPY_AGAIN}") from None

"""Keys on disk, in format version 1.

    authority/   version  key.pem  certificate.pem
                 issued/<robot>.<fingerprint>.pem    every certificate that it has signed
                 retired/<robot>.<fingerprint>/      the folders of replaced keys
    <robot>/     version  key.pem  certificate.pem  authority.pem

A folder is written under a temporary name and then renamed, so it is whole or absent. No key is
ever overwritten or deleted.
"""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path
from random import SystemRandom
from typing import Literal

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from consensus_ros.crypto.identity import (
    AUTHORITY_NAME,
    Authority,
    BadCertificate,
    Identity,
    fingerprint,
)
from consensus_ros.errors import BadInput
from consensus_ros.fleet.reading.permissions import warn_if_readable
from consensus_ros.fleet.reading.text import plain_text

_VERSION = b"1"
_VERSION_FILE = "version"
_KEY_FILE = "key.pem"
_CERTIFICATE_FILE = "certificate.pem"
_AUTHORITY_FILE = "authority.pem"
_MAX_FILE_BYTES = 1 << 16
_COPY_AGAIN = "Copy the whole folder again from where `consensus-ros keys` wrote it."


@dataclass(frozen=True)
class KeyRecord:
    """What `write_keys` did for one robot.

    A robot is "elsewhere" if it was given a key before and its folder has since been moved away.
    It then has no `fingerprint`. `superseded` has the fingerprints of a robot's older
    certificates, which stay valid until the fleet file revokes them.
    """

    robot: str
    action: Literal["created", "kept", "replaced", "elsewhere"]
    fingerprint: str | None
    superseded: tuple[str, ...]


def write_keys(
    fleet_name: str, robots: Iterable[str], out: Path, replace: Collection[str] = ()
) -> list[KeyRecord]:
    """Give a key to each robot that never had one, and a new key to those in `replace`.

    The authority in `out` signs them; it is made if there is none. Raises BadInput.
    """
    robots = list(robots)
    for robot in replace:
        if robot not in robots:
            raise BadInput(f"{robot!r} is not a robot of fleet {fleet_name}. Check the name.")
    try:
        authority = _open_authority(fleet_name, robots, out, replacing=bool(replace))
        # Every folder is checked before any is changed.
        present = {r: _load_issued(authority, out / r, r) for r in robots if _holds_files(out / r)}
        return [_provide(authority, out, r, present.get(r), r in replace) for r in robots]
    except OSError as error:
        raise BadInput(
            f"{out}: cannot write keys there ({error.strerror}). Choose a folder that you can "
            "write to."
        ) from None


def load_identity(folder: Path, fleet_name: str, robot: str) -> Identity:
    """Return the identity in a robot's own key folder, or raise BadInput."""
    if not os.path.isdir(folder):
        raise BadInput(
            f"{folder}: there is no such key folder. Run `consensus-ros keys FLEET --out DIR` "
            f"and copy DIR/{robot} here."
        )
    if not os.path.exists(folder / _KEY_FILE) and os.path.isdir(folder / robot):
        raise BadInput(f"{folder} is not one robot's key folder. Use {folder / robot}.")
    key = _read_key(folder)
    certificate = _read_certificate(folder / _CERTIFICATE_FILE)
    try:
        identity = Identity(key, certificate, _read_certificate(folder / _AUTHORITY_FILE))
    except BadCertificate as error:
        raise BadInput(f"{folder}: {error}. {_COPY_AGAIN}") from None
    if (identity.fleet, identity.robot) != (fleet_name, robot):
        raise BadInput(
            f"{folder}: this is the key of {identity.robot} in fleet {identity.fleet}. "
            f"Use the folder made for {robot} in fleet {fleet_name}."
        )
    return identity


def _open_authority(fleet_name: str, robots: list[str], out: Path, replacing: bool) -> Authority:
    folder = out / AUTHORITY_NAME
    if _holds_files(folder):
        return _load_authority(folder, fleet_name)
    if replacing or any(_holds_files(out / robot) for robot in robots):
        raise BadInput(
            f"{folder} is missing, and keys from a new authority would not work with the old "
            "ones. Put it back, or make all the keys afresh in an empty folder."
        )
    authority = Authority.generate(fleet_name, SystemRandom())
    out.mkdir(mode=0o700, parents=True, exist_ok=True)
    _write_folder(folder, authority.key, {_CERTIFICATE_FILE: authority.certificate})
    return authority


def _load_authority(folder: Path, fleet_name: str) -> Authority:
    try:
        authority = Authority(_read_key(folder), _read_certificate(folder / _CERTIFICATE_FILE))
    except BadCertificate as error:
        raise BadInput(f"{folder}: {error}. Restore the folder from a backup.") from None
    if authority.fleet != fleet_name:
        raise BadInput(
            f"{folder} is the authority of fleet {authority.fleet}, not of {fleet_name}. "
            "Choose another folder."
        )
    return authority


def _load_issued(authority: Authority, folder: Path, robot: str) -> Identity:
    identity = load_identity(folder, authority.fleet, robot)
    if identity.authority != authority.certificate:
        raise BadInput(f"{folder}: this key is from another authority. Move the folder away.")
    return identity


def _provide(
    authority: Authority, out: Path, robot: str, identity: Identity | None, replace: bool
) -> KeyRecord:
    ledger = out / AUTHORITY_NAME / "issued"
    if identity is not None:
        _record(ledger, identity)  # An interrupted run may have left it out.
    earlier = sorted(path.name.split(".")[1] for path in ledger.glob(f"{robot}.*.pem"))
    if not replace and identity is not None:
        current = fingerprint(identity.certificate)
        return KeyRecord(robot, "kept", current, tuple(f for f in earlier if f != current))
    if not replace and earlier:
        return KeyRecord(robot, "elsewhere", None, ())
    if identity is not None:
        retired = out / AUTHORITY_NAME / "retired"
        retired.mkdir(mode=0o700, exist_ok=True)
        os.rename(out / robot, retired / _label(identity))
    fresh = authority.issue(robot, SystemRandom())
    certificates = {_CERTIFICATE_FILE: fresh.certificate, _AUTHORITY_FILE: fresh.authority}
    _write_folder(out / robot, fresh.key, certificates)
    _record(ledger, fresh)
    action: Literal["created", "replaced"] = "replaced" if earlier else "created"
    return KeyRecord(robot, action, fingerprint(fresh.certificate), tuple(earlier))


def _label(identity: Identity) -> str:
    return f"{identity.robot}.{fingerprint(identity.certificate)}"


def _record(ledger: Path, identity: Identity) -> None:
    """Keep a certificate, so that it can be revoked after its robot and folder are gone."""
    path = ledger / f"{_label(identity)}.pem"
    if not path.exists():
        ledger.mkdir(exist_ok=True)
        _write_file(path, _certificate_pem(identity.certificate), 0o644)


def _holds_files(folder: Path) -> bool:
    return folder.exists() and any(folder.iterdir())


def _write_folder(folder: Path, key: Ed25519PrivateKey, certificates: dict[str, bytes]) -> None:
    staging = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=folder.parent))
    try:
        pem = key.private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption(),
        )
        _write_file(staging / _KEY_FILE, pem, 0o600)
        _write_file(staging / _VERSION_FILE, _VERSION + b"\n", 0o644)
        for name, certificate in certificates.items():
            _write_file(staging / name, _certificate_pem(certificate), 0o644)
        _sync_folder(staging)
        os.rename(staging, folder)  # Fails if the folder has files by now.
    except BaseException:
        shutil.rmtree(staging, ignore_errors=True)
        raise
    _sync_folder(folder.parent)


def _write_file(path: Path, content: bytes, mode: int) -> None:
    with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _sync_folder(folder: Path) -> None:
    if os.name != "posix":
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _certificate_pem(certificate: bytes) -> bytes:
    return x509.load_der_x509_certificate(certificate).public_bytes(serialization.Encoding.PEM)


def _read_key(folder: Path) -> Ed25519PrivateKey:
    path = folder / _KEY_FILE
    pem = _read_file(path)
    _check_version(folder / _VERSION_FILE)
    try:
        key = serialization.load_pem_private_key(pem, password=None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, Ed25519PrivateKey):
        raise BadInput(f"{path} is not an unencrypted Ed25519 key in PEM. {_COPY_AGAIN}")
    warn_if_readable(path)
    return key


def _check_version(path: Path) -> None:
    version = _read_file(path).strip()
    if not version.isdigit():
        raise BadInput(f"{path} does not hold a version number. {_COPY_AGAIN}")
    if version != _VERSION:
        raise BadInput(
            f"{path}: this release reads only key folders of version {_VERSION.decode()}. "
            "Upgrade consensus_ros."
        )


def _read_certificate(path: Path) -> bytes:
    pem = _read_file(path)
    try:
        return x509.load_pem_x509_certificate(pem).public_bytes(serialization.Encoding.DER)
    except (ValueError, x509.InvalidVersion):
        raise BadInput(f"{path} is not a certificate in PEM. {_COPY_AGAIN}") from None


def _read_file(path: Path) -> bytes:
    """The file as ASCII, however an editor saved it. Empty if it is no text."""
    try:
        with path.open("rb") as file:
            return plain_text(file.read(_MAX_FILE_BYTES), path).encode()
    except BadInput:
        return b""
    except PermissionError:
        raise BadInput(f"{path}: permission denied. Give it to the user who runs this.") from None
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}. {_COPY_AGAIN}") from None

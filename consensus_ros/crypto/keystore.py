"""Keys on disk, in format version 1.

    authority/   version  key.pem  certificate.pem
                 issued/                             every certificate that it has signed
                 retired/<robot>.<fingerprint>/      the folders of replaced keys
    <robot>/     version  key.pem  certificate.pem  authority.pem

Either may also hold revoked.pem, which `revocation_store` keeps.

A folder is written under a temporary name and then renamed, so it is whole or absent. No key is
ever overwritten or deleted.
"""

import os
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path
from random import SystemRandom
from typing import Literal

from consensus_ros.crypto.identity import (
    AUTHORITY_NAME,
    MOST_CERTIFICATE_BYTES,
    Authority,
    BadCertificate,
    Identity,
    Trust,
    fingerprint,
)
from consensus_ros.crypto.issued import IssuedCertificates
from consensus_ros.crypto.key_files import (
    AUTHORITY_FILE,
    CERTIFICATE_FILE,
    COPY_AGAIN,
    KEY_FILE,
    holds_files,
    read_authority,
    read_certificate,
    read_key,
    write_folder,
)
from consensus_ros.errors import BadInput


@dataclass(frozen=True)
class KeyRecord:
    """What `write_keys` did for one robot.

    A robot is "elsewhere" if it was given a key before and its folder has since been moved away.
    It then has no `fingerprint`. `superseded` has the fingerprints of a robot's older
    certificates, which stay valid until they are revoked.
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
        present = {r: _load_issued(authority, out / r, r) for r in robots if holds_files(out / r)}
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
    if not os.path.exists(folder / KEY_FILE) and os.path.isdir(folder / robot):
        raise BadInput(f"{folder} is not one robot's key folder. Use {folder / robot}.")
    key = read_key(folder)
    certificate = read_certificate(folder / CERTIFICATE_FILE)
    if len(certificate) > MOST_CERTIFICATE_BYTES:
        raise BadInput(
            f"{folder / CERTIFICATE_FILE} has {len(certificate):,} bytes in DER, and a hello holds "
            f"at most {MOST_CERTIFICATE_BYTES:,}. Issue it with fewer extensions."
        )
    try:
        identity = Identity(key, certificate, read_authority(folder / AUTHORITY_FILE))
    except BadCertificate as error:
        raise BadInput(f"{folder}: {error}. {COPY_AGAIN}") from None
    if (identity.fleet, identity.robot) != (fleet_name, robot):
        raise BadInput(
            f"{folder}: this is the key of {identity.robot} in fleet {identity.fleet}. "
            f"Use the folder made for {robot} in fleet {fleet_name}."
        )
    return identity


def load_trust(folder: Path, fleet_name: str) -> tuple[Trust, Path]:
    """The authority's certificate, and the folder that has it. No private key is read.

    `folder` may be a robot's, the authority's, or the one around those.
    """
    places = AUTHORITY_FILE, f"{AUTHORITY_NAME}/{CERTIFICATE_FILE}", CERTIFICATE_FILE
    path = next((folder / name for name in places if os.path.exists(folder / name)), None)
    if path is None:
        raise BadInput(f"{folder} has no {AUTHORITY_FILE}. Copy that from any robot's key folder.")
    try:
        trust = Trust(read_authority(path))
        trust.check_signature(trust.authority)
    except BadCertificate:
        raise BadInput(f"{path} is not an authority's certificate. {COPY_AGAIN}") from None
    if trust.fleet != fleet_name:
        raise BadInput(f"{path} is the authority of fleet {trust.fleet}, not of {fleet_name}.")
    return trust, path.parent


def _open_authority(fleet_name: str, robots: list[str], out: Path, replacing: bool) -> Authority:
    folder = out / AUTHORITY_NAME
    if holds_files(folder):
        return load_authority(folder, fleet_name)
    has_robots = IssuedCertificates(out).robots() or any(holds_files(out / one) for one in robots)
    if replacing or has_robots:
        raise BadInput(
            f"{folder} is missing, and keys from a new authority would not work with the old "
            "ones. Put it back, or make all the keys afresh in an empty folder."
        )
    authority = Authority.generate(fleet_name, SystemRandom())
    out.mkdir(mode=0o700, parents=True, exist_ok=True)
    write_folder(folder, authority.key, {CERTIFICATE_FILE: authority.certificate})
    return authority


def load_authority(folder: Path, fleet_name: str) -> Authority:
    try:
        authority = Authority(read_key(folder), read_authority(folder / CERTIFICATE_FILE))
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
    issued = IssuedCertificates(out)
    if identity is not None:
        issued.record(identity)  # An interrupted run may have left it out.
    earlier = issued.fingerprints(robot)
    if not replace and identity is not None:
        current = fingerprint(identity.certificate)
        return KeyRecord(robot, "kept", current, tuple(f for f in earlier if f != current))
    if not replace and earlier:
        return KeyRecord(robot, "elsewhere", None, ())
    if identity is not None:
        retired = issued.retired_folder(robot, identity.certificate)
        retired.parent.mkdir(mode=0o700, exist_ok=True)
        os.rename(out / robot, retired)
    fresh = authority.issue(robot, SystemRandom())
    certificates = {CERTIFICATE_FILE: fresh.certificate, AUTHORITY_FILE: fresh.authority}
    issued.record_pending(fresh)
    write_folder(out / robot, fresh.key, certificates)
    issued.record(fresh)
    issued.mark_others_replaced(fresh)
    action: Literal["created", "replaced"] = "replaced" if earlier else "created"
    return KeyRecord(robot, action, fingerprint(fresh.certificate), tuple(earlier))

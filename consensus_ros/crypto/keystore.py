"""Keys on disk, in format version 1.

    authority/   version  key.pem  certificate.pem
                 issued/                             every certificate that it has signed
                 retired/<robot>.<fingerprint>/      the folders of replaced keys
    <robot>/     version  key.pem  certificate.pem  authority.pem

Either may also hold revocation lists, which `revocation_store` keeps. A robot that has made its own
key also has request.pem, which `enrollment` writes.

A folder is written under a temporary name and then renamed, so it is whole or absent. No key is
ever overwritten or deleted.
"""

import os
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path
from random import SystemRandom
from typing import Literal

from consensus_ros.crypto.certificates import AUTHORITY_NAME, BadCertificate, read_der
from consensus_ros.crypto.identity import (
    MOST_CERTIFICATE_BYTES,
    Authority,
    Identity,
    Trust,
    fingerprint,
    trust_in,
)
from consensus_ros.crypto.issued import IssuedCertificates
from consensus_ros.crypto.key_files import (
    AUTHORITY_FILE,
    CERTIFICATE_FILE,
    COPY_AGAIN,
    KEY_FILE,
    REQUEST_FILE,
    add_version,
    certificate_pem,
    holds_files,
    read_authority,
    read_certificate,
    read_key,
    replace_file,
    write_folder,
    writing_to,
)
from consensus_ros.errors import BadInput
from consensus_ros.fleet.model import Fleet


@dataclass(frozen=True)
class KeyRecord:
    """What `write_keys` did for one robot.

    A robot is "elsewhere" if its folder has been moved away, or it has made its newest key itself.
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
    with writing_to(out):
        has_robots = bool(replace) or any(holds_files(out / robot) for robot in robots)
        authority = open_authority(fleet_name, out, has_robots=has_robots)
        # Every folder is checked before any is changed.
        here = [one for one in robots if holds_files(out / one)]
        here = [one for one in here if one in replace or not _is_public_part(out, one)]
        present = {robot: _load_issued(authority, out / robot, robot) for robot in here}
        return [_provide(authority, out, r, present.get(r), r in replace) for r in robots]


def load_identity(folder: Path, fleet_name: str, robot: str) -> Identity:
    """Return the identity in a robot's own key folder, or raise BadInput."""
    if not os.path.isdir(folder):
        raise BadInput(
            f"{folder}: there is no such key folder. Run `consensus-ros keys FLEET --out DIR` "
            f"and copy DIR/{robot} here, or make one with `consensus-ros enroll`."
        )
    if not os.path.exists(folder / KEY_FILE) and os.path.isdir(folder / robot):
        raise BadInput(f"{folder} is not one robot's key folder. Use {folder / robot}.")
    if os.path.exists(folder / REQUEST_FILE) and not os.path.lexists(folder / CERTIFICATE_FILE):
        raise BadInput(
            f"{folder} has no certificate yet. Take its {REQUEST_FILE} to the authority, run "
            "`consensus-ros certify` there, and copy the files that it writes here."
        )
    key = read_key(folder, needs_version=True)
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
        certificate = read_authority(path)
        authority = read_der(certificate)
        trust = trust_in(authority, fleet_name)
        if authority.is_self_issued or not authority.is_authority:
            trust.check_signature(certificate)
    except BadCertificate:
        raise BadInput(f"{path} is not an authority's certificate. {COPY_AGAIN}") from None
    if trust.fleet != fleet_name:
        raise BadInput(f"{path} is the authority of fleet {trust.fleet}, not of {fleet_name}.")
    return trust, path.parent


def pinned_owner(fleet: Fleet, trust: Trust, folder: Path) -> str:
    """The owner for which the fleet file pins the authority of a folder. Raises BadInput."""
    for owner in fleet.owners:
        if owner.authority == trust.key:
            return owner.name
    if fleet.owners:
        raise BadInput(
            f"{folder}: the fleet file pins this authority for no owner. Its line there would be "
            f"`authority: {trust.key}`."
        )
    return ""


def require_owner(fleet: Fleet, owner: str, robot: str, folder: Path) -> None:
    """Raise BadInput unless the robot is one of the owner whose authority a folder has."""
    if fleet.owner_of(robot) != owner:
        raise BadInput(
            f"{folder} has the authority of {owner}, and {robot} is not a robot of {owner}. Only "
            "a robot's own owner can certify or revoke it."
        )


def open_authority(
    fleet_name: str, out: Path, owner: str = "", has_robots: bool = False
) -> Authority:
    """The authority in `out`, which is made if there is none. Raises BadInput or OSError."""
    folder = out / AUTHORITY_NAME
    if holds_files(folder):
        return _complete_authority(folder, fleet_name, owner)
    if has_robots or IssuedCertificates(out).robots():
        raise BadInput(
            f"{folder} is missing, and keys from a new authority would not work with the old "
            "ones. Put it back, or make all the keys afresh in an empty folder."
        )
    authority = Authority.generate(fleet_name, SystemRandom(), owner)
    out.mkdir(mode=0o700, parents=True, exist_ok=True)
    write_folder(folder, authority.key, {CERTIFICATE_FILE: authority.certificate})
    return authority


def _complete_authority(folder: Path, fleet_name: str, owner: str) -> Authority:
    """OpenSSL may have made just its key."""
    if [path.name for path in folder.glob("[!.]*")] == [KEY_FILE]:
        made = Authority.with_key(read_key(folder), fleet_name, SystemRandom(), owner)
        replace_file(folder / CERTIFICATE_FILE, certificate_pem(made.certificate))
    authority = load_authority(folder, fleet_name)
    if owner and authority.owner not in ("", owner):
        raise BadInput(
            f"{folder} is the authority of owner {authority.owner}, not of {owner}. Choose another "
            "folder."
        )
    add_version(folder)
    return authority


def load_authority(folder: Path, fleet_name: str) -> Authority:
    if not os.path.lexists(folder / KEY_FILE):
        raise BadInput(
            f"{folder}: there is no authority's key here. Name the folder that `consensus-ros "
            "authority` or `keys` wrote, or restore it from a backup."
        )
    try:
        certificate = read_authority(folder / CERTIFICATE_FILE)
        authority = Authority(read_key(folder), certificate, fleet_name)
    except BadCertificate as error:
        raise BadInput(f"{folder}: {error}. Restore the folder from a backup.") from None
    if authority.fleet != fleet_name:
        raise BadInput(
            f"{folder} is the authority of fleet {authority.fleet}, not of {fleet_name}. "
            "Choose another folder."
        )
    return authority


def _is_public_part(out: Path, robot: str) -> bool:
    """Whether the robot's folder has only what `certify` writes, for a key that is on the robot."""
    has_key = os.path.lexists(out / robot / KEY_FILE)
    return not has_key and bool(IssuedCertificates(out).fingerprints(robot))


def _load_issued(authority: Authority, folder: Path, robot: str) -> Identity:
    try:
        identity = load_identity(folder, authority.fleet, robot)
    except BadInput as error:
        remedy = f"Restore the folder, or move it away and pass --replace {robot}."
        raise BadInput(str(error).replace(COPY_AGAIN, remedy)) from None
    if identity.authority != authority.certificate:
        raise BadInput(f"{folder}: this key is from another authority. Move the folder away.")
    return identity


def _provide(
    authority: Authority, out: Path, robot: str, identity: Identity | None, replace: bool
) -> KeyRecord:
    issued = IssuedCertificates(out)
    if identity is not None:
        issued.record(robot, identity.certificate)  # An interrupted run may have left it out.
    earlier = issued.fingerprints(robot)
    if not replace and identity is not None and issued.is_replaced(robot, identity.certificate):
        older = (one for one in issued.certificates(robot) if issued.is_replaced(robot, one))
        return KeyRecord(robot, "elsewhere", None, tuple(sorted(map(fingerprint, older))))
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
    issued.record_pending(robot, fresh.certificate)
    write_folder(out / robot, fresh.key, certificates)
    issued.record(robot, fresh.certificate)
    issued.mark_others_replaced(robot, fresh.certificate)
    action: Literal["created", "replaced"] = "replaced" if earlier else "created"
    return KeyRecord(robot, action, fingerprint(fresh.certificate), tuple(earlier))

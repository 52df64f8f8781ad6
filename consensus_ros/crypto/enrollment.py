"""Certifying a key that never leaves its robot: `enroll` on the robot, `certify` at the authority.

Either can be interrupted and run again, and then ends as the first run would have.
"""

import os
import warnings
from pathlib import Path
from random import SystemRandom
from typing import NamedTuple

from consensus_ros.crypto.certificates import AUTHORITY_NAME, BadCertificate, read_der
from consensus_ros.crypto.identity import (
    MOST_CERTIFICATE_BYTES,
    Authority,
    fingerprint,
    key_text,
    new_key,
    serial_of,
)
from consensus_ros.crypto.issued import IssuedCertificates
from consensus_ros.crypto.key_files import (
    AUTHORITY_FILE,
    CERTIFICATE_FILE,
    KEY_FILE,
    REQUEST_FILE,
    add_key,
    add_version,
    certificate_pem,
    locked,
    read_certificate,
    read_key,
    replace_file,
    writing_to,
)
from consensus_ros.crypto.keystore import load_authority, pinned_owner, require_owner
from consensus_ros.crypto.requests import CertificateRequest, read_request, request_pem
from consensus_ros.crypto.revocation import RevocationList
from consensus_ros.crypto.revocation_store import keep_list, load_list
from consensus_ros.errors import BadInput, FleetWarning
from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.names import case_twin_fault, suggestion
from consensus_ros.fleet.reading.text import shown

_NEW_KEY = "Enroll the robot again in an empty folder, which makes a new key."


class Certified(NamedTuple):
    """`key` is the robot's public key. It `has_older_keys` if some still wait to be revoked."""

    robot: str
    key: str
    has_older_keys: bool


def enroll(fleet: Fleet, robot: str, folder: Path) -> str:
    """Give a folder a key, unless it has one, and a request. Returns the public key."""
    if fault := _robot_fault(fleet, robot):
        raise BadInput(f"{shown(robot)} {fault}")
    with writing_to(folder):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with locked(folder):
            _require_unclaimed(folder, fleet.name, robot)
            add_key(folder, new_key(SystemRandom()))
            key = read_key(folder)
            add_version(folder)
            replace_file(folder / REQUEST_FILE, request_pem(key, fleet.name, robot))
    return key_text(key.public_key())


def certify(fleet: Fleet, keys: Path, request_file: Path, out: Path) -> Certified:
    """Write into `out` what the robot needs beside its key. A key is certified only once."""
    folder, issued = keys / AUTHORITY_NAME, IssuedCertificates(keys)
    authority = load_authority(folder, fleet.name)
    owner = pinned_owner(fleet, authority.trust, keys)
    request = read_request(request_file)
    robot, key = request.robot, key_text(request.key)
    _check_names(fleet, request, request_file, issued)
    require_owner(fleet, owner, robot, keys)
    _check_destination(out, authority, key)
    with writing_to(keys), locked(folder):
        revocations = load_list(folder, authority.trust)

        def is_revoked(one: bytes) -> bool:
            return serial_of(one) in revocations.serials or fingerprint(one) in fleet.revoked

        earlier = _certificates_of_key(issued, request, request_file, authority)
        if any(map(is_revoked, earlier)):
            raise BadInput(f"{request_file}: this key of {robot} has been revoked. {_NEW_KEY}")
        certificate = earlier[0] if earlier else _sign(authority, request, folder)
        with writing_to(out):
            out.mkdir(parents=True, exist_ok=True)
        # The record comes first, so that no certificate exists that could not be revoked.
        if not issued.is_replaced(robot, certificate):
            issued.mark_others_replaced(robot, certificate)
        issued.record(robot, certificate)
        older = [one for one in issued.certificates(robot) if issued.is_replaced(robot, one)]
    _write_public_files(out, certificate, authority, revocations)
    if certificate in older:
        text = (
            f"{robot} has been certified for a later key, so `revoke --replaced` revokes this one."
        )
        warnings.warn(text, FleetWarning, stacklevel=2)
    return Certified(robot, key, certificate not in older and not all(map(is_revoked, older)))


def _robot_fault(fleet: Fleet, robot: str) -> str:
    if fault := fleet.robot_name_fault(robot):
        return f"{fault}."
    advice = suggestion(robot, fleet.robots, "Add it to the fleet file.")
    return "" if fleet.admits(robot) else f"is not a robot of fleet {fleet.name}. {advice}"


def _require_unclaimed(folder: Path, fleet: str, robot: str) -> None:
    """One key must not serve two robots."""
    if os.path.lexists(folder / CERTIFICATE_FILE):
        try:
            certificate = read_der(read_certificate(folder / CERTIFICATE_FILE))
        except BadCertificate as error:
            raise BadInput(f"{folder}: {error}. Choose an empty folder.") from None
        claim = certificate.fleet, certificate.name
    elif os.path.lexists(folder / REQUEST_FILE):
        try:
            request = read_request(folder / REQUEST_FILE)
        except BadInput:
            return  # It is written anew.
        claim = request.fleet or fleet, request.robot
    else:
        return
    if claim != (fleet, robot):
        raise BadInput(
            f"{folder} is the key folder of {shown(claim[1])} in fleet {shown(claim[0])}. Choose "
            "an empty folder."
        )


def _check_names(
    fleet: Fleet, request: CertificateRequest, path: Path, issued: IssuedCertificates
) -> None:
    if request.fleet not in ("", fleet.name):
        raise BadInput(
            f"{path}: the request is for fleet {shown(request.fleet)}, not for {fleet.name}. "
            "Enroll the robot with this fleet file."
        )
    if not request.robot:
        raise BadInput(f"{path}: the request names no robot. Its subject needs CN=<robot>.")
    fault = _robot_fault(fleet, request.robot)
    if twin := case_twin_fault(request.robot, issued.robots()):
        fault = f"{twin}."
    if fault:
        raise BadInput(f"{path}: the request is for {shown(request.robot)}, which {fault}")


def _check_destination(out: Path, authority: Authority, key: str) -> None:
    """It may be the robot's own key folder, but no other."""
    if os.path.lexists(out / KEY_FILE) and key_text(read_key(out).public_key()) != key:
        raise BadInput(f"{out} holds another key than the request's. Choose another folder.")
    if os.path.isdir(out):
        load_list(out, authority.trust)


def _certificates_of_key(
    issued: IssuedCertificates, request: CertificateRequest, path: Path, authority: Authority
) -> list[bytes]:
    """A second certificate for a key would outlive the revocation of the first."""
    key, found = key_text(request.key), []
    holders = ["the authority"] if key == authority.trust.key else []
    for robot in issued.robots():
        same = [one for one in issued.certificates(robot) if key_text(read_der(one).key) == key]
        found += same
        holders += [robot] if same and robot != request.robot else []
    if holders:
        raise BadInput(f"{path}: this is the key of {holders[0]}. {_NEW_KEY}")
    return sorted(found)


def _sign(authority: Authority, request: CertificateRequest, folder: Path) -> bytes:
    certificate = authority.certify(request.robot, request.key, SystemRandom())
    if len(certificate) > MOST_CERTIFICATE_BYTES:
        raise BadInput(
            f"{folder}: the authority's name is so long that its certificates exceed the "
            f"{MOST_CERTIFICATE_BYTES:,} bytes that a hello holds. Give it a shorter subject."
        )
    return certificate


def _write_public_files(
    out: Path, certificate: bytes, authority: Authority, revocations: RevocationList
) -> None:
    """The certificate comes last, since a node starts once that is there."""
    with writing_to(out):
        replace_file(out / AUTHORITY_FILE, certificate_pem(authority.certificate))
        add_version(out)
        keep_list(out, authority.trust, revocations)
        replace_file(out / CERTIFICATE_FILE, certificate_pem(certificate))

"""The newest revocation lists, in an authority's folder and in each robot's.

    revoked.pem                    the list of the folder's own authority
    revoked.<owner>.<key id>.pem   that of each other owner, in a robot's folder

With a file for each key, the fleet file can drop an owner or pin another key, and no list is lost.
"""

import hashlib
import os
import re
from contextlib import suppress
from itertools import chain
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from consensus_ros.crypto.certificates import AUTHORITY_NAME, BadCertificate
from consensus_ros.crypto.identity import Authority, Trust, TrustStore, fingerprint, serial_of
from consensus_ros.crypto.issued import IssuedCertificates
from consensus_ros.crypto.key_files import (
    AUTHORITY_FILE,
    locked,
    read_certificate,
    read_file,
    replace_file,
)
from consensus_ros.crypto.keystore import load_authority
from consensus_ros.crypto.revocation import (
    MAX_REVOKED,
    RevocationList,
    RevocationLists,
    merge_lists,
    read_list,
    sign_list,
)
from consensus_ros.errors import BadInput
from consensus_ros.fleet.names import suggestion

_FILE = "revoked.pem"
_BLOCK = re.compile(rb"(?=-----BEGIN)")
_COPY = "Copy that file from another key folder of the same owner."


class ListFiles:
    """The lists of all `authorities` in a key folder, whose own authority is `own`."""

    def __init__(self, folder: Path, own: Trust, authorities: TrustStore) -> None:
        self.folder, self._own, self._authorities = folder, own, authorities

    def load(self) -> RevocationLists:
        """Raises BadInput, as `load_list` does."""
        trusts = self._authorities.items()
        found = {owner: load_list(self.folder, one, self._name(one)) for owner, one in trusts}
        return RevocationLists().merge(found)

    def keep(self, owner: str, revocations: RevocationList) -> RevocationList:
        """As `keep_list`."""
        trust = self._authorities[owner]
        return keep_list(self.folder, trust, revocations, self._name(trust))

    def _name(self, trust: Trust) -> str:
        key_id = hashlib.sha256(trust.key.encode()).hexdigest()[:16]
        return _FILE if trust.key == self._own.key else f"revoked.{trust.owner}.{key_id}.pem"


def load_list(folder: Path, trust: Trust, name: str = _FILE) -> RevocationList:
    """Raises BadInput for one that cannot be read, since going on would take robots back."""
    path = folder / name
    try:
        path.lstat()
    except FileNotFoundError:
        return RevocationList()
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}. {_COPY}") from None
    if not os.path.isfile(path):
        raise BadInput(f"{path} is neither a file nor a link to one that can be read. {_COPY}")
    blocks = _BLOCK.split(read_file(path))[1:] or [b""]
    try:
        ders = [x509.load_pem_x509_crl(pem).public_bytes(Encoding.DER) for pem in blocks]
        return merge_lists(read_list(trust, der) for der in ders)
    except (ValueError, x509.InvalidVersion, BadCertificate):
        raise BadInput(f"{path} is not a revocation list of this authority. {_COPY}") from None


def keep_list(
    folder: Path, trust: Trust, revocations: RevocationList, name: str = _FILE
) -> RevocationList:
    """Store a list without losing what the folder's has, and return both as one.

    Raises BadInput or OSError, and then leaves the file as it was.
    """
    with locked(folder):
        stored = load_list(folder, trust, name)
        merged = merge_lists([stored, revocations])
        if merged != stored:
            _write_list(folder / name, merged)
    return merged


def _write_list(path: Path, revocations: RevocationList) -> None:
    parsed = (x509.load_der_x509_crl(one.der) for one in revocations.signed_lists)
    replace_file(path, b"".join(one.public_bytes(Encoding.PEM) for one in parsed))


def serials_of(out: Path, robot: str, only_replaced: bool = False) -> frozenset[int]:
    """Of every certificate that the robot was given, or of all but the newest. Raises BadInput."""
    issued = IssuedCertificates(out)
    if robot not in issued.robots():
        advice = suggestion(robot, issued.robots(), "Check the name, and the folder.")
        raise BadInput(f"{out}: the authority there has certified no robot {robot!r}. {advice}")
    if not (certificates := issued.certificates(robot)):
        raise BadInput(f"{out} has no certificate of {robot}. Restore the folder from a backup.")
    if only_replaced and not (certificates := issued.replaced(robot)):
        raise BadInput(f"{robot} has had only one key. Give it a new one first.")
    return frozenset(map(serial_of, certificates))


def revoked_fingerprints(out: Path, revocations: RevocationList) -> set[str]:
    """Of the certificates in `out` that are on the list."""
    issued = IssuedCertificates(out)
    certificates = chain(*map(issued.certificates, issued.robots())) if revocations.serials else ()
    return {fingerprint(one) for one in certificates if serial_of(one) in revocations.serials}


def revoke(
    out: Path, fleet_name: str, serials: frozenset[int], heard: RevocationList | None = None
) -> RevocationList:
    """Add to the list in `out`, which then also follows any that was `heard` from the fleet.

    With nothing to add, it signs none. So an interrupted run can be repeated. Raises BadInput.
    """
    folder, heard = out / AUTHORITY_NAME, heard or RevocationList()
    authority = load_authority(folder, fleet_name)
    trust = authority.trust
    try:
        with locked(folder):
            newest = load_list(folder, trust)
            if newest.forks or not (newest.covers(heard) and serials <= newest.serials):
                serials |= newest.serials | heard.serials
                if len(serials) > MAX_REVOKED:
                    raise BadInput(
                        f"A list holds at most {MAX_REVOKED:,} certificates. Make all keys afresh."
                    )
                number = max(one.number for one in (newest, heard, *newest.forks)) + 1
                newest = sign_list(authority, number, serials)
                _write_list(folder / _FILE, newest)
            copy_to_robot_folders(out, authority, newest)
    except OSError as error:
        raise BadInput(f"{out}: cannot write the list there ({error.strerror}).") from None
    return newest


def copy_to_robot_folders(out: Path, authority: Authority, newest: RevocationList) -> None:
    """Put the list in the robots' folders in `out`, so that a copy of one has it from the start."""
    for path in out.glob(f"[!.]*/{AUTHORITY_FILE}") if newest.der else ():
        with suppress(BadInput, OSError):
            if read_certificate(path) == authority.certificate:
                keep_list(path.parent, authority.trust, newest)

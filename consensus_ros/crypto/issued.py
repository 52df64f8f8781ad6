"""The authority's record of every certificate that it has signed, in `authority/issued`.

    <robot>.<fingerprint>.pem         a certificate
    <robot>.<fingerprint>.pending     one whose robot's folder may not have been written
    <robot>.<fingerprint>.replaced    empty; the robot has since been given another

So a robot can be revoked when its own folder is gone or damaged.
"""

from contextlib import suppress
from pathlib import Path

from consensus_ros.crypto.certificates import AUTHORITY_NAME, BadCertificate, read_der
from consensus_ros.crypto.identity import fingerprint, trust_in
from consensus_ros.crypto.key_files import (
    AUTHORITY_FILE,
    CERTIFICATE_FILE,
    certificate_pem,
    read_certificate,
    read_file,
    replace_file,
)
from consensus_ros.errors import BadInput
from consensus_ros.fleet.names import robot_name_fault


class IssuedCertificates:
    """The records in `out`, which is the folder that `keys` writes."""

    def __init__(self, out: Path) -> None:
        self._out = out
        self._folder = out / AUTHORITY_NAME / "issued"

    def robots(self) -> list[str]:
        """All that have been given a key."""
        recorded = [path.name.split(".")[0] for path in self._records("*")]
        # An interrupted run may have left one out of the records.
        folders = [path.parent.name for path in sorted(self._out.glob(f"[!.]*/{AUTHORITY_FILE}"))]
        return list(dict.fromkeys([*recorded, *(x for x in folders if not robot_name_fault(x))]))

    def fingerprints(self, robot: str) -> list[str]:
        """Of the certificates that the robot has certainly been given."""
        return sorted(path.name.split(".")[1] for path in self._folder.glob(f"{robot}.*.pem"))

    def certificates(self, robot: str) -> set[bytes]:
        """All that the robot may hold. Raises BadInput if a record is damaged."""
        return {*map(read_certificate, self._records(robot)), *self._in_own_folder(robot)}

    def replaced(self, robot: str) -> set[bytes]:
        """All but the robot's newest. Raises BadInput unless it is certain which that is."""
        certificates = self.certificates(robot)
        latest = {one for one in certificates if not self.is_replaced(robot, one)}
        if len(latest) > 1:  # Release 0.1.0 marks none.
            latest &= self._in_own_folder(robot)
        if len(latest) != 1:
            raise BadInput(
                f"{self._out} does not show which key of {robot} is the newest. Copy its newest "
                f"folder back to {self._out / robot}, or run `keys --replace {robot}` again."
            )
        return certificates - latest

    def is_replaced(self, robot: str, certificate: bytes) -> bool:
        marks = self._path(robot, certificate, ".replaced"), self.retired_folder(robot, certificate)
        return any(path.exists() for path in marks)

    def retired_folder(self, robot: str, certificate: bytes) -> Path:
        return self._out / AUTHORITY_NAME / "retired" / _label(robot, certificate)

    def record_pending(self, robot: str, certificate: bytes) -> None:
        """Call this before the robot's folder is written, which could be taken away at once."""
        self._write(robot, certificate, ".pending")

    def record(self, robot: str, certificate: bytes) -> None:
        self._write(robot, certificate, ".pem")
        self._path(robot, certificate, ".pending").unlink(missing_ok=True)

    def mark_others_replaced(self, robot: str, newest: bytes) -> None:
        for path in self._records(robot):
            if path.stem != _label(robot, newest):
                replace_file(path.with_suffix(".replaced"), b"")

    def _records(self, robot: str) -> list[Path]:
        return sorted(self._folder.glob(f"{robot}.*.pe[mn]*"))

    def _in_own_folder(self, robot: str) -> set[bytes]:
        """Nothing, if the folder is damaged or holds another's key."""
        with suppress(BadInput, BadCertificate):
            authority = read_der(read_certificate(self._out / AUTHORITY_NAME / CERTIFICATE_FILE))
            certificate = read_certificate(self._out / robot / CERTIFICATE_FILE)
            trust = trust_in(authority, read_der(certificate).fleet)
            trust.admit(certificate, robot, frozenset())
            return {certificate}
        return set()

    def _write(self, robot: str, certificate: bytes, suffix: str) -> None:
        path, pem = self._path(robot, certificate, suffix), certificate_pem(certificate)
        if not path.exists() or read_file(path) != pem:
            self._folder.mkdir(exist_ok=True)
            replace_file(path, pem)

    def _path(self, robot: str, certificate: bytes, suffix: str) -> Path:
        return self._folder / (_label(robot, certificate) + suffix)


def _label(robot: str, certificate: bytes) -> str:
    return f"{robot}.{fingerprint(certificate)}"

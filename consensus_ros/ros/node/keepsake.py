"""What a node hands to the process image that replaces it. That image reads no file again."""

from dataclasses import asdict, dataclass
from typing import Any

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from rclpy.serialization import deserialize_message, serialize_message

from consensus_ros.crypto.identity import Identity
from consensus_ros.fleet.model import Fleet
from consensus_ros.msg import Agreement
from consensus_ros.ros.common.handover import Note
from consensus_ros.ros.node.configuration import Files
from consensus_ros.ros.node.live_input import Reading


@dataclass(frozen=True)
class Keepsake:
    """An unconfigured node has no `files`. `moves` are as in `Roaming`."""

    namespace: str
    parameters: dict[str, Any]
    files: Files | None
    active: bool
    reading: Reading | None
    agreement: Agreement
    moves: list[float]

    def to_note(self) -> Note:
        return {
            **vars(self),
            "files": self.files and _pack(self.files),
            "reading": self.reading and {**vars(self.reading), "values": list(self.reading.values)},
            "agreement": serialize_message(self.agreement).hex(),
        }

    @classmethod
    def from_note(cls, note: Note) -> "Keepsake":
        agreement = deserialize_message(bytes.fromhex(note["agreement"]), Agreement)
        agreement.agreed = False
        rebuilt = {
            "files": note["files"] and _unpack(**note["files"]),
            "reading": note["reading"] and Reading(**note["reading"]),
            "agreement": agreement,
        }
        return cls(**{**note, **rebuilt})


def _pack(files: Files) -> Note:
    own = files.identity
    key = own.key.private_bytes(Encoding.Raw, PrivateFormat.Raw, NoEncryption())
    return {
        "fleet": {**asdict(files.fleet), "revoked": sorted(files.fleet.revoked)},
        "identity": [part.hex() for part in (key, own.certificate, own.authority)],
        "values": files.input,
    }


def _unpack(fleet: Note, identity: list[str], values: list[float] | None) -> Files:
    key, certificate, authority = map(bytes.fromhex, identity)
    frozen = {
        "robots": tuple(fleet["robots"]),
        "edges": tuple(map(tuple, fleet["edges"])),
        "revoked": frozenset(fleet["revoked"]),
    }
    return Files(
        Fleet(**{**fleet, **frozen}),
        Identity(Ed25519PrivateKey.from_private_bytes(key), certificate, authority),
        tuple(values) if values else None,
    )

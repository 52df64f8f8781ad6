"""What a node hands to the process image that replaces it. That image reads no file again."""

from dataclasses import asdict, dataclass, replace
from typing import Any

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from consensus_ros.crypto.identity import Identity
from consensus_ros.crypto.revocation import merge_lists, read_list
from consensus_ros.fleet.model import Fleet
from consensus_ros.quantities.catalog import KINDS
from consensus_ros.ros.common.reexec import Note
from consensus_ros.ros.node.configuration import Files
from consensus_ros.ros.transport.codec import AgreementFields


@dataclass(frozen=True)
class RestartState:
    """An unconfigured node has no `files`. `moves` are as in `Roaming`."""

    namespace: str
    parameters: dict[str, Any]
    files: Files | None
    active: bool
    inputs: Note | None
    agreements: dict[str, AgreementFields]
    moves: list[float]

    def to_note(self) -> Note:
        return {
            **vars(self),
            "files": self.files and _pack(self.files),
            "agreements": [[name, one.encode(0).hex()] for name, one in self.agreements.items()],
        }

    @classmethod
    def from_note(cls, note: Note) -> "RestartState":
        agreements = {
            name: replace(AgreementFields.decode(bytes.fromhex(data)), agreed=False)
            for name, data in note["agreements"]
        }
        files = note["files"] and _unpack(**note["files"])
        return cls(**{**note, "files": files, "agreements": agreements})


def _pack(files: Files) -> Note:
    own = files.identity
    key = own.key.private_bytes(Encoding.Raw, PrivateFormat.Raw, NoEncryption())
    return {
        "fleet": {
            **asdict(files.fleet),
            "revoked": sorted(files.fleet.revoked),
            "quantities": [[one.kind, asdict(one)] for one in files.fleet.quantities],
        },
        "identity": [part.hex() for part in (key, own.certificate, own.authority)],
        "values": files.input,
        "revocations": " ".join(one.der.hex() for one in files.revocations.signed_lists),
    }


def _unpack(
    fleet: Note, identity: list[str], values: list[float] | None, revocations: str
) -> Files:
    key, certificate, authority = map(bytes.fromhex, identity)
    frozen = {
        "robots": tuple(fleet["robots"]),
        "edges": tuple(map(tuple, fleet["edges"])),
        "revoked": frozenset(fleet["revoked"]),
        "quantities": tuple(KINDS[kind](**_frozen(one)) for kind, one in fleet["quantities"]),
    }
    own = Identity(Ed25519PrivateKey.from_private_bytes(key), certificate, authority)
    return Files(
        Fleet(**{**fleet, **frozen}),
        own,
        tuple(values) if values else None,
        merge_lists(read_list(own, bytes.fromhex(one)) for one in revocations.split()),
    )


def _frozen(settings: Note) -> Note:
    return {key: tuple(one) if isinstance(one, list) else one for key, one in settings.items()}

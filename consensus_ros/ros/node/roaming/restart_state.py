"""The state that a node passes to the process image that replaces it, which reads no file."""

from dataclasses import asdict, dataclass, replace
from typing import Any

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from consensus_ros.crypto.identity import Identity, trust_store
from consensus_ros.crypto.revocation import RevocationLists, read_any_list
from consensus_ros.fleet.model import Fleet, Owner
from consensus_ros.quantities.catalog import KINDS
from consensus_ros.ros.common.reexec import SavedState
from consensus_ros.ros.node.configuration import Files
from consensus_ros.ros.transport.codec import AgreementFields


@dataclass(frozen=True)
class RestartState:
    """The fields' names are the JSON keys, which other releases write too.

    An unconfigured node has no `files`. `moves` has the times of the latest restarts.
    """

    namespace: str
    parameters: dict[str, Any]
    files: Files | None
    active: bool
    inputs: SavedState | None
    agreements: dict[str, AgreementFields]
    moves: list[float]

    def to_json(self) -> SavedState:
        return {
            **vars(self),
            "files": self.files and _pack(self.files),
            "agreements": [[name, one.encode(0).hex()] for name, one in self.agreements.items()],
        }

    @classmethod
    def from_json(cls, saved: SavedState) -> "RestartState":
        agreements = {
            name: replace(AgreementFields.decode(bytes.fromhex(data)), agreed=False)
            for name, data in saved["agreements"]
        }
        files = saved["files"] and _unpack(**saved["files"])
        return cls(**{**saved, "files": files, "agreements": agreements})


def _pack(files: Files) -> SavedState:
    own = files.identity
    key = own.key.private_bytes(Encoding.Raw, PrivateFormat.Raw, NoEncryption())
    lists = [one for each in files.revocations.by_owner.values() for one in each.signed_lists]
    return {
        "fleet": {
            **asdict(files.fleet),
            "revoked": sorted(files.fleet.revoked),
            "quantities": [[one.kind, asdict(one)] for one in files.fleet.quantities],
        },
        "identity": [part.hex() for part in (key, own.certificate, own.authority)],
        "values": files.input,
        "revocations": " ".join(one.der.hex() for one in lists),
    }


def _unpack(
    fleet: SavedState, identity: list[str], values: list[float] | None, revocations: str
) -> Files:
    key, certificate, authority = map(bytes.fromhex, identity)
    frozen = {
        "robots": tuple(fleet["robots"]),
        "edges": tuple(map(tuple, fleet["edges"])),
        "cohorts": tuple(map(tuple, fleet.get("cohorts", ()))),
        "owners": tuple(Owner(*one) for one in fleet.get("owners", ())),
        "revoked": frozenset(fleet["revoked"]),
        "quantities": tuple(KINDS[kind](**_frozen(one)) for kind, one in fleet["quantities"]),
    }
    own = Identity(Ed25519PrivateKey.from_private_bytes(key), certificate, authority)
    settings, lists = Fleet(**{**fleet, **frozen}), RevocationLists()
    for der in map(bytes.fromhex, revocations.split()):
        lists = lists.merge(dict([read_any_list(trust_store(settings, own.trust), der)]))
    return Files(settings, own, tuple(values) if values else None, lists)


def _frozen(settings: SavedState) -> SavedState:
    return {key: tuple(one) if isinstance(one, list) else one for key, one in settings.items()}

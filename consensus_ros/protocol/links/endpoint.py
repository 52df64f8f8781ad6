"""What the links of one robot have in common."""

from dataclasses import dataclass, field
from random import Random

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.messages import Message
from consensus_ros.protocol.base.refusal import NONCE_BYTES
from consensus_ros.protocol.links.signer import Signer

# A hello has no spare field, so the end of a boot name tells later releases from the first.
_MARK = b"try1"


def draw_boot(rng: Random) -> bytes:
    return rng.randbytes(NONCE_BYTES)[: -len(_MARK)] + _MARK


def is_first_release(boot: bytes) -> bool:
    """Such a process answers no trial, and cannot number its epochs from zero again."""
    return not boot.endswith(_MARK)


@dataclass(frozen=True)
class Endpoint:
    """`boot` tells this process from others of the same robot. Messages go to `outbox`."""

    fleet: Fleet
    robot: str
    boot: bytes
    signer: Signer
    rng: Random
    outbox: list[Message] = field(default_factory=list)

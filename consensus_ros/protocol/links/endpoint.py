"""What the links of one robot have in common."""

from dataclasses import dataclass, field
from random import Random

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.messages import Packet
from consensus_ros.protocol.base.refusal import NONCE_BYTES
from consensus_ros.protocol.links.signer import Signer

# A hello has no spare field, so the end of a boot name says what its process can do.
_ANSWERS_TRIALS = b"try1"


def draw_boot(rng: Random) -> bytes:
    return rng.randbytes(NONCE_BYTES)[: -len(_ANSWERS_TRIALS)] + _ANSWERS_TRIALS


def answers_trials(boot: bytes) -> bool:
    """A process of the first release does not."""
    return boot.endswith(_ANSWERS_TRIALS)


@dataclass(frozen=True)
class Endpoint:
    """`boot` tells this process from others of the same robot. Signed packets go to `outbox`."""

    fleet: Fleet
    robot: str
    boot: bytes
    signer: Signer
    rng: Random
    outbox: list[Packet] = field(default_factory=list)

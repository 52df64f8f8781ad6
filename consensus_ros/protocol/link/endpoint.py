"""What the links of one robot have in common."""

from dataclasses import dataclass, field
from random import Random

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.messages import Message
from consensus_ros.protocol.link.signer import Signer


@dataclass(frozen=True)
class Endpoint:
    """`boot` tells this process from others of the same robot. Messages go to `outbox`."""

    fleet: Fleet
    robot: str
    boot: bytes
    signer: Signer
    rng: Random
    outbox: list[Message] = field(default_factory=list)

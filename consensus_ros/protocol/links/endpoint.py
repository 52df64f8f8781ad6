"""What the links of one robot have in common."""

from dataclasses import dataclass, field
from random import Random

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.messages import Packet
from consensus_ros.protocol.links.signer import Signer


@dataclass(frozen=True)
class Endpoint:
    """`boot` tells this process from others of the same robot. Signed packets go to `outbox`."""

    fleet: Fleet
    robot: str
    boot: bytes
    signer: Signer
    rng: Random
    outbox: list[Packet] = field(default_factory=list)

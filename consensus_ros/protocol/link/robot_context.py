"""What all parts of one robot's engine have in common."""

from dataclasses import dataclass, field
from random import Random

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.actions import EventQueue
from consensus_ros.protocol.link.signer import Signer


@dataclass(frozen=True)
class RobotContext:
    """`boot` is a random name that tells this process from others of the same robot."""

    fleet: Fleet
    robot: str
    boot: bytes
    signer: Signer
    rng: Random
    events: EventQueue = field(default_factory=EventQueue)

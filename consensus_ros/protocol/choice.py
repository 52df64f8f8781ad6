"""The way of summing that a fleet file asks for. Nothing else in the engine names one."""

from random import Random

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.bulletin import Bulletin
from consensus_ros.protocol.base.messages import Hello, Packet
from consensus_ros.protocol.exchange.cipher import Cipher
from consensus_ros.protocol.exchange.epoch import Observer
from consensus_ros.protocol.exchange.messages import Request, Response
from consensus_ros.protocol.exchange.modes import AverageMode, ContinuousMode
from consensus_ros.protocol.method import Method


def choose_method(
    fleet: Fleet,
    robot: str,
    rng: Random,
    bulletin: Bulletin,
    *,
    cipher: type[Cipher] = Cipher,
    observer: Observer | None = None,
) -> Method:
    """Only a simulation gives another `cipher`, or an `observer`."""
    mode = ContinuousMode if fleet.mode == "continuous" else AverageMode
    return mode(fleet, robot, rng, bulletin, cipher(fleet, rng), observer or Observer())


def packet_kinds(fleet: Fleet) -> tuple[type[Packet], ...]:
    """What this fleet's robots send. Each kind has a topic per link and direction."""
    return Hello, Request, Response

"""The way of summing that a fleet file asks for. Nothing else in the engine names one."""

from random import Random

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.bulletin import Bulletin
from consensus_ros.protocol.base.messages import Hello, Message, Piece
from consensus_ros.protocol.direct.attempt import Witness
from consensus_ros.protocol.direct.summing import Summing
from consensus_ros.protocol.direct.trial import Trial
from consensus_ros.protocol.exchange.cipher import Cipher
from consensus_ros.protocol.exchange.epoch import Observer
from consensus_ros.protocol.exchange.messages import Request, Response
from consensus_ros.protocol.exchange.modes import AverageMode, ContinuousMode
from consensus_ros.protocol.method import Method


class Insider(Observer, Witness):
    """Sees a robot's secrets under any protocol."""


def choose_method(
    fleet: Fleet,
    robot: str,
    rng: Random,
    bulletin: Bulletin,
    *,
    cipher: type[Cipher] = Cipher,
    observer: Insider | None = None,
) -> Method:
    """Only a simulation gives another `cipher`, or an `observer`."""
    if fleet.protocol == "direct":
        return Summing(fleet, robot, rng, bulletin, observer or Witness())
    mode = ContinuousMode if fleet.mode == "continuous" else AverageMode
    return mode(fleet, robot, rng, bulletin, cipher(fleet, rng), observer or Observer())


def packet_kinds(fleet: Fleet) -> tuple[type[Message], ...]:
    """What this fleet's robots send. Each kind has a topic per link and direction."""
    if fleet.protocol == "direct":
        return (Hello, Piece, Trial) if fleet.drops else (Hello, Piece)
    return Hello, Request, Response

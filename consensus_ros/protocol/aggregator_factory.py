"""The way of summing that a fleet file asks for. Nothing else in the engine names one."""

from random import Random

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.aggregator import Aggregator
from consensus_ros.protocol.base.events import EventQueue
from consensus_ros.protocol.base.messages import Hello, Message, Piece
from consensus_ros.protocol.direct.attempt import SumTracer
from consensus_ros.protocol.direct.tree_sum import TreeSum
from consensus_ros.protocol.direct.trial_packet import Trial
from consensus_ros.protocol.exchange.cipher import Cipher
from consensus_ros.protocol.exchange.epoch import ExchangeTracer
from consensus_ros.protocol.exchange.messages import Request, Response
from consensus_ros.protocol.exchange.modes import AverageMode, ContinuousMode


class Tracer(ExchangeTracer, SumTracer):
    """Sees a robot's secrets under any protocol."""


def make_aggregator(
    fleet: Fleet,
    robot: str,
    rng: Random,
    events: EventQueue,
    *,
    cipher: type[Cipher] = Cipher,
    tracer: Tracer | None = None,
) -> Aggregator:
    """Only a simulation gives another `cipher`, or an `tracer`."""
    if fleet.protocol == "direct":
        return TreeSum(fleet, robot, rng, events, tracer or SumTracer())
    mode = ContinuousMode if fleet.mode == "continuous" else AverageMode
    return mode(fleet, robot, rng, events, cipher(fleet, rng), tracer or ExchangeTracer())


def packet_kinds(fleet: Fleet) -> tuple[type[Message], ...]:
    """What this fleet's robots send. Each kind has a topic per link and direction."""
    if fleet.protocol == "direct":
        return (Hello, Piece, Trial) if fleet.drops else (Hello, Piece)
    return Hello, Request, Response

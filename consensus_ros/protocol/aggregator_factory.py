"""The aggregator that a fleet file asks for. No other module of the engine imports both."""

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.aggregator import Aggregator
from consensus_ros.protocol.base.messages import Hello, Message, Piece
from consensus_ros.protocol.direct.aggregator import DirectAggregator
from consensus_ros.protocol.direct.attempt import SumTracer
from consensus_ros.protocol.direct.trial_packet import Trial
from consensus_ros.protocol.exchange.aggregator import AverageAggregator, ContinuousAggregator
from consensus_ros.protocol.exchange.cipher import Cipher
from consensus_ros.protocol.exchange.epoch import ExchangeTracer
from consensus_ros.protocol.exchange.messages import Request, Response
from consensus_ros.protocol.link.link_table import LinkTable
from consensus_ros.protocol.link.robot_context import RobotContext


class Tracer(ExchangeTracer, SumTracer):
    """Sees a robot's secrets under any protocol."""


def make_aggregator(
    context: RobotContext,
    links: LinkTable,
    *,
    cipher: type[Cipher] = Cipher,
    tracer: Tracer | None = None,
) -> Aggregator:
    """Only a simulation gives another `cipher`, or a `tracer`."""
    fleet, tracer = context.fleet, tracer or Tracer()
    if fleet.is_direct:
        return DirectAggregator(context, links, tracer)
    kind = ContinuousAggregator if fleet.is_continuous else AverageAggregator
    return kind(context, cipher(fleet, context.rng), tracer)


def packet_kinds(fleet: Fleet) -> tuple[type[Message], ...]:
    """What this fleet's robots send. Each kind has a topic per link and direction."""
    if fleet.is_direct:
        return (Hello, Piece, Trial) if fleet.drops else (Hello, Piece)
    return Hello, Request, Response

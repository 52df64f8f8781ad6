"""The protocol's promises, checked from outside while a simulation runs.

The checker keeps its own books from the inputs that the world gave and the flows that it saw, so
a fault in an agent's books shows as a difference.
"""

from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from weakref import WeakKeyDictionary

from consensus_ros.crypto.masks import draw_mask
from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.agent import Agent
from consensus_ros.protocol.base.report import Result
from consensus_ros.protocol.exchange.aggregator import ExchangeAggregator
from consensus_ros.protocol.exchange.averaging import Averaging
from consensus_ros.protocol.exchange.channel import Channel, Exchange
from consensus_ros.protocol.exchange.epoch import Epoch
from consensus_ros.protocol.exchange.fixed_point import FixedPoint, State
from consensus_ros.sim.tracer import WorldTracer

_KEPT_EPOCHS = 256
_KEPT_INPUTS = 4  # Per robot: twins hold one each.


class Violation(Exception):
    """The engine broke a promise, under these `faults`."""

    faults: tuple[str, ...] = ()


@dataclass(eq=False)
class _Books:
    """One process in one epoch."""

    robot: str
    values: Sequence[float]
    state: State
    links: list["_LinkBooks"]
    snapshot: State = ()


@dataclass(eq=False)
class _LinkBooks:
    """One session in one epoch. `in_flight` holds flows that only one end has applied."""

    ends: list[_Books] = field(default_factory=list)
    in_flight: dict[int, Sequence[int]] = field(default_factory=dict)


class Checker(WorldTracer):
    """Raises `Violation` at the moment that a promise of `mode: average` breaks."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._scale = FixedPoint(fleet)
        self._given: dict[str, dict[int, Sequence[float]]] = {robot: {} for robot in fleet.robots}
        self._held: WeakKeyDictionary[object, Sequence[float]] = WeakKeyDictionary()
        self._books: WeakKeyDictionary[Epoch, _Books] = WeakKeyDictionary()
        self._links: OrderedDict[int, dict[bytes, _LinkBooks]] = OrderedDict()
        self._averages: dict[_Books, tuple[list[Fraction], int]] = {}
        self.results = 0

    def given(self, robot: str, values: Sequence[float], tag: int) -> None:
        recent = self._given[robot]
        recent[tag] = values
        if len(recent) > _KEPT_INPUTS:
            del recent[min(recent)]

    def entered(self, epoch: Epoch) -> None:
        fleet, robot = self._fleet, epoch.party.robot
        if not isinstance(epoch, Averaging):
            raise TypeError("the checker needs mode: average")
        waits = fleet.on_link_loss == "wait"
        needed = len(fleet.neighbors[robot]) if waits else fleet.min_neighbors
        require(len(epoch.channels) >= needed, f"{robot} entered an epoch with too few masks")

        values = self._held[epoch.party] = (
            self._given[robot].get(epoch.tag) or self._held[epoch.party]
        )
        books = self._books[epoch] = _Books(robot, values, self._scale.to_fixed(values), [])
        links = self._links.setdefault(epoch.number, {})
        self._links.move_to_end(epoch.number)
        if len(self._links) > _KEPT_EPOCHS:
            self._links.popitem(last=False)
        for peer, channel in epoch.channels.items():
            if limit := self._scale.mask_limit:
                mask = draw_mask(channel.session.secret, epoch.number, fleet.dimension, limit)
                books.state = _add(books.state, mask, 1 if robot < peer else -1)
            link = links.setdefault(channel.session.id, _LinkBooks())
            require(all(end.robot != robot for end in link.ends), f"{robot} used a mask twice")
            link.ends.append(books)
            books.links.append(link)

    def began(self, epoch: Epoch) -> None:
        books = self._books[epoch]
        books.snapshot = books.state

    def opened(self, epoch: Epoch, channel: Channel, exchange: Exchange) -> None:
        if exchange.state != self._books[epoch].snapshot:
            raise Violation(f"{epoch.party.robot} used a state that is not input + masks + flows")

    def completed(self, epoch: Epoch, channel: Channel, exchange: Exchange) -> None:
        books = self._books[epoch]
        if exchange.flow:
            books.state = _add(books.state, exchange.flow)
            # Far below the size at which the agent would give the epoch up.
            if max(map(abs, books.state)) > self._scale.state_limit // 4:
                raise Violation(f"the state of {books.robot} is growing without bound")
        in_flight = books.links[list(epoch.channels).index(channel.link.peer)].in_flight
        other = in_flight.pop(exchange.pin.exchange, None)
        if other is None:
            in_flight[exchange.pin.exchange] = exchange.flow
            require(len(in_flight) == 1, "the ends of a link are two exchanges apart")
        elif [-part for part in other] != list(exchange.flow):
            raise Violation(f"the flows of {books.robot} and {channel.link.peer} are not opposite")

    def published(self, agent: Agent, result: Result) -> None:
        books = self._published_books(agent, result)
        if books not in self._averages:
            group = _group(books)
            owners = {self._fleet.owner_of(member.robot) for member in group}
            require(len(owners) >= self._fleet.min_owners, "a result is among too few owners")
            columns = zip(*(member.values for member in group), strict=True)
            average = [sum(map(Fraction, column), Fraction()) / len(group) for column in columns]
            self._averages = dict.fromkeys(group, (average, len(group)))
        average, size = self._averages[books]
        error = max(abs(Fraction(x) - mean) for x, mean in zip(result.value, average, strict=True))
        require(result.participants == size, f"{books.robot} miscounted the participants")
        require(
            error <= result.error_bound <= self._fleet.tolerance,
            f"{books.robot} published a value that is off by {float(error):.3g}",
        )
        self.results += 1

    def check_sum(self, epochs: Sequence[Epoch]) -> None:
        """Require that the agents' states, with the flows in flight, sum exactly to the inputs."""
        total: State = (0,) * self._fleet.dimension
        links: set[_LinkBooks] = set()
        for epoch in epochs:
            if isinstance(epoch, Averaging):
                books = self._books[epoch]
                total = _add(_add(total, epoch.state), self._scale.to_fixed(books.values), -1)
                links.update(books.links)
        for link in links:
            for flow in filter(None, link.in_flight.values()):
                total = _add(total, flow, -1)
        require(not any(total), "the states do not sum to the inputs")

    def _published_books(self, agent: Agent, result: Result) -> _Books:
        """With a `period` of zero, the agent can be in the next epoch by now."""
        epoch = epoch_of(agent)
        if epoch is None or epoch.number < result.epoch:
            raise Violation("a stray result")
        if epoch.number == result.epoch:
            return self._books[epoch]
        ends = (end for link in self._links[result.epoch].values() for end in link.ends)
        return next(end for end in ends if end.robot == agent.robot)


def epoch_of(agent: Agent) -> Epoch | None:
    """The exchange's epoch that an agent is in."""
    return agent.aggregator.epoch if isinstance(agent.aggregator, ExchangeAggregator) else None


def _group(start: _Books) -> list[_Books]:
    """The processes that share an epoch with one that has published."""
    group, waiting = {start}, [start]
    while waiting:
        for link in waiting.pop().links:
            require(len(link.ends) == 2, f"{start.robot} agreed while a mask had no opposite")
            waiting += [end for end in link.ends if end not in group]
            group.update(link.ends)
    require(len({member.robot for member in group}) == len(group), "a robot counted twice")
    return list(group)


def _add(state: State, amounts: Sequence[int], sign: int = 1) -> State:
    return tuple([x + sign * amount for x, amount in zip(state, amounts, strict=True)])


def require(condition: bool, broken: str) -> None:
    if not condition:
        raise Violation(broken)

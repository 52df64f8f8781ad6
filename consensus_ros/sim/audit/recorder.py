"""Watches the product's engine, and keeps what the coalition's members handle."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence

import numpy as np

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.exchange.averaging import Averaging
from consensus_ros.protocol.exchange.channel import Channel, Exchange
from consensus_ros.protocol.exchange.continuous import Tracking
from consensus_ros.protocol.exchange.epoch import Epoch
from consensus_ros.protocol.exchange.fixed_point import FixedPoint, State
from consensus_ros.sim.audit.record import (
    Encoding,
    Experiment,
    Floats,
    Record,
    Reply,
    Roles,
    SeenSum,
    Sighting,
    groups,
)
from consensus_ros.sim.tracer import WorldTracer

_MOST_REPLIES = 200  # On one link in one epoch. Later ones add only to the flow.


class Recorder(WorldTracer):
    """The coalition is also told who took part in each epoch, and whose input had changed."""

    def __init__(self, fleet: Fleet, roles: Roles) -> None:
        self._fleet = fleet
        self._roles = roles
        self._scale = FixedPoint(fleet)
        (self._bound,) = self._scale.to_fixed([fleet.bound])
        self._epochs: list[Averaging | Tracking] = []
        self._entry_states: dict[Epoch, State] = {}
        self._ends: dict[tuple[bytes, int, str], Averaging | Tracking] = {}
        self._replies: dict[Channel, list[Reply]] = defaultdict(list)
        self._flows: dict[Channel, list[int]] = defaultdict(lambda: [0] * fleet.dimension)

    def entered(self, epoch: Epoch) -> None:
        assert isinstance(epoch, Averaging | Tracking)
        self._epochs.append(epoch)
        self._entry_states[epoch] = epoch.state if isinstance(epoch, Averaging) else epoch.input
        for channel in epoch.channels.values():
            self._ends[channel.session.id, epoch.number, epoch.party.robot] = epoch

    def completed(self, epoch: Epoch, channel: Channel, exchange: Exchange) -> None:
        if epoch.party.robot in self._roles.coalition and exchange.readings:
            self._flows[channel] = self._total([self._flows[channel], exchange.flow])
            replies = self._replies[channel]
            if len(replies) < _MOST_REPLIES:
                replies.append(Reply(exchange.pin.round, exchange.state, exchange.readings))

    def trial(self, inputs: Mapping[str, Sequence[float]], dimension: int, met: bool) -> Experiment:
        """Close the run. The target is the victim's entry in `inputs`.

        In continuous mode, `met` says that the robots moved until they stood together.
        """
        fixed = {robot: self._scale.to_fixed(values) for robot, values in inputs.items()}
        victim, coalition = self._roles.victim, self._roles.coalition
        own_epochs = [epoch for epoch in self._epochs if epoch.party.robot == victim]
        if self._fleet.is_continuous:
            averages, flows = self._meeting_sums(fixed, met)
        else:
            averages, flows = self._agreed_sums()
        record = Record(
            self._roles,
            Encoding(self._bound, self._scale.least_weight, self._scale.most_weight),
            dimension,
            self._fleet.dimension,
            (victim, fixed[victim]),
            [self._sighting(epoch, fixed[victim]) for epoch in own_epochs],
            averages,
            flows,
        )
        others = [robot for robot in self._fleet.robots if robot not in coalition]
        split = len(groups(others, self._fleet.edges)) > 1
        if self._fleet.on_link_loss == "drop":
            surrounded = any(epoch.channels.keys() <= coalition for epoch in own_epochs)
            split = split or surrounded or len(flows) > len(averages)
        return Experiment(record, self._share(fixed[victim]), split)

    def _sighting(self, epoch: Averaging | Tracking, target: State) -> Sighting:
        coalition = self._roles.coalition
        replies, masks = {}, []
        for peer, member in self._neighbors(epoch).items():
            if peer not in coalition:
                continue
            if isinstance(member, Averaging):
                masks.append([-part for part in member.mask(member.channels[epoch.party.robot])])
            for neighbor, channel in member.channels.items():
                if neighbor not in coalition:
                    replies[peer, neighbor] = self._replies[channel]
        holds_target = isinstance(epoch, Tracking) or epoch.input == target
        return Sighting(holds_target, replies, self._total(masks), self._entry_states[epoch])

    def _agreed_sums(self) -> tuple[list[SeenSum], list[SeenSum]]:
        coalition = self._roles.coalition
        epochs = [epoch for epoch in self._epochs if isinstance(epoch, Averaging)]
        links = [
            (epoch, other)
            for epoch in epochs
            for other in self._neighbors(epoch).values()
            if isinstance(other, Averaging)
        ]
        averages, flows = [], []
        for party in groups(epochs, links):
            members = {epoch for epoch in party if epoch.party.robot in coalition}
            if party == members or not any(member.result for member in members):
                continue
            average = self._share(self._total(epoch.input for epoch in party)) / len(party)
            others = sorted(party - members, key=lambda epoch: epoch.party.robot)
            # Under `wait`, an average of only some robots is a leak and no part of the floor.
            if self._fleet.on_link_loss == "drop" or len(party) == len(self._fleet.robots):
                held = self._total(epoch.input for epoch in others)
                averages.append(SeenSum(_names(others), self._share(held)))
            for group in groups(others, links):
                # All that the group lost, as masks or as flows, the members gained.
                gained = []
                for member, other in links:
                    if member in members and other in group:
                        channel = member.channels[other.party.robot]
                        gained += [member.mask(channel), self._flows[channel]]
                total = len(group) * average + self._share(self._total(gained))
                flows.append(SeenSum(_names(group), total))
        return averages, flows

    def _meeting_sums(
        self, starts: Mapping[str, State], met: bool
    ) -> tuple[list[SeenSum], list[SeenSum]]:
        fleet = self._fleet
        others = [robot for robot in fleet.robots if robot not in self._roles.coalition]
        total = self._share(self._total(starts[robot] for robot in others))
        averages = [SeenSum(frozenset((robot, starts[robot]) for robot in others), total)]
        centroid = self._share(self._total(starts.values())) / len(starts)
        flows = []
        for group in groups(others, fleet.edges) if met else []:
            rates = self._total(f for each, f in self._flows.items() if each.link.peer in group)
            total = len(group) * centroid + self._share(rates) * fleet.gain / fleet.rate_hz
            flows.append(SeenSum(frozenset((robot, starts[robot]) for robot in group), total))
        return averages, flows

    def _neighbors(self, epoch: Epoch) -> dict[str, Averaging | Tracking]:
        """The same epoch at the far end of each link, where the neighbour entered it."""
        keys = {peer: (c.session.id, epoch.number, peer) for peer, c in epoch.channels.items()}
        return {peer: self._ends[key] for peer, key in keys.items() if key in self._ends}

    def _total(self, vectors: Iterable[Sequence[int]]) -> list[int]:
        return [sum(parts) for parts in zip([0] * self._fleet.dimension, *vectors, strict=True)]

    def _share(self, units: Sequence[int]) -> Floats:
        return np.array([value / self._bound for value in units])


def _names(epochs: Iterable[Averaging]) -> frozenset[Hashable]:
    """An input keeps its name through restarts and epochs for as long as its value stays."""
    return frozenset((epoch.party.robot, epoch.input) for epoch in epochs)

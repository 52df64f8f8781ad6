"""Watches the product's engine under `direct`, and keeps what is sent to the coalition."""

from collections.abc import Hashable, Iterable, Mapping, Sequence

import numpy as np

from consensus_ros.fleet.limits import MAX_MASK_PARTNERS
from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.direct.attempt import Attempt
from consensus_ros.protocol.direct.neighbor import Neighbor
from consensus_ros.protocol.direct.words import Layout, Words
from consensus_ros.protocol.transport.frames import Frame, PartialSum
from consensus_ros.quantities.scale import WORD
from consensus_ros.sim.audit.record import (
    Encoding,
    Experiment,
    Floats,
    Record,
    Roles,
    SeenSum,
    Sighting,
    groups,
)
from consensus_ros.sim.tracer import WorldTracer

End = tuple[bytes, int, str]  # A session, an epoch, and the robot at one end.


class SumRecorder(WorldTracer):
    """The coalition gets each part that is sent to it, even a lost one.

    It is also told who took part in each epoch, and whose input had changed.
    """

    def __init__(self, fleet: Fleet, roles: Roles) -> None:
        self._fleet, self._roles = fleet, roles
        self._layout = Layout(fleet)
        self._bound = int(np.frombuffer(fleet.mean.encode([fleet.bound]), WORD)[0])
        self._attempts: dict[Attempt, bytes] = {}  # With their inputs.
        self._ends: dict[Hashable, list[Attempt]] = {}  # Of each link in an epoch, and each mask.
        self._parts: dict[End, bytes] = {}

    def met(self, robot: str, neighbor: Neighbor) -> None:
        say = neighbor.connection.send

        def overhear(
            frame: Frame, about: Hashable = None, delayed_from: float | None = None
        ) -> None:
            if isinstance(frame, PartialSum):
                end = neighbor.session.id, frame.epoch, robot
                self._parts[end] = self._parts.get(end, b"") + frame.words
            say(frame, about, delayed_from)

        if {robot, neighbor.link.peer} & self._roles.coalition:
            neighbor.connection.send = overhear  # type: ignore[method-assign]

    def shared(self, attempt: Attempt, now: float) -> None:
        self._attempts[attempt] = attempt.input.fixed
        links = [(neighbor.session.id, attempt.epoch) for neighbor in attempt.neighbors]
        masks = [attempt.mask(peer).tobytes() for peer in attempt.partners]
        for tie in (*links, *masks):
            self._ends.setdefault(tie, []).append(attempt)

    def trial(self, inputs: Mapping[str, Sequence[float]], dimension: int, met: bool) -> Experiment:
        """Close the run. The target is the victim's entry in `inputs`."""
        fleet, (coalition, victim) = self._fleet, self._roles
        target = self._layout.to_fixed(inputs[victim])
        sightings = [
            Sighting(fixed == target, {}, [0] * fleet.dimension, self._exposed(attempt))
            for attempt, fixed in self._attempts.items()
            if attempt.robot == victim and not attempt.is_relay
        ]
        averages, partial = self._sums()
        encoding = Encoding(self._bound, 0, 0)
        record = Record(
            self._roles,
            encoding,
            dimension,
            fleet.dimension,
            (victim, target),
            sightings,
            averages,
            partial,
        )
        others = [robot for robot in fleet.robots if robot not in coalition]
        if fleet.has_fleet_masks:
            split = (
                len(coalition) >= MAX_MASK_PARTNERS and len(fleet.robots) > MAX_MASK_PARTNERS + 1
            )
        else:
            split = len(groups(others, fleet.edges)) > 1 or (fleet.drops and bool(partial))
        truth = self._share(self._layout.unpack(np.frombuffer(target, WORD)))
        return Experiment(record, truth, split)

    def _sums(self) -> tuple[list[SeenSum], list[SeenSum]]:
        """What the parts give: the sums of all the others in an epoch, and sums of fewer."""
        coalition = self._roles.coalition
        others = [one for one in self._attempts if one.robot not in coalition]
        links = [(ends[0], ends[-1]) for ends in self._ends.values()]
        links = [link for link in links if not coalition.issuperset(one.robot for one in link)]
        averages, partial = [], []
        for party in groups(self._attempts, links):
            sides = groups(party.intersection(others), links)
            found = [self._sum_of(side) for side in sides if not all(one.is_relay for one in side)]
            sums = [one for one in found if one is not None]
            # Every sum that starts counts as revealed, so the floor has those that were given up.
            whole = set(next(iter(party)).plan.contributors.names) - coalition
            names = frozenset[Hashable]().union(*(one.inputs for one in sums))
            is_whole = len(names) == len(whole) and len(sums) == len(found)
            if is_whole and sums:
                averages.append(SeenSum(names, np.sum([one.total for one in sums], axis=0)))
            if not is_whole or len(sums) > 1:
                partial += sums
        return averages, partial

    def _sum_of(self, group: set[Attempt]) -> SeenSum | None:
        """A group's shares are what it sent to the members, less their own parts within that."""
        tree = [
            (attempt, other)
            for attempt in group
            for other in group
            if other.robot in attempt.plan.tree.branches[attempt.robot]
        ]
        total = -self._masks(group)
        for twig in groups(group, tree):
            borders = [
                (attempt, branch)
                for attempt in twig
                for branch in attempt.branches
                if branch.link.peer in self._roles.coalition
            ]
            sent = [self._part(border, border[0].robot) for border in borders]
            way_out = next((place for place, part in enumerate(sent) if part is not None), None)
            if way_out is None:
                return None
            total = total + sent[way_out]
            for border in borders[:way_out] + borders[way_out + 1 :]:
                if (part := self._part(border, border[1].link.peer)) is None:
                    return None
                total = total - part
        # Otherwise some mask is left in it.
        inputs = [(one.robot, self._attempts[one]) for one in group if not one.is_relay]
        if total[-1] != len(inputs):
            return None
        return SeenSum(frozenset(inputs), self._share(self._layout.unpack(total)))

    def _part(self, border: tuple[Attempt, Neighbor], sender: str) -> Words | None:
        attempt, branch = border
        words = np.frombuffer(
            self._parts.get((branch.session.id, attempt.epoch, sender), b""), WORD
        )
        return words if len(words) == self._layout.size else None

    def _masks(self, attempts: Iterable[Attempt]) -> Words:
        """What their partners in the coalition added to their shares."""
        total = np.zeros(self._layout.size, WORD)
        for attempt in attempts:
            for peer in attempt.partners:
                if peer in self._roles.coalition:
                    mask = attempt.mask(peer)
                    total = total + mask if attempt.robot < peer else total - mask
        return total

    def _exposed(self, attempt: Attempt) -> list[int]:
        """A share without the masks that the coalition knows."""
        words = self._layout.unpack(attempt.share - self._masks([attempt]))
        return list(words[: self._fleet.dimension].tolist())

    def _share(self, words: Words) -> Floats:
        return np.asarray(words[: self._fleet.dimension] / self._bound)

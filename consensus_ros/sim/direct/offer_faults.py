"""The faults that change a robot's offer under `masks: fleet`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from random import Random

from consensus_ros.fleet.contributors import eligible
from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.agent import Agent
from consensus_ros.protocol.direct.aggregator import DirectAggregator
from consensus_ros.protocol.direct.contributor_selection import OfferSelector
from consensus_ros.protocol.membership.offers import OfferTable
from consensus_ros.sim.world import World


def offers_of(agent: Agent) -> OfferTable:
    assert isinstance(agent.aggregator, DirectAggregator)
    assert isinstance(agent.aggregator.contributors, OfferSelector)
    return agent.aggregator.contributors.offers


def expire_key(world: World, robot: str) -> None:
    """Bring a robot's key to the end of its life, without waiting an hour."""
    if agent := world.agents.get(robot):
        offers_of(agent).key_expires_at = world.now
        # Which makes the agent look at its offer.
        assert isinstance(agent.aggregator, DirectAggregator)
        agent.aggregator.poll(True, world.now)
        world.wake(robot)


def without_quantity(fleet: Fleet, name: str) -> Fleet:
    """As if the file lacked that own sum."""
    kept = tuple(one for one in fleet.quantities if one.name != name)
    if not any(one.has_own_sum for one in kept):
        return fleet.sums[""]
    return replace(fleet, quantities=kept, dimension=sum(one.size for one in kept))


class OfferFaults:
    """`note(time, words)` takes a line for the story."""

    def __init__(self, world: World, rng: Random, note: Callable[[float, str], None]) -> None:
        self._world, self._rng, self._note = world, rng, note

    @property
    def faults(self) -> Sequence[Callable[[float, float], None]]:
        fleet = self._world.fleet
        if not fleet.has_fleet_masks:
            return []
        own = [self._lack_optional_inputs, self._run_another_file] * 2 * fleet.has_own_sums
        return [self._age_key] + [self._fail_sensor] * 2 * (not fleet.takes_steps) + own

    def heal(self) -> None:
        """Sensors stay dead if the rest can do without them."""
        world = self._world
        fewest = max(one.fewest_contributors for one in world.fleet.sums.values())
        if len(eligible(world.fleet, world.inputs.keys() - world.without_input)) < fewest:
            for robot in sorted(world.without_input):
                self._mend_sensor(robot)
        for robot, agent in world.agents.items():
            if agent.fleet.quantities != world.fleet.quantities:
                self._restart(robot, world.fleet)

    def _age_key(self, start: float, end: float) -> None:
        robot = self._rng.choice(self._world.fleet.robots)
        self._note(start, f"the key of {robot} reaches the end of its life")
        self._world.at(start, expire_key, self._world, robot)

    def _fail_sensor(self, start: float, end: float) -> None:
        robot, is_lasting = self._rng.choice(self._world.fleet.robots), self._rng.random() < 0.3
        self._world.at(start, self._world.drop_input, robot)
        if not is_lasting:
            self._world.at(end, self._mend_sensor, robot)
        self._note(
            start, f"{robot} loses its input" + f" for {end - start:.2f} s" * (not is_lasting)
        )

    def _lack_optional_inputs(self, start: float, end: float) -> None:
        def withdraw() -> None:
            values = list(world.inputs[robot][0])
            for quantity, place in world.fleet.parts:
                if quantity.is_optional:
                    values[place] = [math.nan] * quantity.size
            world.set_input(robot, values)

        world, robot = self._world, self._rng.choice(self._world.fleet.robots)
        self._note(start, f"{robot} withdraws its optional inputs")
        world.at(start, withdraw)

    def _run_another_file(self, start: float, end: float) -> None:
        fleet, rng = self._world.fleet, self._rng
        robot, name = rng.choice(fleet.robots), rng.choice(list(fleet.sums)[1:])
        self._note(start, f"{robot} restarts without {name} for {end - start:.2f} s")
        self._world.at(start, self._restart, robot, without_quantity(fleet, name))
        self._world.at(end, self._restart, robot, fleet)

    def _restart(self, robot: str, fleet: Fleet) -> None:
        if self._world.processes[robot]:
            self._world.kill(robot)
            self._world.start(robot, fleet=fleet)

    def _mend_sensor(self, robot: str) -> None:
        if robot in self._world.without_input:
            self._world.set_input(robot, self._world.inputs[robot][0])

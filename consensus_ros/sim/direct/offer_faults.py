"""The faults that change a robot's offer under `masks: fleet`."""

from collections.abc import Callable, Sequence
from random import Random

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


class OfferFaults:
    """`note(time, words)` takes a line for the story."""

    def __init__(self, world: World, rng: Random, note: Callable[[float, str], None]) -> None:
        self._world, self._rng, self._note = world, rng, note

    @property
    def faults(self) -> Sequence[Callable[[float, float], None]]:
        fleet = self._world.fleet
        if not fleet.has_fleet_masks:
            return []
        return [self._age_key] + [self._fail_sensor] * 2 * (not fleet.takes_steps)

    def heal(self) -> None:
        """Sensors stay dead if the rest can do without them."""
        world = self._world
        if len(world.contributors(world.fleet.robots)) < world.fleet.fewest_contributors:
            for robot in sorted(world.without_input):
                self._mend_sensor(robot)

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

    def _mend_sensor(self, robot: str) -> None:
        if robot in self._world.without_input:
            self._world.set_input(robot, self._world.inputs[robot][0])

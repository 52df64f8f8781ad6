"""Robots that give a new input after each result, as a loop does."""

import math
from array import array
from random import Random

import numpy as np

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.report import Result
from consensus_ros.runtime.step_queue import Fate
from consensus_ros.sim.world import World


class Feeder:
    """Each robot thinks for up to `pause_s` first."""

    def __init__(self, world: World, rng: Random, pause_s: float) -> None:
        self._world, self._rng, self._pause_s = world, rng, pause_s
        self._numbers = np.random.default_rng(rng.getrandbits(64))
        self._newest = 0
        self._gaps = 0.05  # How often a program has restarted.
        self._last = math.inf  # The epoch after which nobody goes on.
        self._results_left = math.inf
        self._is_stopped = False
        self.pending = 0  # Robots that are thinking.
        world.on_result, world.on_dropped = self._hear, self._replace

    def stop(self) -> None:
        """End all robots on one step. Not the next, which may hold a dead process's share."""
        self._results_left = 2

    def stop_at_once(self) -> None:
        self._last, self._is_stopped = -math.inf, True

    def _hear(self, robot: str, result: Result) -> None:
        if result.sum_name:
            return
        if result.epoch > self._newest:
            self._newest, self._results_left = result.epoch, self._results_left - 1
            if not self._results_left:
                self._last = min(self._last, result.epoch)
        is_current = result.input_tag == self._world.inputs[robot][1]
        if result.epoch < self._last and is_current:
            self._think(robot, result.input_tag)

    def _replace(self, robot: str, tag: int, fate: Fate) -> None:
        if tag == self._world.inputs[robot][1]:
            self._think(robot, tag)

    def _think(self, robot: str, after_tag: int) -> None:
        self.pending += 1
        pause_s = self._pause_s * self._rng.choice([0, self._rng.random(), 1])
        self._world.at(self._world.now + pause_s, self._give, robot, after_tag)

    def _give(self, robot: str, after_tag: int) -> None:
        world, self.pending = self._world, self.pending - 1
        if self._is_stopped or robot in world.without_input:
            return
        if robot in world.spent or world.inputs[robot][1] == after_tag:
            follows_a_gap = robot in world.agents and self._rng.random() < self._gaps
            world.set_input(robot, self._draw(world.fleet), follows_a_gap)

    def _draw(self, fleet: Fleet) -> array:
        if fleet.quantities:
            return array(
                "d", [x for quantity in fleet.quantities for x in quantity.draw(self._rng)]
            )
        return array(
            "d", self._numbers.uniform(-fleet.bound, fleet.bound, fleet.dimension).tobytes()
        )

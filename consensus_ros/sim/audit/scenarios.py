"""The runs of the product's engine that the audit records.

They skip encryption and signatures, which change nothing in what a robot decrypts.
"""

from __future__ import annotations

from dataclasses import replace
from random import Random

import numpy as np

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.exchange.step_size import expected_rounds
from consensus_ros.sim.audit.record import Experiment, Roles
from consensus_ros.sim.audit.recorder import Recorder
from consensus_ros.sim.audit.sum_recorder import SumRecorder
from consensus_ros.sim.checker import Violation
from consensus_ros.sim.direct.loops import keep_in_step
from consensus_ros.sim.run import random_input
from consensus_ros.sim.world import World

SCENARIOS = ("still", "moving", "churn")

_CHANGES = 2
_COMINGS_AND_GOINGS = 3
_PARKED_ROUNDS = 100
_MOST_DRIVING_STEPS = 2_000
_MEETING_SPREAD = 1e-3  # Of `bound`.


def run_scenario(fleet: Fleet, roles: Roles, scenario: str, copies: int, seed: int) -> Experiment:
    """Run the fleet once, on `copies` independent inputs side by side.

    Weights, noise and masks are drawn for each component, so the copies share only the timing.
    """
    run = _Run(replace(fleet, dimension=fleet.dimension * copies), roles, seed)
    met = False
    if scenario == "churn" and fleet.auto:
        run.come_and_go()
    elif scenario == "churn":
        run.churn()
    else:
        run.world.start_all(run.inputs)
        if scenario == "moving" and fleet.is_continuous:
            met = run.drive()
        else:
            run.settle()
            for _ in range(_CHANGES if scenario == "moving" else 0):
                run.change_inputs()
    return run.recorder.trial(run.inputs, fleet.dimension, met)


class _Run:
    def __init__(self, fleet: Fleet, roles: Roles, seed: int) -> None:
        self._fleet = fleet
        self._roles = roles
        self._rng = Random(f"audit {seed}")
        self.recorder = (SumRecorder if fleet.is_direct else Recorder)(fleet, roles)
        self.world = World(fleet, seed=seed, plaintext=True, tracer=self.recorder)
        self.inputs = {robot: random_input(fleet, self._rng) for robot in fleet.robots}
        if self.world.programs:
            keep_in_step(self.world)

    def settle(self) -> None:
        fleet = self._fleet
        if fleet.is_continuous:
            self._wait(_PARKED_ROUNDS / fleet.rate_hz)
            return
        if fleet.takes_steps and not self.world.programs and self.world.spent != set(fleet.robots):
            self.world.refill(self.inputs)  # A restart has left them at different steps.
        limit_s = (expected_rounds(fleet) + 30) * fleet.link_timeout_s + 2 * fleet.period_s
        limit_s += 2 * (fleet.rejoin_timeout_s + fleet.step_timeout_s)
        if not self.world.run_until(self.world.all_agreed, limit_s):
            raise Violation("the simulated fleet did not agree, so there is nothing to audit")

    def change_inputs(self) -> None:
        for robot in self._fleet.robots:
            self.inputs[robot] = random_input(self._fleet, self._rng)
            self.world.set_input(robot, self.inputs[robot])
        self.settle()

    def churn(self) -> None:
        """Faults aimed at the victim, and at random, while its input stays the same."""
        world, fleet, rng = self.world, self._fleet, self._rng
        coalition, victim = self._roles
        outage_s = 1.5 * fleet.link_timeout_s
        # The victim first meets the coalition alone, when no other link can mask it.
        for late in (False, True):
            for robot in fleet.robots:
                if late != (robot == victim or robot in coalition):
                    world.start(robot, self.inputs[robot])
            self._wait(outage_s)
        world.network.loss = 0.05
        honest = [peer for peer in fleet.neighbors[victim] if peer not in coalition]
        cuts = [(victim, peer) for peer in rng.sample(honest, min(len(honest), 2))]
        cuts.append(rng.choice(fleet.edges))
        for link in cuts:
            world.cut(*link)
        self._wait(outage_s)
        self._restart(rng.choice(sorted(coalition)))
        self._wait(outage_s)
        for link in cuts:
            world.mend(*link)
        for robot in (victim, rng.choice(fleet.robots)):
            self._wait(rng.uniform(0, fleet.link_timeout_s / 4))
            self._restart(robot)
        world.network.loss = 0.0
        self._wait(outage_s)
        self.settle()

    def come_and_go(self) -> None:
        """One or two robots at a time are switched off or on, while every input stays the same."""
        world, fleet, rng = self.world, self._fleet, self._rng
        world.start_all(self.inputs)
        self.settle()
        others = [robot for robot in fleet.robots if robot not in self._roles.coalition]
        for _ in range(_COMINGS_AND_GOINGS):
            for robot in rng.sample(others, min(len(others), rng.choice([1, 1, 2]))):
                (world.kill if world.processes[robot] else world.start)(robot)
            self._wait(2 * fleet.link_timeout_s)
        for robot in others:
            if not world.processes[robot]:
                world.start(robot)
        self.settle()

    def drive(self) -> bool:
        """Move each robot at its rate, and say whether they met."""
        world, fleet = self.world, self._fleet
        places = np.array([self.inputs[robot] for robot in fleet.robots])
        for _ in range(_MOST_DRIVING_STEPS):
            world.run_for(1 / fleet.rate_hz)
            rates = np.array([agent.rate(world.now) for agent in world.agents.values()])
            places = np.clip(places + rates / fleet.rate_hz, -fleet.bound, fleet.bound)
            if np.ptp(places, axis=0).max() < _MEETING_SPREAD * fleet.bound:
                return True
            for robot, place in zip(fleet.robots, places.tolist(), strict=True):
                world.set_input(robot, place)
        return False

    def _restart(self, robot: str) -> None:
        self.world.kill(robot)
        self.world.start(robot)
        self.world.refill(self.inputs)

    def _wait(self, seconds: float) -> None:
        world = self.world
        if self._fleet.is_continuous:
            for robot, agent in world.agents.items():
                agent.set_input(self.inputs[robot], world.now, lasting=True)
        world.run_for(seconds)

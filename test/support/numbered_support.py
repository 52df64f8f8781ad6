"""Simulated fleets whose programs number their steps."""

from collections import defaultdict

from direct_support import direct_fleet

from consensus_ros.protocol.base.steps import Verdict
from consensus_ros.sim.cheat.sum_checker import SumCheatChecker
from consensus_ros.sim.direct.checker import SumChecker
from consensus_ros.sim.world import World

DONE, MISSED, FAILED, REFUSED = Verdict
TIMEOUT = {"topology": "complete", "step_timeout": 1}


class Learners:
    """Robots r0, r1 and so on. `outcomes` has each one's verdicts, next numbers and values."""

    def __init__(self, size=3, seed=0, cheat=None, **settings):
        self.fleet = fleet = direct_fleet(size, wait_for="all", **settings)
        self.robots = fleet.robots
        self.checker = SumCheatChecker(fleet, cheat) if cheat else SumChecker(fleet)
        self.world = World(fleet, seed=seed, plaintext=True, tracer=self.checker, numbered=True)
        self.outcomes = defaultdict(list)
        self.world.on_outcome = self.note
        for robot in fleet.robots:
            self.world.spent.add(robot)
            self.world.inputs[robot] = (), 0
            self.world.start(robot)
        self.world.run_for(0.5)

    def note(self, robot, outcome):
        value = outcome.answers[""].value[0] if outcome.answers else None
        self.outcomes[robot].append((outcome.verdict, outcome.next_number, value))

    def give(self, robot, value, number=None):
        if number is not None:
            self.world.programs[robot].number = number
        self.world.set_input(robot, (value,) * self.fleet.dimension)

    def start_over(self, robot, value, number=0):
        self.world.start_program(robot, number)
        self.give(robot, value)

    def step(self, values, number=None, seconds=0.2):
        """Give these values to the first robots, and return all outcomes within that time."""
        for robot, value in zip(self.robots, values, strict=False):
            if value is not None:
                self.give(robot, value, number)
        return self.after(seconds)

    def after(self, seconds):
        self.world.run_for(seconds)
        return [(self.outcomes.pop(robot, None) or [None])[-1] for robot in self.robots]

    def detail(self, robot):
        return self.world.reports()[robot].detail

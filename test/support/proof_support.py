"""A simulated fleet with `verify: true`, in which one robot can lie."""

from collections import defaultdict
from random import Random

from direct_support import direct_fleet, settle

from consensus_ros.protocol.base.broadcasts import liars_in
from consensus_ros.protocol.transport import frames
from consensus_ros.sim.cheat.proof_moves import ProofCheat
from consensus_ros.sim.cheat.sum_checker import SumCheatChecker
from consensus_ros.sim.world import World

LEVEL = {"level": {"low": 0, "high": 5, "integer": True, "verify": True}}
DOCK = {"dock": {"kind": "vote", "choices": list("abcde"), "verify": True}}
DROP = {"topology": "complete", "on_link_loss": "drop"}


class Scene:
    """Five robots that have agreed, with real signatures. r1 can lie, mostly to r0."""

    def __init__(self, quantities=LEVEL, sum_name="", **settings):
        self.fleet = fleet = direct_fleet(
            5, quantities=quantities, **{"masks": "fleet", **settings}
        )
        self.checker = SumCheatChecker(fleet, "r1")
        self.world = world = World(fleet, tracer=self.checker)
        self.cheat = ProofCheat(world, "r1", "r0", Random(0), self.checker, sum_name)
        self.honest = [robot for robot in fleet.robots if robot != "r1"]
        self.heard, self._turn = defaultdict(list), 0
        world.on_result = lambda robot, result: self.heard[robot].append(result)
        world.mute = False
        world.start_all(self._inputs())
        settle(world)
        self.heard.clear()

    def go_on(self, turns=2):
        for _ in range(turns):
            for robot, values in self._inputs().items():
                self.world.set_input(robot, values)
            self.world.run_for(3)

    def named(self):
        return {robot: liars_in(self.world.reports()[robot].detail) for robot in self.honest}

    def table(self, robot):
        return self.world.agents[robot].aggregator.sum.proofs

    def record(self, robot, at="r1"):
        return self.table(at)._records[robot].proof

    def accuse(self, proof):
        series = [frames.Accusation(bool(proof.conflicting)), *proof.frames]
        self.checker.neighbors["r1", "r0"].channel.send_together(series, "accusation")
        self.world.wake("r1")
        self.world.run_for(0.05)

    def _inputs(self):
        self._turn += 1
        places = enumerate(self.fleet.robots)
        return {robot: [(at + self._turn) % 5] * self.fleet.dimension for at, robot in places}

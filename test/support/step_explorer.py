"""Three robots' programs run the loop of numbered steps, with faults at every moment of the run.

    step_explorer.py FAULTS STRIDE [wait line timeout]

A *moment* is the delivery of a piece. At every STRIDE-th, each fault is tried in turn: a node or a
program restarts, both restart or die for a while, a program gives its input again or arrives at
the deadline, all programs start over, or all nodes restart. With FAULTS above 1, further faults
follow at every STRIDE-th later moment. The checker watches throughout, and every program must end
on the same model.
"""

import sys
from functools import partial
from itertools import product

from direct_support import line
from numbered_support import DONE, Learners

from consensus_ros.protocol.base.messages import Piece
from consensus_ros.sim.checker import require

FLEETS = {
    "wait": {},
    "line": line(3),
    "timeout": {"step_timeout": 0.3, "min_participants": 2, "link_timeout": 0.5},
}
_STRUCK_STEPS = 3  # Faults strike until a program has got this far.
_THINK_S = 0.01


class Run(Learners):
    """The loop has no last step of its own, since a program could return after any fixed one."""

    def __init__(self, policy):
        super().__init__(**FLEETS[policy])
        self.models, self.delays = dict.fromkeys(self.robots, 0.0), {}
        self.away, self.inputs, self.ends = 0, 0, {robot: set() for robot in self.robots}
        for robot in self.robots:
            self.train(robot, 0)

    def note(self, robot, outcome):
        if outcome.answers:
            self.models[robot] = outcome.answers[""].value[0]
            if outcome.verdict is DONE and outcome.participants == 3 and not self.away:
                self.ends[robot].add((outcome.next_number, self.models[robot]))
        self.think(robot, self.delays.pop(robot, _THINK_S))

    def think(self, robot, seconds):
        self.world.at(self.world.now + seconds, self.train, robot, self.world.inputs[robot][1])

    def train(self, robot, after_tag):
        if self.world.has_program(robot) and self.world.inputs[robot][1] == after_tag:
            self.inputs += 1
            self.give(robot, (self.models[robot] + self.inputs * 1.37) % 900)

    def restart_node(self, robot):
        self.world.kill(robot)
        self.world.start(robot)

    def restart_program(self, robot, lag=1000):
        self.world.start_program(robot, max(0, self.world.programs[robot].number - lag))
        self.models[robot] = 0.0
        self.think(robot, _THINK_S)

    def restart_both(self, robot, pause_s=0):
        def come_back():
            self.away -= 1
            self.world.kill(robot)
            self.restart_program(robot)
            self.world.start(robot)

        self.away += 1
        self.world.kill(robot)
        self.world.kill_program(robot)
        self.world.at(self.world.now + pause_s, come_back)

    def retry(self, robot):
        if robot not in self.world.spent:
            self.world.set_input(robot, self.world.inputs[robot][0])

    def arrive_at_the_deadline(self, robot, offset_s):
        self.delays[robot] = _THINK_S + self.fleet.step_timeout_s + offset_s

    def faults(self):
        long_s = 3 * self.fleet.link_timeout_s
        each = [self.restart_node, self.restart_program, self.restart_both, self.retry]
        each += [partial(self.restart_program, lag=0), partial(self.restart_both, pause_s=long_s)]
        if self.fleet.step_timeout_s:
            offsets = -0.004, -0.002, 0, 0.002, 0.004, 0.006
            each += [partial(self.arrive_at_the_deadline, offset_s=one) for one in offsets]
        faults = [partial(fault, robot) for fault, robot in product(each, self.robots)]
        for fault in (self.restart_node, self.restart_program):
            faults.append(lambda fault=fault: [fault(robot) for robot in self.robots])
        return faults

    def play(self, plan):
        """`plan` has faults by moment. Returns how many moments could take one."""
        world, moment, struck = self.world, 0, dict(plan)
        while struck or max(one.number for one in world.programs.values()) < _STRUCK_STEPS:
            require(world.now < 60, f"no progress under {plan}")
            if isinstance(world.run_event(), Piece):
                if moment in struck:
                    self.faults()[struck.pop(moment)]()
                    self.ends = {robot: set() for robot in self.robots}
                moment += 1
        has_ended = world.run_until(lambda: set.intersection(*self.ends.values()), 60, 0.05)
        require(has_ended, f"the programs do not end on one model under {plan}")
        return moment


def explore(policy, faults, stride=1, plan=()):
    """Raise `Violation`, or return how many runs were checked."""
    run = Run(policy)
    moments = run.play(plan)
    if len(plan) == faults:
        return 1
    first = plan[-1][0] + 1 if plan else 0
    # Each fault gets other moments, so that together they meet all.
    later = [
        (moment, kind)
        for kind in range(len(run.faults()))
        for moment in range(first + (kind + first) % stride, moments, stride)
    ]
    return 1 + sum(explore(policy, faults, stride, (*plan, one)) for one in later)


if __name__ == "__main__":
    for name in sys.argv[3:] or FLEETS:
        print(name, explore(name, *map(int, sys.argv[1:3])), "runs", flush=True)

"""Programs that run the loop of numbered steps, the faults that strike them, and their end."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from random import Random

from consensus_ros.protocol.base.steps import StepOutcome
from consensus_ros.sim.direct.feeder import Feeder
from consensus_ros.sim.world import World


class Loops(Feeder):
    """Each program gives its next input after each outcome. `note` takes a line for the story."""

    def __init__(
        self,
        world: World,
        rng: Random,
        pause_s: float,
        note: Callable[[float, str], None] = lambda time_s, what: None,
    ) -> None:
        super().__init__(world, rng, pause_s)
        world.on_result, world.on_outcome = lambda robot, result: None, self._hear_outcome
        self._note, self._gaps = note, 0.0
        self._ends: dict[str, set[tuple[int, int, int]]] = defaultdict(set)  # By robot.

    @property
    def faults(self) -> Sequence[Callable[[float, float], None]]:
        return [self._restart_program, self._restart_program, self._start_over, self._retry]

    def stop(self) -> None:
        """The faults are over. All programs run, and quickly enough for any deadline."""
        world = self._world
        self._pause_s = min(self._pause_s, world.fleet.step_timeout_s / 4 or self._pause_s)
        self._ends.clear()
        for robot in world.fleet.robots:
            if not world.has_program(robot):
                self._start_program(robot, 0)

    def have_met(self, groups: Iterable[Collection[str]]) -> bool:
        """Whether all programs of each group have got one result, which held all that can count."""
        for group in groups:
            count = len(self._world.contributors(group))
            common = set.intersection(*(self._ends[robot] for robot in group))
            if not any(participants == count for _, participants, _ in common):
                return False
        return True

    def _hear_outcome(self, robot: str, outcome: StepOutcome) -> None:
        if outcome.answers:
            value = hash(tuple(outcome.answers[""].value))
            self._ends[robot].add((outcome.next_number, outcome.participants, value))
        self._think(robot, outcome.request.tag)

    def _give(self, robot: str, after_tag: int) -> None:
        world = self._world
        if world.has_program(robot) and world.inputs[robot][1] == after_tag:
            super()._give(robot, after_tag)

    def _start_program(self, robot: str, number: int) -> None:
        if not self._is_stopped:
            self._world.start_program(robot, number)
            self._world.set_input(robot, self._draw(self._world.fleet))

    def _restart_program(self, start: float, end: float) -> None:
        world, robot = self._world, self._rng.choice(self._world.fleet.robots)
        back, lag = self._rng.choice([start, end]), self._rng.choice([0, 1, 2, 1000])

        def resume() -> None:
            assert world.programs
            self._start_program(robot, max(0, world.programs[robot].number - lag))

        world.at(start, world.kill_program, robot)
        world.at(back, resume)
        self._note(start, f"the program of {robot} restarts after {back - start:.2f} s")

    def _start_over(self, start: float, end: float) -> None:
        for robot in self._world.fleet.robots:
            self._world.at(start, self._world.kill_program, robot)
            number = self._rng.choice([0, 0, 0, 1, 2])
            self._world.at(self._rng.uniform(start, end), self._start_program, robot, number)
        self._note(start, f"all programs start over within {end - start:.2f} s")

    def _retry(self, start: float, end: float) -> None:
        world, robot = self._world, self._rng.choice(self._world.fleet.robots)

        def retry() -> None:
            if world.has_program(robot) and robot not in world.spent:
                world.set_input(robot, world.inputs[robot][0])

        world.at(start, retry)
        self._note(start, f"{robot} gives its input again after a timeout")


def keep_in_step(world: World) -> None:
    """Have programs give their last inputs again until one result holds them all."""
    assert world.programs
    programs, reports = world.programs, world.reports()
    wanted = tuple(sorted(world.contributors(reports)))
    resting = [robot for robot in reports if robot in world.spent]
    awaited = max((programs[one].number for one in reports if one not in resting), default=-1)

    def is_content(robot: str) -> bool:
        result, tag = reports[robot].result, world.inputs[robot][1] * (robot in wanted)
        holds_all = result and (result.members, result.input_tag) == (wanted, tag)
        return bool(holds_all and reports[robot].agreed) and programs[robot].number > awaited

    for robot in () if all(map(is_content, resting)) else resting:
        world.set_input(robot, world.inputs[robot][0])
    pause_s = min(world.fleet.link_timeout_s, world.fleet.step_timeout_s or math.inf) / 4
    world.at(world.now + pause_s, keep_in_step, world)

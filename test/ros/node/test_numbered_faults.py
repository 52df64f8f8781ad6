"""Programs that run the documented loop on real nodes, while things are killed and frozen."""

import json
import signal
import sys
from pathlib import Path
from random import Random

import pytest
import ros_support

pytestmark = pytest.mark.long

LEARNER = Path(ros_support.__file__).with_name("numbered_learner.py")
FOUR = ["r0", "r1", "r2", "r3"]


class Training:
    def __init__(self, lab, is_embedded, robots=FOUR, **settings):
        self.lab, self.is_embedded, self.robots = lab, is_embedded, robots
        usual = {"protocol": "direct", "wait_for": "all", "period": 0, "topology": "complete"}
        lab.fleet(robots=robots, dimension=6, bound=1e6, **usual, **settings)
        self.programs, self.all_programs = {}, []
        for robot in robots:
            self.start_node(robot)
            self.start_program(robot)

    def start_node(self, robot):
        if not self.is_embedded:
            self.lab.start(robot, trusted_domain=True)

    def start_program(self, robot):
        parameters = self.lab.local.parameters(robot) if self.is_embedded else {"robot": robot}
        command = [sys.executable, LEARNER, 10**6, 0.03, json.dumps(parameters)]
        self.programs[robot] = self.lab.spawn(command)
        self.all_programs.append(self.programs[robot])

    def node(self, robot):
        return (self.programs if self.is_embedded else self.lab.robots)[robot]

    def outcomes(self, program):
        assert program.poll() in (None, 0, -signal.SIGKILL), program.log
        lines = program.log.split("\n")[:-1]
        return [json.loads(line) for line in lines if line.startswith('["')]

    def until_step_of(self, robots):
        """Until each of them has had a further result that holds just those robots."""

        def has_one(robot):
            later = self.outcomes(self.programs[robot])[so_far[robot] :]
            return any(one[0] == "done" and marked(one[2]) == set(robots) for one in later)

        so_far = {robot: len(self.outcomes(self.programs[robot])) for robot in robots}
        self.lab.until(lambda: all(map(has_one, robots)), f"a step of {robots}")

    def finish(self):
        """All must end on one model, and no result may have held two steps."""
        self.until_step_of(self.robots)
        latest = max(self.outcomes(one)[-1][1] for one in self.programs.values())
        (self.lab.folder / "next").write_text(str(latest + 30))
        (self.lab.folder / "next").rename(self.lab.folder / "last")
        self.lab.until(lambda: all(one.poll() is not None for one in self.programs.values()))
        ends = [self.outcomes(one)[-1][1:] for one in self.programs.values()]
        assert all(end == ends[0] for end in ends)
        outcomes = [one for program in self.all_programs for one in self.outcomes(program)]
        for verdict, next_number, model in outcomes:
            assert verdict not in ("done", "missed") or model[0] == next_number - 1
        return {verdict for verdict, _, _ in outcomes}


def marked(model):
    return {robot for robot, mark in zip(FOUR, model[2:], strict=True) if mark}


@pytest.mark.parametrize("is_embedded", [True, False], ids=["embedded", "client"])
def test_four_learners_lose_one_go_on_and_take_it_back(lab, is_embedded):
    training = Training(lab, is_embedded, step_timeout=1.5)
    training.until_step_of(FOUR)
    for robot, is_frozen in (("r0", False), ("r2", True)):
        process = training.programs[robot]
        process.send_signal(signal.SIGSTOP if is_frozen else signal.SIGKILL)
        training.until_step_of([one for one in FOUR if one != robot])
        if is_frozen:
            process.send_signal(signal.SIGCONT)
        else:
            training.start_program(robot)
        training.until_step_of(FOUR)
    assert "missed" in training.finish()


@pytest.mark.parametrize("is_embedded", [True, False], ids=["embedded", "client"])
@pytest.mark.parametrize("settings", [{}, {"step_timeout": 1.5}], ids=["wait", "timeout"])
def test_whatever_is_killed_all_end_on_one_model(lab, is_embedded, settings):
    training, rng = Training(lab, is_embedded, FOUR[: 3 + bool(settings)], **settings), Random(0)
    for kills_node in (True, False, True):
        training.until_step_of(training.robots)
        robot = rng.choice(training.robots)
        process = training.node(robot) if kills_node else training.programs[robot]
        process.stop(signal.SIGKILL)
        (training.start_program if process is training.programs[robot] else training.start_node)(
            robot
        )
    assert "failed" not in training.finish() or settings

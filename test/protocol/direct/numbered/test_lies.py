"""Under `step_timeout`, what a liar or a robot of an old run can make others believe."""

import pytest
from numbered_support import DONE, FAILED, MISSED, TIMEOUT, Learners

from consensus_ros.protocol.direct.neighbor import NO_WORDS
from consensus_ros.protocol.direct.total import Total
from consensus_ros.protocol.transport.frames import StepNumber

LIAR = "r4"


@pytest.fixture
def five():
    learners = Learners(5, cheat=LIAR, **TIMEOUT)
    for number in range(3):
        assert learners.step([4] * 5) == [(DONE, number + 1, 4)] * 5
    return learners


def hand_over(learners, number=None):
    """The last total again as that of another step, or else an empty one."""
    world, own = learners.world, learners.world.agents[LIAR].aggregator.sum
    words, epoch = NO_WORDS if number is None else own.results._total, own.epoch + 1
    total = Total(world.layout, epoch, bytes(16), words, 5)
    total.fill(len(words))
    own._adopt(total, number and StepNumber(epoch, number, 5, False), world.now)
    world.wake(LIAR)
    learners.after(0.1)


def restart_with_its_program(learners, robot):
    learners.world.kill(robot)
    learners.world.start_program(robot, 0)
    learners.world.start(robot)
    learners.after(3)


def test_totals_that_are_handed_over_do_not_move_the_number_on(five):
    for number in range(3, 30):
        hand_over(five, number)
    assert five.step([1] * 4, seconds=1.5)[:4] == [(DONE, 4, 1)] * 4


def test_a_restarted_robot_does_not_become_the_second_witness_of_a_lie(five):
    table = five.world.agents[LIAR].aggregator.numbered.table
    announce = table.announce
    table.announce = lambda own, *rest: announce(own._replace(following=10**9), *rest)
    hand_over(five)
    restart_with_its_program(five, "r2")
    expected = [(MISSED, 3, None) if place == 2 else (DONE, 4, 1) for place in range(4)]
    assert five.step([1] * 4, seconds=1.5)[:4] == expected


def test_a_false_total_does_no_harm_once_the_liar_has_gone(five):
    hand_over(five, 1000)
    five.world.kill(LIAR)
    restart_with_its_program(five, "r2")
    assert five.step([1] * 4)[2] == (MISSED, 3, None)
    assert five.step([None, None, 1])[:4] == [(DONE, 4, 1)] * 4


def test_a_failed_step_stays_failed_whatever_is_handed_over(five):
    for (sender, _), neighbor in five.checker.neighbors.items():
        if sender == "r3":
            neighbor.connection.send_words = lambda *frame: None
    five.step([1, 2, 6, 7], seconds=1.5)
    five.world.kill("r3")
    assert five.after(5)[:3] == [(FAILED, 4, None)] * 3
    hand_over(five)
    assert five.step([1, 2, 6], number=3, seconds=2)[:3] == [(FAILED, 4, None)] * 3


def test_a_step_is_not_run_again_with_the_new_input_of_a_restarted_robot(five):
    five.world.agents[LIAR].aggregator.sum.advance = lambda now: None
    five.step([1, 2, 6, 7, 4])
    five.world.kill("r3")
    five.world.start_program("r3", 3)
    five.world.start("r3")
    assert five.step([None, None, None, 50], seconds=1)[:3] == [(FAILED, 4, None)] * 3


@pytest.mark.parametrize("away", ["r0", "r3"])
def test_a_robot_that_returns_from_an_old_run_does_not_hold_the_new_one_up(away):
    learners = Learners(4, **TIMEOUT)
    world, rest = learners.world, [one for one in learners.robots if one != away]
    for _ in range(20):
        learners.step([4] * 4, seconds=0.05)
    for robot in rest:
        world.cut(robot, away)
        world.kill(robot)
    learners.give(away, 9)
    for robot in rest:
        restart_with_its_program(learners, robot)
    values = [None if robot == away else 1 for robot in learners.robots]
    assert learners.step(values) == [value and (DONE, 1, 1) for value in values]
    world.network.cuts.clear()
    learners.after(5)
    assert learners.step(values) == [value and (DONE, 2, 1) for value in values]

"""Which step a program's number leads to, under `wait` and under `step_timeout`."""

import pytest
from direct_support import line, overhear, restart, restart_as_released
from numbered_support import DONE, MISSED, REFUSED, TIMEOUT, Learners

from consensus_ros.protocol.base.messages import Piece
from consensus_ros.protocol.transport.frames import Readiness

SETTINGS = pytest.mark.parametrize(
    "settings", [{}, line(3), TIMEOUT], ids=["links", "line", "drop"]
)


def after_steps(count, size=3, **settings):
    learners = Learners(size, **settings)
    for number in range(count):
        assert learners.step([number] * size) == [(DONE, number + 1, number)] * size
    return learners


@SETTINGS
def test_a_fleet_begins_at_any_number_and_repeats_its_last_outcome(settings):
    learners = Learners(**settings)
    assert learners.step([1, 2, 6], number=70) == [(DONE, 71, 3)] * 3
    assert learners.step([500], number=70) == [(DONE, 71, 3), None, None]


def test_a_steady_fleet_under_wait_announces_nothing():
    learners = after_steps(1)
    heard = overhear(learners.world, Readiness)
    assert learners.step([1, 2, 6]) == [(DONE, 2, 3)] * 3
    assert not heard


@SETTINGS
def test_a_program_that_starts_over_alone_waits_for_the_rest_and_is_sent_on(settings):
    learners = after_steps(5, **settings)
    learners.start_over("r0", 9)
    assert learners.after(5) == [None] * 3
    assert "step 0 waits for the other programs to go on, or to start" in learners.detail("r0")
    assert learners.step([None, 3]) == [(MISSED, 5, 4), None, None]
    assert learners.step([0, None, 6]) == [(DONE, 6, 3)] * 3


def test_three_restarted_programs_do_not_start_over_while_the_rest_compute():
    learners = after_steps(5, 5, **TIMEOUT)
    for robot in ("r0", "r1", "r2"):
        learners.start_over(robot, 9)
    assert learners.after(5) == [None] * 5
    assert learners.step([None, None, None, 1]) == [(MISSED, 5, 4)] * 3 + [None] * 2


@SETTINGS
def test_once_all_start_over_that_is_a_new_run_from_the_highest_number(settings):
    learners = after_steps(6, **settings)
    for robot, number in zip(learners.robots, (0, 3, 2), strict=True):
        learners.start_over(robot, 7, number)
    assert learners.after(0.2)[1] is None
    for _ in range(2):
        for robot in learners.world.spent.copy():
            assert learners.world.programs[robot].number == 3
            learners.give(robot, 1)
        outcomes = learners.after(0.2)
        if all(one and one[0] is DONE for one in outcomes):
            break
    assert outcomes == [(DONE, 4, 3)] * 3


def test_a_new_run_does_not_wait_for_a_program_that_is_gone():
    learners = after_steps(3, 4, **TIMEOUT)
    learners.world.kill_program("r3")
    for robot in ("r0", "r1", "r2"):
        learners.start_over(robot, 7)
    assert learners.after(1.5) == [(DONE, 1, 7)] * 3 + [None]


@SETTINGS
def test_a_restarted_node_gets_the_last_result_from_a_neighbour(settings):
    learners = after_steps(3, **settings)
    restart(learners.world, "r0")
    assert learners.step([50], number=2, seconds=3) == [(DONE, 3, 2), None, None]


@SETTINGS
def test_after_all_nodes_restart_programs_meet_at_the_highest_number(settings):
    learners = after_steps(3, **settings)
    for robot in learners.robots:
        restart(learners.world, robot)
    learners.give("r0", 1, number=2)
    assert learners.step([None, 2, 6], seconds=3) == [(MISSED, 3, None), None, None]
    assert learners.step([1]) == [(DONE, 4, 3)] * 3


def test_under_wait_a_step_outlasts_a_node_that_dies_with_shares_under_way():
    learners = after_steps(1)
    for peer in ("r1", "r2"):
        learners.world.network.filters["r0", peer] = lambda packet: isinstance(packet, Piece)
        learners.world.network.filters[peer, "r0"] = lambda packet: isinstance(packet, Piece)
    assert learners.step([1, 2, 6]) == [None] * 3
    learners.world.network.filters.clear()
    restart(learners.world, "r0")
    assert learners.after(5) == [(DONE, 2, 3)] * 3


def test_under_wait_one_robot_can_move_the_fleet_on():
    learners = after_steps(1)
    learners.give("r2", 6, number=9)
    assert learners.step([100, 200]) == [(MISSED, 9, None)] * 2 + [None]
    assert learners.step([1, 2]) == [(DONE, 10, 3)] * 3


def test_under_wait_a_step_that_was_given_up_is_skipped_and_not_shared_again():
    learners = after_steps(3)
    learners.step([400])
    learners.world.agents["r2"].aggregator.sum.advance = lambda now: None
    for robot in learners.robots:
        learners.start_over(robot, 7)
    learners.after(0.2)
    learners.start_over("r0", 1, number=3)
    assert learners.after(0.1)[0] == (MISSED, 4, None)


def test_a_shared_input_cannot_be_changed_but_can_be_given_again():
    learners = after_steps(1)
    assert learners.step([1]) == [None] * 3
    assert learners.step([400])[0][0] is REFUSED
    assert learners.step([1, 2, 6]) == [(DONE, 2, 3)] * 3


def test_a_restarted_program_gets_the_result_that_holds_its_shared_input():
    learners = after_steps(1)
    learners.step([1])
    learners.start_over("r0", 400, number=1)
    assert learners.step([None, 2, 6]) == [(DONE, 2, 3)] * 3


@pytest.mark.parametrize(("settings", "steps"), [({}, 0), (TIMEOUT, 0), (TIMEOUT, 2)])
def test_an_input_that_is_not_shared_can_be_replaced_and_lapses_with_its_program(settings, steps):
    learners = after_steps(steps, **settings)
    learners.step([400, 400])
    learners.world.kill_program("r1")
    assert learners.step([1, None, 6], seconds=3) == [None] * 3
    learners.start_over("r1", 2, number=steps)
    assert learners.after(0.2) == [(DONE, steps + 1, 3)] * 3


def test_an_input_with_a_number_never_meets_one_without():
    learners = after_steps(1)
    learners.world.programs, programs = {}, learners.world.programs
    learners.world.set_input("r2", (6,))
    learners.world.programs = programs
    assert learners.step([1, 2], seconds=10) == [None] * 3
    assert learners.checker.results == 3
    assert learners.step([None, None, 6])[2][0] is REFUSED


def test_a_neighbour_of_the_last_release_gets_no_new_frame_and_the_program_hears_why():
    learners = Learners()
    restart_as_released(learners.world, "r2")
    reasons = []
    learners.world.on_outcome = lambda robot, outcome: reasons.append(outcome.reason)
    learners.step([1, 2, 3], seconds=5)
    assert "r2 must be upgraded to 0.2.0 before steps can have numbers." in reasons
    assert not learners.world.agents["r2"].aggregator.numbered.table.flooded.records.keys() - {"r2"}

"""Steps that go on without robots that are late or gone."""

import pytest
from direct_support import overhear, restart
from numbered_support import DONE, FAILED, MISSED, TIMEOUT, Learners

from consensus_ros.protocol.direct.numbered import closing, coordinator, rules
from consensus_ros.protocol.transport.frames import PartialSum
from consensus_ros.sim.checker import Violation


@pytest.fixture
def four():
    learners = Learners(4, **TIMEOUT)
    assert learners.step([4] * 4) == [(DONE, 1, 4)] * 4
    return learners


def withhold_shares(learners, robot):
    """Its announcements still pass, until its sessions end."""
    for (sender, _), neighbor in learners.checker.neighbors.items():
        if sender == robot:
            neighbor.connection.send_words = lambda *frame: None


def test_a_late_robot_is_waited_for_until_the_deadline_and_then_gets_the_result(four):
    shares = overhear(four.world, PartialSum)
    assert four.step([1, 2, 6], seconds=0.95) == [None] * 4
    assert not shares
    assert four.after(0.1) == [(DONE, 2, 3)] * 3 + [None]
    assert four.step([None, None, None, 99]) == [None] * 3 + [(MISSED, 2, 3)]
    assert four.step([1, 2, 6, 7]) == [(DONE, 3, 4)] * 4


def test_the_deadline_runs_only_while_enough_are_ready(four):
    assert four.step([1, 2], seconds=5) == [None] * 4
    assert four.detail("r0") == "agreed among 4 robots; step 1 waits for r2 and r3"
    assert four.step([None, None, 6], seconds=0.9) == [None] * 4
    assert four.step([None, None, None, 7], seconds=0.05) == [(DONE, 2, 4)] * 4


@pytest.mark.parametrize("late", range(4))
@pytest.mark.parametrize("offset_ms", range(-4, 8))
def test_a_robot_at_the_deadline_is_in_or_out_for_all(four, late, offset_ms):
    values = [None if place == late else 3 for place in range(4)]
    four.world.at(four.world.now + 1 + offset_ms / 1e3, four.give, f"r{late}", 7)
    left_out = [(MISSED if place == late else DONE, 2, 3) for place in range(4)]
    assert four.step(values, seconds=1.2) in (left_out, [(DONE, 2, 4)] * 4)


def test_a_program_that_is_far_behind_is_told_so_though_nobody_waits(four):
    for _ in range(3):
        four.step([1, 2, 6], seconds=1.1)
    assert four.step([None, None, None, 99])[3] == (MISSED, 4, 3)


def test_a_dead_program_holds_up_one_step_only(four):
    four.world.kill_program("r3")
    assert four.step([1, 2, 6], seconds=0.9) == [None] * 4
    assert four.after(0.2)[0] == (DONE, 2, 3)
    assert four.step([1, 2, 6], seconds=0.1)[0] == (DONE, 3, 3)


@pytest.mark.parametrize("dead", range(4))
def test_a_robot_that_dies_when_it_is_ready_costs_no_step(four, dead):
    four.give(f"r{dead}", 99)
    four.after(0.1)
    four.world.kill(f"r{dead}")
    values = [None if place == dead else 3 for place in range(4)]
    assert four.step(values, seconds=2.2) == [value and (DONE, 2, 3) for value in values]


def lose_a_contributor(learners):
    withhold_shares(learners, "r3")
    assert learners.step([1, 2, 6, 7])[:3] == [None] * 3
    learners.world.kill("r3")
    return learners.after(4.2)[:3]


def test_a_step_fails_if_a_contributor_is_lost_after_shares_have_moved(four):
    assert lose_a_contributor(four) == [(FAILED, 2, None)] * 3
    assert four.step([1], number=1)[0] == (FAILED, 2, None)
    assert four.step([2, 3, 7]) == [(DONE, 3, 4)] * 3 + [None]
    four.world.start_program("r3", 0)
    four.world.start("r3")
    assert four.step([1, None, None, 99], seconds=1)[3] == (MISSED, 3, 4)


def test_a_step_runs_again_if_only_a_relay_is_lost(four):
    withhold_shares(four, "r3")
    assert four.step([1, 2, 6], seconds=1.5) == [None] * 4
    four.world.kill("r3")
    assert four.after(2.2) == [(DONE, 2, 3)] * 3 + [None]


def test_a_program_whose_node_has_restarted_only_asks(four):
    four.step([None, None, None, 99])
    restart(four.world, "r3")
    four.after(0.5)
    assert four.step([1, 2, 6], seconds=1.5) == [(DONE, 2, 3)] * 3 + [(MISSED, 2, 3)]


def test_the_rest_follow_it_if_they_cannot_do_without_it():
    learners = Learners(3, **TIMEOUT)
    learners.step([3] * 3)
    learners.step([9])
    restart(learners.world, "r0")
    assert learners.step([None, 2, 6], seconds=5) == [(FAILED, 2, None), None, None]
    assert learners.step([1]) == [None] + [(MISSED, 2, None)] * 2
    assert learners.step([None, 2, 6]) == [(DONE, 3, 3)] * 3


def one_robot_leaps(learners):
    learners.checker._numbering._has_cheat = True
    learners.world.tracer.cheat = "r0"
    learners.give("r0", 99, number=1000)
    return learners.step([None, 1, 2, 6], seconds=3)[1:]


def test_one_robot_cannot_move_the_fleet_far_on_but_enough_can(four):
    assert one_robot_leaps(four) == [(DONE, 2, 3)] * 3
    four.world.tracer.cheat = ""
    four.give("r3", 99)
    four.step([None, 1, 1], number=1000, seconds=0)
    assert four.after(0.2)[3] == (MISSED, 1000, None)


def test_one_robot_cannot_even_if_the_rest_are_too_few():
    learners = Learners(3, **TIMEOUT)
    learners.step([3] * 3)
    learners.give("r0", 99, number=1000)
    assert learners.step([None, 1, 2], seconds=10) == [None] * 3


def test_the_checker_lets_a_new_run_give_the_same_values_among_other_robots(four):
    for _ in range(2):
        four.step([4] * 4)
    for robot in four.robots:
        four.world.start_program(robot, 0)
    assert four.step([4] * 4) == [(DONE, 1, 4)] * 4
    assert four.step([4] * 3, seconds=1.5) == [(DONE, 2, 4)] * 3 + [None]


def follow_any_robot(patch):
    def highest(fleet, robot, standings):
        return max(one.number for one in standings.values())

    patch.setattr(coordinator, "choose_number", highest)


def run_a_failed_step_again(patch):
    leave = coordinator.StepCoordinator._leave_step

    def forget(self, *closed):
        leave(self, *closed)
        self._failed.clear()

    patch.setattr(coordinator.StepCoordinator, "_leave_step", forget)


def close_on_any_number(patch):
    def support(self, number, standings, last_names, now):
        return rules.Step(1, tuple(sorted(standings)))

    patch.setattr(closing.Closing, "support", support)


@pytest.mark.parametrize(
    ("story", "break_rule", "finding"),
    [
        (one_robot_leaps, follow_any_robot, "no honest program is near"),
        (lose_a_contributor, run_a_failed_step_again, "two sets of contributors"),
        (lambda four: four.step([1, 2, 3, 4], number=2), close_on_any_number, "in another"),
    ],
)
def test_the_checker_catches_a_broken_rule(monkeypatch, four, story, break_rule, finding):
    break_rule(monkeypatch)
    with pytest.raises(Violation, match=finding):
        story(four)

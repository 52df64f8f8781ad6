"""`masks: fleet`: masks between all contributors, and robots that only relay."""

from itertools import combinations, cycle
from statistics import fmean

import pytest
from direct_support import agreed_world, direct_fleet, give, line, restart, settle, star
from sim_support import inputs_of, world_of

from consensus_ros.protocol.base.report import Status
from consensus_ros.protocol.direct import attempt, contributor_selection, pair_masks
from consensus_ros.sim.checker import Violation
from consensus_ros.sim.direct.checker import SumChecker

RING, AUTO = {"masks": "fleet", "topology": "ring"}, {"masks": "fleet", "topology": "auto"}
CORRIDOR = {**line(5), "on_link_loss": "drop"}


def watched_by(curious, size, **settings):
    fleet = direct_fleet(size, **settings)
    world = world_of(fleet, tracer=SumChecker(fleet, curious=curious))
    settle(world)
    give(world, 1)
    settle(world)
    return world


def members(world):
    (found,) = {one.result.members for one in world.reports().values() if one.agreed}
    return " ".join(found)


@pytest.mark.parametrize(
    "graph", [line(5), star(5), RING, AUTO], ids=["line", "star", "ring", "auto"]
)
def test_all_robots_but_two_learn_only_the_sum_of_those_two(graph):
    for curious in combinations([f"r{at}" for at in range(5)], 3):
        assert watched_by(curious, 5, **graph).tracer.results >= 10


@pytest.mark.long
@pytest.mark.parametrize("size", [33, 40])
def test_31_robots_of_a_long_line_learn_only_the_sum_of_the_rest(size):
    world = watched_by([f"r{at}" for at in range(1, 32)], size, **line(size))
    assert world.reports()["r0"].result.participants == size


def test_the_checker_catches_masks_that_follow_the_links(monkeypatch):
    def neighbors(fleet, contributors, robot):
        return [name for name in contributors if abs(int(name[1]) - int(robot[1])) == 1]

    monkeypatch.setattr(contributor_selection, "mask_partners", neighbors)
    with pytest.raises(Violation, match="too few masks"):
        watched_by(["r1"], 5, **line(5))
    monkeypatch.setattr(SumChecker, "_check_contributors", lambda *_: None)
    with pytest.raises(Violation, match="cancel among some contributors alone"):
        watched_by(["r1"], 5, **line(5))


def test_the_checker_catches_a_mask_that_ignores_the_epoch(monkeypatch):
    mask = pair_masks.Pair.mask
    monkeypatch.setattr(pair_masks.Pair, "mask", lambda self, *at: mask(self, 0, b"", *at[2:]))
    with pytest.raises(Violation, match="one mask on two shares"):
        watched_by([], 3, **line(3))


def test_a_dead_sensor_does_not_split_a_corridor():
    world = agreed_world(5, **CORRIDOR)
    world.drop_input("r2")
    settle(world)
    report, inputs = world.reports()["r2"], inputs_of(world.fleet)
    mean = fmean(values[0] for robot, values in inputs.items() if robot != "r2")
    assert members(world) == "r0 r1 r3 r4" and report.result.value == pytest.approx([mean])
    assert report.only_relays and report.detail.endswith("only relays, since it lacks an input")
    assert not world.reports()["r1"].only_relays
    give(world, 7, ["r2"])
    settle(world)
    assert members(world) == "r0 r1 r2 r3 r4" and not world.reports()["r2"].only_relays


def test_a_robot_that_has_never_had_an_input_gets_every_result():
    world = agreed_world(5, **CORRIDOR)
    world.drop_input("r2")
    restart(world, "r2")
    for value in (1, 2, 3):
        give(world, value, ["r0", "r1", "r3", "r4"])
        settle(world)
    assert world.tracer.means("r2")[-3:] == [1, 2, 3]


def test_relays_do_not_make_up_the_number_of_contributors():
    world = agreed_world(5, **CORRIDOR)
    for robot in ("r1", "r2", "r3"):
        world.drop_input(robot)
    world.run_for(5)
    report = world.reports()["r0"]
    assert not report.agreed and "only 2 robots with an input" in report.detail
    assert "no input at r1, r2 and r3" in report.detail


def test_under_wait_every_robot_names_the_one_without_an_input():
    world = agreed_world(4, **line(4))
    world.drop_input("r3")
    world.run_for(1)
    reports = world.reports()
    assert reports["r3"].status is Status.WAITING_FOR_INPUT
    assert {reports[one].detail for one in ("r0", "r1", "r2")} == {"waiting for an input at r3"}
    assert not world.tracer.heard


def test_the_rest_of_a_broken_cohort_relays_and_gets_the_result():
    world = agreed_world(6, **RING, on_link_loss="drop", cohorts=3)
    world.kill("r0")
    settle(world)
    assert members(world) == "r1 r3 r5"
    assert world.reports()["r2"].detail.endswith("only relays, since its cohort lacks r0")
    world.start("r0")
    settle(world)
    assert world.reports()["r2"].result.participants == 6


def test_the_checker_catches_a_part_of_a_cohort(monkeypatch):
    world = agreed_world(6, **RING, on_link_loss="drop", cohorts=3)
    monkeypatch.setattr(contributor_selection, "choose_contributors", lambda _, names: tuple(names))
    world.kill("r0")
    with pytest.raises(Violation, match="a part of a cohort"):
        settle(world)


def test_steps_on_a_line_hold_one_input_of_each_robot_through_a_restart():
    world = agreed_world(4, **line(4), wait_for="all")
    for step in range(1, 5):
        if step == 3:
            restart(world, "r1")
        give(world, step)
        settle(world)
    results = world.tracer.heard["r3"]
    assert [(one.value[0], one.restarted) for one in results] == [
        (1, ()),
        (2, ()),
        (3, ("r1",)),
        (4, ()),
    ]


def test_a_robot_shares_its_input_again_after_a_sum_that_it_relayed_has_failed():
    world = agreed_world(6, **RING, on_link_loss="drop", cohorts=3)
    for _ in range(2):
        world.drop_input("r0")
        give(world, 1, ["r1"])
        world.run_for(0.013)
        give(world, 2, ["r0"])
        settle(world)
    assert world.reports()["r2"].result.participants == 6


@pytest.mark.parametrize("masks", ["fleet", "links"])
def test_two_views_that_begin_alike_have_different_masks(monkeypatch, masks):
    world, full_view = agreed_world(3, masks=masks), attempt.full_view
    ends = cycle([bytes(16), b"another ending.."])
    monkeypatch.setattr(attempt, "full_view", lambda *facts: full_view(*facts)[:16] + next(ends))
    give(world, 1)
    assert world.run_until(lambda: "did not cancel" in world.reports()["r0"].detail, 1, 0.001)

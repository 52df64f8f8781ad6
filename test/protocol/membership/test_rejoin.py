"""`rejoin_timeout`: sums wait for a missing robot, but no robot holds them up for ever."""

import re
from dataclasses import replace

import pytest
from direct_support import Diary, agreed_world, direct_fleet, give, restart, settle, star
from sim_support import world_of

from consensus_ros.protocol.membership.rejoin_timer import RejoinTimer
from consensus_ros.sim.checker import Violation

WAIT_S = 40
RING = {"masks": "fleet", "topology": "ring", "on_link_loss": "drop"}
FLEETS = {
    "ring": RING,
    "auto": {"masks": "fleet", "topology": "auto"},
    "links": {"topology": "complete", "on_link_loss": "drop"},
}
each_fleet = pytest.mark.parametrize("settings", FLEETS.values(), ids=FLEETS)


def run_with_inputs(world, seconds):
    """Every robot that is on keeps giving new inputs."""
    for _ in range(seconds):
        give(world, round(world.now), world.agents)
        world.run_for(1)


def sizes(world):
    return {one.participants for results in world.tracer.heard.values() for one in results}


def roll(world, bring_back):
    for robot in world.fleet.robots:
        world.kill(robot)
        run_with_inputs(world, 4)
        bring_back(robot)
        run_with_inputs(world, 1)
    settle(world)


@each_fleet
def test_a_staggered_boot_publishes_no_sum_that_lacks_a_robot(settings):
    fleet = direct_fleet(5, **settings, rejoin_timeout=WAIT_S)
    world = world_of(fleet, tracer=Diary(fleet), off=fleet.robots)
    for robot in fleet.robots:
        world.start(robot)
        run_with_inputs(world, 4)
    settle(world)
    assert sizes(world) == {5}


@each_fleet
@pytest.mark.parametrize(("wait_s", "expected"), [(WAIT_S, {5}), (0, {4, 5})])
def test_a_rolling_restart_publishes_no_sum_that_lacks_a_robot(settings, wait_s, expected):
    world = agreed_world(5, **settings, rejoin_timeout=wait_s)
    roll(world, world.start)
    assert sizes(world) == expected


@each_fleet
def test_new_keys_publish_no_sum_that_lacks_a_robot(settings):
    def with_a_new_key(robot):
        world.identities[robot] = world.issue(robot)
        world.start(robot)

    world = agreed_world(5, **settings, rejoin_timeout=WAIT_S)
    roll(world, with_a_new_key)
    assert sizes(world) == {5}


@pytest.mark.parametrize("name", [*FLEETS, "any"])
def test_a_rolling_change_of_the_fleet_file_publishes_no_sum_that_lacks_a_robot(name):
    fleet = direct_fleet(6, **FLEETS.get(name, FLEETS["auto"]), rejoin_timeout=WAIT_S)
    fleet = replace(fleet, admits_any=name == "any")
    world = world_of(fleet, tracer=Diary(fleet))
    settle(world)
    world.tracer.heard.clear()
    roll(world, lambda robot: world.start(robot, fleet=replace(fleet, period_s=0.01)))
    assert sizes(world) == {6}


@each_fleet
def test_meanwhile_the_value_stays_and_detail_names_the_robot_and_the_time(settings):
    world = agreed_world(5, **settings, rejoin_timeout=WAIT_S)
    before = world.reports()["r0"].result
    world.kill("r3")
    run_with_inputs(world, 10)
    report = world.reports()["r0"]
    assert not report.agreed and report.result is before
    assert 30 <= int(re.search(r"waiting up to (\d+) s more for r3", report.detail)[1]) <= 33
    world.run_for(29)
    assert not sizes(world)
    settle(world, 5)
    assert sizes(world) == {4}


def test_a_sensor_that_is_back_in_time_costs_no_sum_without_it():
    world = agreed_world(5, **RING, rejoin_timeout=WAIT_S)
    world.drop_input("r1")
    world.run_for(10)
    assert "s more for r1" in world.reports()["r3"].detail
    give(world, 1)
    settle(world)
    assert sizes(world) == {5}


def test_robots_that_leave_in_turn_share_one_timer():
    world = agreed_world(5, **FLEETS["auto"], rejoin_timeout=10)
    for robot in ("r0", "r1"):
        world.kill(robot)
        world.run_for(6)
    settle(world, 2)
    assert sizes(world) == {3}


@pytest.mark.parametrize(("stay_s", "earns_a_wait"), [(5, False), (15, True)])
def test_a_robot_that_outlasted_the_wait_earns_the_next_by_contributing(stay_s, earns_a_wait):
    world = agreed_world(5, **RING, rejoin_timeout=10)
    world.kill("r0")
    world.run_for(15)
    world.start("r0")
    run_with_inputs(world, stay_s)
    assert world.reports()["r2"].result.participants == 5
    world.kill("r0")
    world.run_for(5)
    assert world.agreed_as_one() != earns_a_wait


def test_a_restart_does_not_make_the_fleet_wait_again_for_a_robot_that_is_long_gone():
    world = agreed_world(5, **FLEETS["auto"], rejoin_timeout=10)
    world.kill("r0")
    world.run_for(15)
    restart(world, "r1")
    settle(world, 5)
    assert sizes(world) == {4}


def test_the_checker_catches_a_robot_that_does_not_wait(monkeypatch):
    world = agreed_world(5, **RING, rejoin_timeout=WAIT_S)
    monkeypatch.setattr(RejoinTimer, "holds_sums", False)
    world.kill("r0")
    with pytest.raises(Violation, match="did not wait for r0"):
        world.run_for(10)


def test_a_robot_that_keeps_restarting_does_not_prolong_the_wait_for_one_that_never_came():
    fleet = direct_fleet(5, **{**RING, "topology": "complete"}, rejoin_timeout=10)
    world = world_of(fleet, tracer=Diary(fleet), off=["r4"])
    for _ in range(2):
        world.run_for(7)
        restart(world, "r1")
    settle(world, 3)
    assert sizes(world) == {4}


def test_new_processes_make_no_share_while_their_only_neighbour_still_waits():
    """A curious hub would otherwise have a sum without r3, though it publishes none."""
    world = agreed_world(4, **star(4), on_link_loss="drop", rejoin_timeout=WAIT_S)
    world.kill("r3")
    world.run_for(4)
    agents = [restart(world, robot) for robot in ("r1", "r2")]
    world.run_for(10)
    assert all(agent.estimate is None for agent in agents)
    assert "s more for r3" in world.reports()["r1"].detail

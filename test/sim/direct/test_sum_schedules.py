"""Fault schedules, lies and exhaustive runs against direct sums."""

from pathlib import Path
from random import Random

import pytest
from direct_support import COMPLETE_DROP, direct_fleet, give, settle
from explorer import FLEETS as POLICIES
from explorer import Explorer
from sim_support import inputs_of

from consensus_ros.fleet.file import load_fleet
from consensus_ros.protocol.direct import attempt, fork_detector, tree_sum
from consensus_ros.protocol.transport.frames import LinkFault, TotalDigest
from consensus_ros.sim.chaos import run_chaos
from consensus_ros.sim.cheat.run import run_cheat
from consensus_ros.sim.cheat.step_checker import StepCheatChecker
from consensus_ros.sim.cheat.step_moves import StepCheat
from consensus_ros.sim.cheat.sum_checker import SumCheatChecker
from consensus_ros.sim.cheat.sum_moves import SumCheat
from consensus_ros.sim.checker import Violation
from consensus_ros.sim.world import World

FLEETS = sorted((Path(__file__).parents[1] / "fleets").glob("*/*.yaml"))


@pytest.mark.parametrize("path", FLEETS, ids=lambda path: path.stem)
@pytest.mark.parametrize("run", [run_chaos, run_cheat])
@pytest.mark.parametrize("seeds", [range(1), pytest.param(range(1, 30), marks=pytest.mark.long)])
def test_no_schedule_breaks_a_promise(path, run, seeds):
    fleet = load_fleet(path)
    if fleet.claims:
        pytest.importorskip("coincurve", reason="coincurve is not installed")
        seeds = seeds[::2]
    if fleet.auto and len(fleet.robots) != 4:
        seeds = seeds[::9]
    assert [seed for seed in seeds if not run(fleet, seed=seed, plaintext=True).agreed] == []


def test_a_seed_replays_its_run_also_with_real_signatures():
    fleet = direct_fleet(4, **COMPLETE_DROP)
    first, again, other = (run_chaos(fleet, seed=seed) for seed in (5, 5, 6))
    assert first.agreed and first == again != other


def cheated(size=6, **settings):
    """A ring that has agreed. The cheat is in the middle of the tree."""
    fleet = direct_fleet(size, **settings)
    checker = SumCheatChecker(fleet, "r2")
    world = World(fleet, plaintext=True, tracer=checker)
    cheat = SumCheat(world, "r2", "r1", Random(0), checker)
    world.start_all(inputs_of(fleet))
    settle(world)
    return world, cheat


def watch(world, seconds):
    for _ in range(seconds):
        world.run_for(1)
        world.tracer.inspect(world.agents, world.now)


@pytest.mark.parametrize("settings", [{}, {"wait_for": "all"}, {"on_link_loss": "drop"}])
def test_two_different_sums_end_agreed_and_the_link_is_reported(settings):
    world, cheat = cheated(**settings)
    cheat.tell_two_sums()
    give(world, 1)
    watch(world, 6)
    honest = {robot: agent for robot, agent in world.agents.items() if robot != "r2"}
    assert not any(agent.report(world.now).agreed for agent in honest.values())
    links = [link for agent in honest.values() for link in agent.link_reports(world.now)]
    assert sum(not link.healthy and "different totals" in link.state for link in links) >= 2
    assert any(
        "totals differ" in line for one in honest.values() for line in world.take_notices(one.robot)
    )
    assert world.reports()["r0"].epoch < 60


def test_the_checker_catches_robots_that_compare_no_digests(monkeypatch):
    monkeypatch.setattr(fork_detector.ForkDetector, "compare", lambda *_: None)
    world, cheat = cheated()
    cheat.tell_two_sums()
    give(world, 1)
    with pytest.raises(Violation, match="on different values"):
        watch(world, 6)


def test_a_neighbour_that_is_led_past_a_published_step_is_reported():
    """Otherwise a cheat could take its restart flag out of that step, and nobody would know."""
    fleet = direct_fleet(4, wait_for="all", topology="complete")
    checker = StepCheatChecker(fleet, "r3")
    world = World(fleet, plaintext=True, tracer=checker)
    cheat = StepCheat(world, "r3", "r1", Random(0), checker)
    world.start_all(inputs_of(fleet))
    settle(world)
    cheat.hand_over_an_empty_total()
    world.run_for(2)
    assert "totals differ on the link to r0: some robot lies" in world.take_notices("r1")


def test_a_total_outside_the_bound_is_not_published():
    world, cheat = cheated()
    before = world.reports()["r1"].result
    cheat.leave_the_bound()
    give(world, 1)
    world.run_for(0.012)
    assert world.run_until(
        lambda: "outside the fleet's bound" in world.reports()["r1"].detail, 1, 0.001
    )
    assert world.reports()["r1"].result is before


def test_a_share_that_is_withheld_ends_agreed():
    world, cheat = cheated()
    cheat._frame_lies.append(lambda frame: frame if isinstance(frame, TotalDigest) else None)
    world.tracer.neighbors["r2", "r3"].connection.send_words = lambda *frame: None
    give(world, 1)
    world.run_for(3)
    assert world.reports()["r1"].detail == "waiting for r2 or robots beyond"


def test_a_false_fault_does_not_outlast_its_sender_at_a_robot_that_was_away():
    world, _ = cheated(5, **COMPLETE_DROP)
    (centre,) = [
        r for r, to in world.agents["r0"].aggregator.topology.tree.branches.items() if len(to) > 1
    ]
    cheat, away = [robot for robot in ("r2", "r3", "r4") if robot != centre][:2]
    world.tracer.neighbors[cheat, centre].connection.send(LinkFault(False, b"r0", b"r1"))
    world.wake(cheat)
    world.run_for(0.1)
    assert not world.reports()[away].agreed
    world.agents[away].set_input([1], world.now, world.inputs[away][1], expires_at=world.now)
    world.kill(cheat)
    world.run_for(5)
    give(world, 2, [away])
    settle(world)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(("moves", "faults"), [(1, 1), pytest.param(3, 1, marks=pytest.mark.long)])
def test_every_run_of_three_robots_within_the_bound_is_sound(policy, moves, faults):
    assert Explorer(policy).explore(moves, faults)["runs"] > 6**moves


@pytest.mark.long
def test_the_explorer_finds_a_total_that_is_not_requested(monkeypatch):
    monkeypatch.setattr(tree_sum.TreeSum, "catch_up", lambda self, now: False)
    monkeypatch.setattr(attempt, "full_view", lambda plan, _: plan.tree.digest)
    with pytest.raises(Violation, match="skipped a sum"):
        Explorer("steps").explore(4, 0)

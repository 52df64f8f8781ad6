"""The rates of `mode: continuous`."""

import pytest
from sim_support import fleet_of

from consensus_ros.protocol.base.report import Status
from consensus_ros.sim.world import World

PLACES = {"r0": (0, 0), "r1": (10, 0), "r2": (0, -100)}


@pytest.fixture
def world():
    world = World(fleet_of(3, mode="continuous", dimension=2, gain=0.5), plaintext=True)
    world.start_all(PLACES)
    feed(world, 1)
    return world


def feed(world, seconds, robots=PLACES):
    for _ in range(int(seconds * 10)):
        for robot in robots:
            world.set_input(robot, PLACES[robot])
        world.run_for(0.1)


def rate(world, robot="r0"):
    return world.agents[robot].rate(world.now)


def test_the_rate_is_the_weighted_sum_of_differences(world):
    x, y = rate(world)
    assert 0.5 * 0.75**2 * 10 <= x <= 0.5 * 10
    assert -0.5 * 100 <= y <= -0.5 * 0.75**2 * 100
    assert world.reports()["r0"].status is Status.TRACKING


def test_rounds_run_at_the_fleets_rate(world):
    before = world.reports()["r0"].rounds
    feed(world, 5)
    assert world.reports()["r0"].rounds - before == pytest.approx(100, abs=2)


def test_a_silent_neighbours_term_drops_out_within_the_timeout(world):
    world.kill("r2")
    feed(world, 2, ["r0", "r1"])
    assert rate(world)[1] == 0
    feed(world, 1, ["r0", "r1"])
    assert rate(world)[0] > 0


def test_a_stale_input_gives_a_zero_rate_and_pulls_nobody(world):
    feed(world, 2.5, ["r0", "r1"])
    assert rate(world, "r2") == (0, 0)
    assert world.reports()["r2"].status is Status.WAITING_FOR_INPUT
    feed(world, 1, ["r0", "r1"])
    assert rate(world)[1] == 0
    feed(world, 0.5)
    assert rate(world, "r2")[1] > 0

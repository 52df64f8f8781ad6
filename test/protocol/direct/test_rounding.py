"""Quantities are added no more finely than their tolerance needs, once all robots can do so."""

import math
from random import Random

import numpy as np
import pytest
from direct_support import Diary, restart, restart_as_released, settle
from quantity_support import fleet_with, quantity

from consensus_ros.sim.direct.plain import plain_answer
from consensus_ros.sim.world import World

HEADING = {"heading": {"kind": "angle", "tolerance": 0.01}}
COARSE = {"bound": 100, "tolerance": 0.01}
KINDS = {
    "angle": ({"tolerance": 0.01}, []),
    "weighted_mean": (COARSE, [0.3]),
    "gaussian": ({**COARSE, "min_variance": 0.01, "max_variance": 100}, [30.0]),
}


def headings(robots, **settings):
    fleet, rng = fleet_with(HEADING, robots, period=0, **settings), Random(3)
    world = World(fleet, plaintext=True, tracer=Diary(fleet))
    world.start_all({one: [float(np.float32(rng.uniform(-3, 3)))] for one in fleet.robots})
    settle(world)
    return world


def error_of(world):
    """Of the resultant that the last result gives."""
    angle, length = world.reports()[world.fleet.robots[0]].result.value
    true = np.mean([np.exp(1j * values[0]) for values, _ in world.inputs.values()])
    return abs(length * np.exp(1j * angle) - true)


def test_one_of_four_robots_cannot_tell_the_other_headings_from_many_that_fit_as_well():
    world = headings("abcd", topology="complete")
    (kind,), inputs = world.fleet.quantities, [world.inputs[one][0] for one in "abcd"]
    published = world.reports()["a"].result.quantities["heading"]
    own, rest = inputs[0], sum(np.exp(1j * one[0]) for one in inputs[1:])
    fitting = set()
    for first in np.linspace(-math.pi, math.pi, 500):
        if abs(pair := rest - np.exp(1j * first)) <= 2:
            middle, half = np.angle(pair), np.arccos(abs(pair) / 2)
            others = [[float(np.float32(one))] for one in (first, middle - half, middle + half)]
            if plain_answer(kind, [own, *others]) == published:
                fitting.add(first)
    assert len(fitting) > 20


@pytest.mark.parametrize("name", KINDS)
def test_inputs_that_differ_far_below_the_tolerance_give_the_same_words(name):
    settings, rest = KINDS[name]
    kind = quantity(name, **settings)
    one, other = (kind.encode([x, *rest]) for x in (1.2345, 1.2345 + 1e-10))
    assert one != other and kind.round(one) == kind.round(other)


@pytest.mark.parametrize("name", [*KINDS, "spread"])
def test_a_kind_warns_where_its_tolerance_leaves_enough_digits_to_solve_for_inputs(name):
    settings = KINDS.get(name, [COARSE])[0]
    fewest = 3 if name == "weighted_mean" else 4
    coarse, fine = (quantity(name, **{**settings, "tolerance": one}) for one in (0.01, 1e-13))
    assert "float32" in fine.exposes(fewest)
    assert "float32" not in coarse.exposes(fewest) + fine.exposes(8)


@pytest.mark.parametrize("settings", [{}, {"on_link_loss": "drop"}, {"wait_for": "all"}])
def test_none_rounds_while_a_released_robot_takes_part_and_all_warn(settings):
    world = headings(7, topology="ring", **settings)
    assert error_of(world) > 1e-9 and not world.take_notices("r4")
    for start, is_rounded in ((restart_as_released, False), (restart, True)):
        start(world, "r1")
        for robot, (values, _) in list(world.inputs.items()):
            world.set_input(robot, values)
        world.run_for(world.fleet.link_timeout_s)
        settle(world)
        assert (error_of(world) > 1e-12) == is_rounded
    assert "says that it runs release 0.1.0" in world.take_notices("r4")[0]

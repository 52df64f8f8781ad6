"""Words that are no wider than the tolerance needs, under `masks: fleet`."""

from functools import reduce
from random import Random

import numpy as np
import pytest
from direct_support import agreed_world, direct_fleet, give, settle
from quantity_support import fleet_with

from consensus_ros.protocol.direct.words import Layout
from consensus_ros.sim.direct.checker import SumChecker
from consensus_ros.sim.direct.plain import plain_answers
from consensus_ros.sim.run import random_input
from consensus_ros.sim.world import World


def read_sum(fleet, inputs):
    layout = Layout(fleet)
    shares = [layout.to_words(layout.round(layout.to_fixed(one)), None) for one in inputs]
    return layout.read(reduce(layout.adder.add, shares), fleet.robots)


@pytest.mark.parametrize(("tolerance", "words"), [(2, 250), (1e-3, 500), (1e-9, 1000)])
def test_a_vector_takes_16_32_or_64_bits_a_component(tolerance, words):
    settings = {"dimension": 1000, "tolerance": tolerance}
    assert Layout(direct_fleet(masks="fleet", **settings)).size == words + 2
    assert Layout(direct_fleet(**settings)).size == 1000 + 2


@pytest.mark.parametrize("size", [3, 4, 7, 8, 9])
@pytest.mark.parametrize("tolerance", [10 ** (power / 2) for power in range(-14, 3)])
def test_a_total_is_within_the_tolerance_up_to_the_bound_on_both_sides(size, tolerance):
    fleet, rng = direct_fleet(size, masks="fleet", dimension=41, tolerance=tolerance), Random(size)
    extremes = [1000, -1000, -1000, 1000, 0, -1e-9, -1000, -1000, 1000, 1000]
    inputs = [extremes + [rng.uniform(-1000, 1000) for _ in range(31)] for _ in range(size)]
    answer = read_sum(fleet, inputs).whole
    assert np.abs(answer.value - np.mean(inputs, axis=0)).max() <= answer.error_bound <= tolerance


def test_quantities_of_every_width_lie_side_by_side():
    quantities = {
        "coarse": {"dimension": 21, "bound": 10, "tolerance": 0.1},
        "dock": {"kind": "vote", "choices": [f"d{at}" for at in range(30)]},
        "lowest": {"kind": "min", "low": 0, "high": 40, "step": 1},
        "load": {"kind": "sum", "dimension": 19, "bound": 100, "tolerance": 1e-3},
        "wide": {"kind": "sum", "dimension": 17, "bound": 1e6, "tolerance": 1e-8},
    }
    fleet = fleet_with(quantities, masks="fleet")
    assert Layout(fleet).size <= Layout(fleet_with(quantities)).size - (15 + 22 + 9)
    world = World(fleet, plaintext=True, tracer=SumChecker(fleet))
    inputs = {robot: random_input(fleet, Random(robot)) for robot in fleet.robots}
    world.start_all(inputs)
    settle(world)
    assert world.reports()["a"].result.quantities == plain_answers(fleet, list(inputs.values()))


def test_where_32_bits_suffice_a_long_vector_takes_at_most_60_percent_of_the_bytes():
    def sent_bytes(masks):
        world = agreed_world(3, masks=masks, dimension=10_000, tolerance=1e-3)
        give(world, 1)
        settle(world)
        return sum(len(piece.sealed) for piece in world.tracer.pieces)

    assert sent_bytes("fleet") <= 0.6 * sent_bytes("links")

"""`grid`: merging cells, and placing maps of another geometry."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from quantity_support import fleet_with, occupancy_grid, quantity

from consensus_ros.errors import BadInput
from consensus_ros.fleet.values import check_part
from consensus_ros.quantities.kind import BadTotal
from consensus_ros.quantities.scale import pack
from consensus_ros.sim.direct.plain import plain_answer
from consensus_ros.sim.run import simulate

cells = st.lists(st.one_of(st.just(-1), st.integers(0, 100)), min_size=6, max_size=6)
SMALL = {"width": 3, "height": 2, "resolution": 1}


def placed(message, **geometry):
    grid = quantity("grid", **{**SMALL, **geometry})
    return np.reshape(check_part(grid, message), (grid.height, grid.width)).tolist()


@settings(max_examples=80, derandomize=True, deadline=None)
@given(st.lists(cells, min_size=3, max_size=7))
def test_each_cell_is_the_rounded_mean_of_those_who_know_it(maps):
    answer = plain_answer(quantity("grid", 7, **SMALL), maps)
    for found, column in zip(answer.value, zip(*maps, strict=True), strict=True):
        known = [one for one in column if one >= 0]
        mean = Fraction(sum(known), len(known)) if known else Fraction(-1)
        assert found == math.floor(mean + Fraction(1, 2))


@pytest.mark.parametrize("robots", [17, 18, 40])
def test_the_fullest_total_fits_its_narrow_words(robots):
    fleet = fleet_with({"map": {"kind": "grid", **SMALL, "height": 7}}, robots, masks="fleet")
    outcome = simulate(fleet, dict.fromkeys(fleet.robots, [100, -1, 0] * 7), plaintext=True)
    assert outcome.reports["r0"].result.value == (100, -1, 0) * 7


def test_a_grid_too_long_for_one_window_has_a_sum_of_its_own():
    grid = {"kind": "grid", "width": 800, "height": 700, "resolution": 0.05, "period": 1}
    fleet, rng = fleet_with({"level": {}, "map": grid}), np.random.default_rng(0)
    rows = rng.integers(0, 99, (700, 800))
    inputs = {"a": rows, "b": rows + 2, "c": np.full_like(rows, -1)}
    outcome = simulate(fleet, {robot: {"level": 1, "map": one} for robot, one in inputs.items()})
    assert not fleet.needs_numbers
    assert np.array_equal(outcome.reports["c"].result.quantities["map"].value, rows.ravel() + 1)


@pytest.mark.parametrize("cell", [4, 7 * 101 + 1, 7, -1])
def test_an_impossible_cell_is_refused(cell):
    with pytest.raises(BadTotal):
        quantity("grid", 6, **SMALL).decode(pack([0] * 5 + [cell], 1), 3)


def test_a_map_is_placed_by_its_origin_and_what_lies_outside_is_left_out():
    message = occupancy_grid([[1, 2, 3], [4, 5, 6]], x=1, y=-1, frame="/map")
    assert placed(message) == [[-1, 4, 5], [-1, -1, -1]]
    assert placed(message, origin=[1, -1]) == [[1, 2, 3], [4, 5, 6]]


def test_a_turned_map_is_turned_back():
    message = occupancy_grid([[1, 2], [3, 4], [5, 6]], x=3, yaw=math.pi / 2)
    assert placed(message) == [[5, 3, 1], [6, 4, 2]]


def test_a_coarser_map_fills_cells_and_a_finer_one_keeps_its_thin_walls():
    assert placed(occupancy_grid([[7, 9]], resolution=2)) == [[7, 7, 9], [7, 7, 9]]
    fine = np.zeros((4, 12))
    fine[:, 4], fine[:, 8:], fine[0, 11] = 100, -1, 30
    assert placed(occupancy_grid(fine, resolution=0.25)) == [[0, 100, 30], [-1, -1, -1]]


@pytest.mark.parametrize("shift", [0, 0.5, 3])
def test_a_float32_resolution_moves_no_cell_of_a_large_map(shift):
    rows = np.random.default_rng(0).integers(-1, 101, (2, 4000))
    message = occupancy_grid(rows, resolution=0.05, x=-100 - 0.05 * shift, y=-0.05)
    found = placed(message, width=3990, resolution=0.05, origin=[-100, -0.05])
    assert found == rows[:, math.ceil(shift) :][:, :3990].tolist()


def damaged(change):
    message = occupancy_grid([[0, 0]])
    change(message)
    return message


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (
            occupancy_grid([[0]], frame="cy/odom"),
            "in the frame 'cy/odom', but the grid's frame is 'map'",
        ),
        (occupancy_grid([[0]], frame=""), "in the frame ''"),
        (occupancy_grid([[-2]]), "neither -1 nor"),
        (occupancy_grid([[0]], resolution=0), "without a usable resolution"),
        (occupancy_grid([[0]], x=math.nan), "without a usable resolution"),
        (damaged(lambda one: one.data.pop()), "width times height"),
        (damaged(lambda one: setattr(one.info.origin.orientation, "x", 0.5)), "tilted"),
        ([0, 0, 0, 0, 0, 101], "neither -1 nor"),
        ([0, 0, 0, 0, 0, 0.7654], "neither -1 nor"),
        ([0] * 5, "has 5 components, but it takes 6"),
        ([[0, 0]] * 3, "must have 2 rows of 3 cells"),
        (np.zeros((3, 2)), "must have 2 rows of 3 cells"),
    ],
)
def test_a_bad_map_gets_one_line(given, cause):
    with pytest.raises(BadInput, match=f"the input for q .*{cause}"):
        placed(given)

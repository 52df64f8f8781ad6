"""Inputs of over 100,000 numbers, which flow through a sum in slices."""

import numpy as np
import pytest
from direct_support import direct_fleet, line, restart, star
from hypothesis import given, settings
from hypothesis import strategies as st
from numbered_support import DONE, Learners

from consensus_ros.crypto.symmetric import MaskStream
from consensus_ros.errors import BadInput
from consensus_ros.fleet.values import check_vector
from consensus_ros.protocol.base.packet_checks import BadPacket
from consensus_ros.protocol.direct import slices, words
from consensus_ros.protocol.direct.neighbor import VectorBuffer
from consensus_ros.protocol.direct.total import Total
from consensus_ros.protocol.transport.frames import PartialSum
from consensus_ros.quantities.kind import BadTotal
from consensus_ros.quantities.mean import Mean
from consensus_ros.sim.run import simulate

LONG = 100_003
WEIGHTED = {"model": {"kind": "weighted_mean", "dimension": LONG, "max_weight": 50}}


@pytest.fixture
def short_window(monkeypatch):
    monkeypatch.setattr(words, "_WINDOW_WORDS", 20_000)


def draw(fleet, seed=0):
    numbers = np.random.default_rng(seed).uniform(-1000, 1000, (len(fleet.robots), fleet.dimension))
    numbers[:, -1] = np.abs(numbers[:, -1]) / 20
    return numbers


def total_of(fleet, inputs):
    layout = words.Layout(fleet)
    shares = [layout.to_words(layout.to_fixed(check_vector(fleet, one)), None) for one in inputs]
    return layout, layout.adder.add(layout.adder.add(shares[0], shares[1]), shares[2])


def read(fleet, layout, added):
    total = Total(layout, 1, b"", added, 3)
    for filled in (1, 50_000, layout.size):
        total.fill(min(filled, layout.size))
    return total.read(fleet.robots)


@pytest.mark.parametrize("tolerance", [2, 1e-4, 1e-9])
@pytest.mark.parametrize("kind", [np.float16, np.float32, np.float64, np.int32])
def test_a_long_mean_is_within_the_tolerance(tolerance, kind):
    fleet = direct_fleet(3, dimension=LONG, tolerance=tolerance)
    inputs = draw(fleet).astype(kind)
    value = read(fleet, *total_of(fleet, inputs)).whole.value
    assert np.abs(np.asarray(value) - inputs.mean(axis=0, dtype=float)).max() <= tolerance
    whole = np.asarray(value)
    assert (len(value), value[-1], list(value)) == (LONG, whole[-1], whole.tolist())
    assert np.array_equal(value[32_760:70_000], whole[32_760:70_000])


@pytest.mark.parametrize("tolerance", [1e-4, 1e-12])
def test_a_long_weighted_mean_stands_beside_other_quantities(tolerance):
    quantities = {"lowest": {"kind": "min", "low": 0, "high": 9, "step": 1}, **WEIGHTED}
    fleet = direct_fleet(3, quantities=quantities, tolerance=tolerance)
    inputs = draw(fleet)
    inputs[:, 0] = 4, 2, 7
    whole, answers, _ = read(fleet, *total_of(fleet, inputs))
    expected = np.append(np.average(inputs[:, 1:-1], 0, inputs[:, -1]), inputs[:, -1].sum())
    assert np.abs(np.asarray(answers["model"].value) - expected).max() <= 2 * tolerance
    assert whole.value == [2, *answers["model"].value]


def test_a_long_result_is_undefined_without_weight():
    fleet = direct_fleet(3, quantities=WEIGHTED)
    inputs = draw(fleet)
    inputs[:, -1] = 0
    assert "weight is zero" in read(fleet, *total_of(fleet, inputs)).whole.detail


@pytest.mark.parametrize(("place", "fault"), [(5, "outside"), (slices.SLICE_COMPONENTS, "fit")])
def test_a_lie_in_an_early_slice_spoils_the_total(place, fault):
    fleet = direct_fleet(3, quantities=WEIGHTED)
    layout, added = total_of(fleet, draw(fleet))
    added[place] = 2**62 if place == 5 else added[place] + (added[place] >> 3)
    with pytest.raises(BadTotal, match=fault):
        read(fleet, layout, added)


@pytest.mark.parametrize("quantities", [None, WEIGHTED])
@pytest.mark.parametrize(("number", "fault"), [(np.nan, "NaN"), (-1000.01, "past")])
def test_one_bad_number_refuses_a_long_input(quantities, number, fault):
    fleet = direct_fleet(3, dimension=None if quantities else LONG, quantities=quantities)
    values = draw(fleet)[0]
    values[77_777] = number
    with pytest.raises(BadInput, match=fault):
        check_vector(fleet, values)


def test_the_float32_of_the_bound_stands_for_it_in_a_long_input_too():
    fleet = direct_fleet(3, dimension=LONG, bound=1.2)
    assert check_vector(fleet, np.full(LONG, 1.2, np.float32)).max() == 1.2


@given(start=st.integers(0, 40_000), length=st.integers(1, 40_000))
@settings(max_examples=30, derandomize=True, deadline=None)
def test_a_slice_of_a_mask_is_that_part_of_the_whole(start, length):
    masks = MaskStream(b"s" * 32)
    assert masks.draw(7, length, b"v", start) == masks.draw(7, start + length, b"v")[start:]
    assert masks.draw(7, 64, b"v") == masks.draw(7, 64 + 40_000, b"v")[:64]


@given(st.lists(st.floats(-1000, 1000), min_size=4, max_size=4), st.integers(-12, 1))
@settings(max_examples=200, derandomize=True, deadline=None)
def test_a_few_numbers_give_the_bits_that_many_do(values, power):
    few, many = (Mean("", 6, size, 1000, 10.0**power) for size in (4, 8))
    assert few.encode(values) * 2 == many.encode(values * 2)
    ours, theirs = few.decode(few.encode(values), 3), many.decode(many.encode(values * 2), 3)
    assert list(map(float.hex, ours.value * 2)) == list(map(float.hex, theirs.value))


def test_a_neighbour_cannot_send_beyond_its_window():
    buffer = VectorBuffer(100, 10)
    for offset in range(0, 40, 8):
        buffer.take(PartialSum(1, b"", offset, np.arange(offset, offset + 8).tobytes()))
        assert buffer.read(max(0, offset - 2), offset + 8).tolist()[-8:][0] == offset
        buffer.release(offset + 6)
    with pytest.raises(BadPacket):
        buffer.take(PartialSum(1, b"", 40, bytes(8 * 9)))


@pytest.mark.long
@pytest.mark.parametrize("graph", [line(4), star(4)], ids=["line", "star"])
@pytest.mark.parametrize("quantities", [None, WEIGHTED])
def test_a_long_sum_ends_on_a_lossy_network(short_window, graph, quantities):
    sizes = {"quantities": quantities, "tolerance": 1e-12} if quantities else {"dimension": LONG}
    fleet = direct_fleet(4, **graph, **sizes)
    assert simulate(fleet, dict(zip(fleet.robots, draw(fleet), strict=True)), loss=0.1).agreed


@pytest.mark.long
def test_no_robot_queues_more_than_its_window_and_a_long_total_is_handed_over(short_window):
    learners, most = Learners(**line(3), dimension=LONG), 0
    learners.world.network.lags["r2"] = 0.02
    learners.step([1, 2, 6], seconds=0)
    while len(learners.outcomes) < 3:
        learners.world.run_for(0.01)
        for neighbor in learners.checker.neighbors.values():
            writes = neighbor.connection.stream.outgoing._channels.get(b"", {})
            most = max(most, sum(map(len, writes.values())))
    assert learners.after(0) == [(DONE, 1, 3)] * 3
    assert 0 < most < 8 * 2 * 20_000
    restart(learners.world, "r0")
    assert learners.step([9], number=0, seconds=5)[0] == (DONE, 1, 3)

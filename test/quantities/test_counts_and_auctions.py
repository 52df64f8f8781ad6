"""`histogram`, `quantile`, `argmin` and `argmax` against exact arithmetic, and limits of means."""

import math
from collections import Counter
from fractions import Fraction
from random import Random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from quantity_support import quantity

from consensus_ros.errors import BadInput
from consensus_ros.fleet.values import check_part
from consensus_ros.quantities.auction import lowest_bit
from consensus_ros.quantities.kind import BadTotal
from consensus_ros.quantities.scale import WORD, pack
from consensus_ros.sim.direct.plain import plain_answer

seeded = settings(max_examples=80, derandomize=True, deadline=None)
# In hundredths, so that many lie on an edge.
hundredths = st.lists(st.integers(-100, 135), min_size=3, max_size=7)
RANGE = {"low": -1, "high": 1.35, "step": 0.1}
NAMES = list("abcdefg")


def answer_of(kind, numbers):
    return plain_answer(
        kind, [check_part(kind, one) for one in numbers], robots=NAMES[: len(numbers)]
    )


def bin_of(hundredth):
    return (hundredth + 100) // 10


@seeded
@given(hundredths, st.sampled_from([float, np.float32]))
def test_a_histogram_counts_each_bin_and_an_edge_belongs_to_the_upper_one(inputs, spell):
    counts = Counter(map(bin_of, inputs))
    answer = answer_of(
        quantity("histogram", 7, **RANGE), [float(spell(one / 100)) for one in inputs]
    )
    assert answer.value == tuple(counts[place] for place in range(24)) and not answer.error_bound


def test_the_last_bin_includes_high():
    assert answer_of(quantity("histogram", low=0, high=0.3, step=0.1), [0.3, 0.2, 0]).value == (
        1,
        0,
        2,
    )


@seeded
@given(hundredths, st.lists(st.integers(0, 100), min_size=1, max_size=4))
def test_a_quantile_is_the_middle_of_the_bin_of_its_rank(inputs, percents):
    kind = quantity("quantile", 7, **RANGE, quantiles=[one / 100 for one in percents])
    answer = answer_of(kind, [one / 100 for one in inputs])
    for percent, found in zip(percents, answer.value, strict=True):
        true = sorted(inputs)[max(1, -(-percent * len(inputs) // 100)) - 1]
        lower = 10 * bin_of(true) - 100
        assert found == float(Fraction(lower + min(lower + 10, 135), 200))
        assert abs(found - true / 100) <= answer.error_bound


def test_a_rank_is_counted_in_decimals():
    kind = quantity("quantile", 25, low=0, high=25, step=1, quantiles=0.28)
    assert math.ceil(0.28 * 25) == 8
    assert plain_answer(kind, [[one] for one in range(25)]).value == (6.5,)


def masked_total(kind, bids, rng):
    added = (kind.vary(kind.at_place(kind.encode([bid]), at), rng) for at, bid in enumerate(bids))
    return sum(np.frombuffer(one, WORD) for one in added).tobytes()


@seeded
@given(hundredths, st.sampled_from(["argmin", "argmax"]), st.randoms(use_true_random=True))
def test_an_auction_names_the_first_of_the_best_bidders(bids, name, rng):
    kind = quantity(name, 7, **RANGE)
    points = [bid // 10 if name == "argmin" else -(-bid // 10) for bid in bids]
    best = (min if name == "argmin" else max)(points)
    total = masked_total(kind, [bid / 100 for bid in bids], rng)
    answer = kind.decode_among(total, NAMES[: len(bids)])
    assert answer == answer_of(kind, [bid / 100 for bid in bids])
    assert (answer.value, kind.winner(answer)) == ((best / 10,), NAMES[points.index(best)])


@pytest.mark.parametrize("losers", [(3, 3), (3, 4), (9, 20), (30, 30)])
def test_above_the_winners_bit_a_total_is_uniform_whatever_the_losers_bid(losers):
    kind, rng = quantity("argmin", 3, low=0, high=30, step=1), Random(1)
    totals = [masked_total(kind, (3, *losers), rng) for _ in range(600)]
    assert {lowest_bit(one) for one in totals} == {9}
    bits = np.unpackbits(np.frombuffer(b"".join(totals), np.uint8), bitorder="little")
    shares = bits.reshape(len(totals), -1).mean(axis=0)[10:]
    assert shares.min() > 0.4 and shares.max() < 0.6


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("histogram", [2, 0]),
        ("histogram", [4, -1]),
        ("quantile", [2**62] * 2),
        ("argmin", [0]),
        ("argmin", [1 << 4]),
        ("argmax", [1 << 18]),
    ],
)
def test_a_total_that_three_inputs_cannot_give_is_refused(name, words):
    with pytest.raises(BadTotal):
        quantity(name, low=0, high=2, step=1).decode(pack(words, 1), 3)


@pytest.mark.parametrize("name", ["mean", "sum", "spread", "weighted_mean"])
def test_low_and_high_refuse_what_a_bound_would_take(name):
    kind, weight = quantity(name, low=0, high=1.2), [1] * (name == "weighted_mean")
    for bad in (-1, 1.2001):
        with pytest.raises(BadInput, match=r"for q is outside its range of 0 to 1\.2\.$"):
            check_part(kind, [bad, *weight])
    assert check_part(kind, [float(np.float32(1.2)), *weight])[0] == 1.2
    answer = answer_of(kind, [[one, *weight] for one in (0, 0.3, 1.2)])
    assert answer.value[0] == pytest.approx(1.5 if name == "sum" else 0.5, abs=answer.error_bound)


@pytest.mark.parametrize("name", ["mean", "sum"])
def test_a_result_below_low_is_refused(name):
    wide, narrow = quantity(name, bound=100), quantity(name, low=10, high=100)
    assert narrow.decode(wide.encode([30]), 3).value == (30 if name == "sum" else 10,)
    with pytest.raises(BadTotal):
        narrow.decode(wide.encode([29]), 3)


@seeded
@given(st.lists(st.integers(-(10**6), 10**6), min_size=3, max_size=7), st.sampled_from([1, 20]))
def test_whole_numbers_add_exactly_and_no_other_is_taken(inputs, dimension):
    kind = quantity("sum", 7, integer=True, dimension=dimension)
    assert (
        answer_of(kind, [[one] * dimension for one in inputs]).value == (sum(inputs),) * dimension
    )
    with pytest.raises(BadInput, match="is not a whole number"):
        check_part(kind, [0] * (dimension - 1) + [0.5])


def test_a_bid_may_be_a_float32_in_an_array():
    kind = quantity("argmin", low=0, high=9, step=0.1)
    assert kind.encode(np.float32([0.7]).astype(float)) == kind.encode([0.7])

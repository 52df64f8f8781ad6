"""Several quantities in one sum."""

from random import Random

import numpy as np
import pytest
from quantity_support import YARD, fleet_with

from consensus_ros.protocol.direct.words import Adder
from consensus_ros.quantities.extreme import Min
from consensus_ros.quantities.scale import WORD
from consensus_ros.sim.chaos import run_chaos
from consensus_ros.sim.checker import Violation
from consensus_ros.sim.run import simulate

# Its integers take two words, and the first word of all puts their halves in different frames.
WIDE = {"a": {}, "b": {"kind": "weighted_mean", "dimension": 1500, "tolerance": 1e-9}}


@pytest.mark.parametrize("width", [1, 2, 3, 5])
def test_wide_integers_carry_within_themselves_and_no_further(width):
    rng, adder = Random(width), Adder([(1, 1), (40, width), (1, 1)])

    def integers(words):
        rows = words.reshape(-1, width)
        return [int.from_bytes(row.tobytes(), "little") for row in rows]

    for _ in range(30):
        one, other = (
            np.array(rng.choices([0, 1, -1, -(2**63), 2**63 - 1], k=40 * width + 2), WORD)
            for _ in range(2)
        )
        total = adder.add(one, other)
        pairs = zip(integers(one[1:-1]), integers(other[1:-1]), strict=True)
        assert integers(total[1:-1]) == [(a + b) % 2 ** (64 * width) for a, b in pairs]
        assert (total[[0, -1]] == (one + other)[[0, -1]]).all()
        assert (adder.subtract(total, other) == one).all()
        start = adder.whole(3 * width)
        assert (adder.add(one[start:], other[start:], start) == total[start:]).all()


def test_one_sum_answers_all_by_name_and_in_order():
    inputs = {
        "a": {"dock": "south", "battery": 30, "load": (10, 1)},
        "b": [60, "South", 40, 0.5],
        "c": np.array([90, 0, -50, 0]),
    }
    for report in simulate(fleet_with(YARD), inputs, loss=0.2).reports.values():
        assert report.result.value == pytest.approx((60, 1, 2, 0, 20, 1.5))
        assert report.result.quantities["dock"].detail == "south wins with 2 of 3 votes"


def test_an_undefined_quantity_spares_the_others_and_empties_the_whole():
    outcome = simulate(fleet_with(YARD), dict.fromkeys("abc", (30, 0, 10, 0)))
    result = outcome.reports["a"].result
    assert result.quantities["battery"].value == (30,)
    assert result.value == result.quantities["load"].value == ()
    assert result.detail.startswith("load: the total weight is zero")


def test_wide_integers_cross_frames(monkeypatch):
    fleet = fleet_with(WIDE, 5, topology="ring")
    assert simulate(fleet, loss=0.1, plaintext=True).agreed
    monkeypatch.setattr(Adder, "whole", lambda self, words: words)
    with pytest.raises(Violation, match="not that of the inputs"):
        for seed in range(5):
            simulate(fleet, seed=seed, loss=0.1, plaintext=True)


def test_the_checker_catches_an_extreme_that_keeps_its_random_words(monkeypatch):
    fleet = fleet_with({"low": {"kind": "min", "low": 0, "high": 9, "step": 1}}, period=0)
    vary, kept = Min.vary, {}
    assert all(run_chaos(fleet, seed=seed, plaintext=True).agreed for seed in range(3))
    monkeypatch.setattr(
        Min, "vary", lambda self, fixed, rng: kept.setdefault((rng, fixed), vary(self, fixed, rng))
    )
    with pytest.raises(Violation, match="random word twice"):
        for seed in range(3):
            run_chaos(fleet, seed=seed, plaintext=True)

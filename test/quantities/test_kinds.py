"""Every kind against exact arithmetic or NumPy."""

import cmath
import math
from collections import Counter
from contextlib import suppress
from fractions import Fraction
from functools import partial
from random import Random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from quantity_support import quantity

from consensus_ros.errors import BadInput
from consensus_ros.fleet.file import make_fleet
from consensus_ros.fleet.inputs import check_input
from consensus_ros.fleet.values import check_part
from consensus_ros.quantities.catalog import KINDS
from consensus_ros.quantities.kind import BadTotal
from consensus_ros.quantities.scale import pack, unpack
from consensus_ros.sim.direct.plain import plain_answer

seeded = settings(max_examples=60, derandomize=True, deadline=None)
shares = st.lists(st.floats(-1, 1), min_size=3, max_size=7)
bounds = st.sampled_from([1e-80, 0.37, 1.0, 1e6, 2.0**40, 1e90])
# In ulps of the largest result.
finenesses = st.sampled_from([4, 1e3, 1e10])
SETTINGS = {
    "vote": {"choices": ["yes", "no"]},
    "gaussian": {"dimension": 2, "min_variance": 1e-4, "max_variance": 100},
    **{
        kind: {"low": 0, "high": 1, "step": 0.5 if kind in ("histogram", "quantile") else 0.1}
        for kind in ("min", "max", "argmin", "argmax", "histogram", "quantile")
    },
    "grid": {"width": 2, "height": 2, "resolution": 1},
}


def answer_of(kind, inputs):
    return plain_answer(kind, [check_part(kind, one) for one in inputs])


def assert_within(answer, exact):
    errors = [abs(Fraction(got) - want) for got, want in zip(answer.value, exact, strict=True)]
    assert max(errors) <= answer.error_bound


def root(fraction):
    return Fraction(math.isqrt(int(fraction * 4**1200)), 2**1200)


@seeded
@given(shares, bounds, finenesses, st.sampled_from([1, 125]))
def test_a_mean_and_a_sum_keep_their_tolerance(parts, bound, fineness, copies):
    inputs = [part * bound for part in parts] * copies
    total = sum(map(Fraction, inputs))
    for kind, count in (("mean", 1), ("sum", len(inputs))):
        tolerance = fineness * math.ulp(count * bound)
        answer = answer_of(quantity(kind, len(inputs), bound=bound, tolerance=tolerance), inputs)
        assert answer.error_bound == tolerance
        assert_within(answer, [total * count / len(inputs)])


@seeded
@given(shares, st.floats(-0.5, 0.5), st.sampled_from([0, 1e-15, 1e-9, 0.5]), bounds, finenesses)
def test_a_spread_keeps_its_tolerance_however_small_and_far_from_zero(
    parts, centre, width, bound, fineness
):
    inputs, tolerance = (
        [(centre + width * one) * bound for one in parts],
        fineness * math.ulp(bound),
    )
    answer = answer_of(quantity("spread", 7, bound=bound, tolerance=tolerance), inputs)
    mean = sum(map(Fraction, inputs)) / len(inputs)
    variance = sum((Fraction(one) - mean) ** 2 for one in inputs) / len(inputs)
    assert answer.error_bound == tolerance
    assert_within(answer, [mean, root(variance)])


def test_a_spread_has_the_means_first_and_its_squares_are_no_finer_than_needed():
    kind = quantity("spread", dimension=2)
    assert answer_of(kind, [(1, 5), (3, 5)]).value == pytest.approx((2, 5, 1, 0))
    (square,) = unpack(quantity("spread").encode([1.0])[8:], 2)
    assert 1e12 < square < 1e14


@seeded
@given(shares, st.randoms(), bounds, st.sampled_from([1, 1e-3, 1e-9, 1e-14]), finenesses)
def test_a_weighted_mean_has_a_true_bound_also_for_tiny_weights(parts, rng, bound, most, fineness):
    inputs = [(part * bound, 20 * most * rng.uniform(0.1, 1)) for part in parts]
    tolerance = fineness * math.ulp(bound)
    kind = quantity("weighted_mean", 7, bound=bound, tolerance=tolerance, max_weight=20)
    answer, weight = answer_of(kind, inputs), sum(Fraction(w) for _, w in inputs)
    if answer.value:
        assert_within(answer, [sum(Fraction(x) * Fraction(w) for x, w in inputs) / weight, weight])
    else:
        assert weight < 20 * 1e-3 * tolerance / bound


def test_a_weighted_mean_gets_less_certain_with_less_weight_and_undefined_with_none():
    kind = quantity("weighted_mean")
    heavy, light, none = (answer_of(kind, [(1, w), (4, 2 * w)]) for w in (0.5, 1e-9, 0))
    assert heavy.value == pytest.approx((3, 1.5))
    assert heavy.error_bound <= 1e-6 < light.error_bound
    assert none.value == () and "total weight is zero" in none.detail


@seeded
@given(shares, st.sampled_from([0, 1, math.pi, -math.pi, 1000]), st.sampled_from([1e-9, 0.2, 3]))
@pytest.mark.parametrize("tolerance", [1e-20, 1e-6, 0.01])
def test_an_angle_is_the_circular_mean_on_both_sides_of_pi(tolerance, parts, centre, width):
    inputs = [centre + width * part for part in parts]
    answer = answer_of(quantity("angle", 7, tolerance=tolerance), inputs)
    mean = np.exp(1j * np.array(inputs, np.longdouble)).mean()
    angle, length = answer.value
    assert -math.pi < angle <= math.pi
    assert abs(math.remainder(angle - cmath.phase(mean), math.tau)) <= answer.error_bound
    assert abs(length - abs(mean)) <= answer.error_bound
    assert answer.error_bound <= max(tolerance, 1e-12) or length < 0.01


def test_angles_that_nearly_cancel_are_uncertain_and_those_that_do_are_undefined():
    kind = quantity("angle")
    assert answer_of(kind, [3.1, -3.1]).value[0] == answer_of(kind, [-math.pi]).value[0] == math.pi
    assert answer_of(kind, [0, math.pi - 1e-6]).error_bound > 1e-4
    for inputs in ([0, math.pi], [0, math.tau / 3, -math.tau / 3]):
        assert answer_of(kind, inputs)[::2] == ((), "the angles cancel, so they have no mean")


@seeded
@given(st.lists(st.integers(0, 2), min_size=3, max_size=7))
def test_a_vote_counts_exactly_and_names_the_winner_or_the_tie(votes):
    names, tally = ["north", "south", "east"], Counter(votes)
    answer = answer_of(quantity("vote", 7, choices=names), votes)
    assert answer.value == (tally[0], tally[1], tally[2]) and answer.error_bound == 0
    first = [name for index, name in enumerate(names) if tally[index] == max(tally.values())]
    assert [name for name in names if name in answer.detail] == first
    assert ("tie" in answer.detail) == (len(first) > 1)


@pytest.mark.parametrize(
    ("choices", "given", "index"),
    [
        (["yes", "no"], True, 0),
        (["yes", "no"], np.False_, 1),
        (["abstain", "No", "Yes"], True, 2),
        (["true", "false"], True, 0),
        (["on", "off"], False, 1),
        (["shut", "open"], True, 1),
        (["yes", "maybe"], True, 1),
        (["yes", "no"], 1, 1),
        (["north", "south"], "south\r", 1),
        (["north", "south"], "\ufeff South\u00a0\0", 1),
        (["Nord", "S\u00fcd"], "SU\u0308D", 1),
        (["Nord", "Su\u0308d"], "s\u00fcd", 1),
        (["उत्तर", "दक्षिण"], "दक्षिण\n", 1),
        (["\u095bमीन", "छत"], "\u091c\u093cमीन", 0),
        (["เหนือ", "ใต้"], "ใต้", 1),
    ],
)
def test_a_choice_is_found_however_it_is_spelt(choices, given, index):
    assert check_part(quantity("vote", choices=choices), given) == [index]


def test_choices_enter_the_digest_composed_unless_a_release_took_them_as_they_are():
    assert quantity("vote", choices=["Su\u0308d", "\u0958"]).choices == ("S\u00fcd", "\u0958")
    for choices in (["S\u00fcd", "su\u0308d"], ["\u0308a", "b"], ["a b", "c"]):
        with pytest.raises(BadInput, match=r"repeated|must start with a letter"):
            quantity("vote", choices=choices)


@seeded
@given(shares, st.sampled_from([0.001, 0.1, 0.3, 2]))
def test_an_extreme_is_rounded_outwards_to_its_grid(inputs, step):
    least, most = (
        answer_of(quantity(kind, 7, low=-1, high=1, step=step), inputs) for kind in ("min", "max")
    )
    assert 0 <= min(inputs) - least.value[0] <= least.error_bound == pytest.approx(step)
    assert 0 <= most.value[0] - max(inputs) <= most.error_bound == pytest.approx(step)
    for (value,) in (least.value, most.value):
        assert math.remainder(value + 1, step) == pytest.approx(0, abs=1e-12)


def test_the_bound_of_an_extreme_covers_the_last_float_of_a_step():
    last = math.nextafter(-0.1, -1)
    assert_within(answer_of(quantity("min", low=-1, high=1, step=0.3), [last]), [Fraction(last)])


@pytest.mark.parametrize("kind", ["min", "max"])
def test_an_input_on_the_grid_is_not_rounded(kind):
    grid = quantity(kind, low=0, high=1, step=0.01)
    assert all(answer_of(grid, [n / 100] * 2).value == (n / 100,) for n in range(101))


@pytest.mark.parametrize("kind", ["min", "max"])
def test_the_float32_of_a_grid_point_is_not_rounded_either(kind):
    grid = quantity(kind, low=-1.2, high=1.2, step=0.01)
    for n in range(-120, 121):
        assert answer_of(grid, [np.float32(n / 100)] * 3).value == (n / 100,)
    fine = quantity(kind, low=1e6, high=1e6 + 1, step=0.001)
    assert answer_of(fine, [1e6 + 0.125]).value == (1e6 + 0.125,)


@pytest.mark.parametrize(
    ("kind", "settings", "values"),
    [
        ("mean", {"bound": 1.2}, [1.2]),
        ("mean", {"bound": 1.2, "dimension": 100}, [-1.2, 0.5] * 50),
        ("sum", {"bound": math.pi}, [-math.pi]),
        ("spread", {"bound": 0.1}, [0.1]),
        ("weighted_mean", {"bound": 1.2, "max_weight": 0.1}, [1.2, 0.1]),
        ("gaussian", {"bound": 1.2, "min_variance": 0.5, "max_variance": 1}, [1.2, 0.5]),
        ("min", {"low": 0.7, "high": 1.2, "step": 0.1}, [0.7]),
        ("max", {"low": 0.7, "high": 1.2, "step": 0.1}, [1.2]),
    ],
)
def test_the_float32_of_a_limit_is_that_limit_and_the_next_is_refused(kind, settings, values):
    one, given = quantity(kind, **settings), np.array(values, np.float32)
    assert list(check_part(one, given)) == list(check_part(one, given.tolist())) == values
    given[0] = np.nextafter(given[0], np.float32(0 if kind == "min" else 2 * given[0]))
    with pytest.raises(BadInput, match=r"past its bound|outside its range"):
        check_part(one, given)


def test_the_bound_of_a_fleet_takes_its_float32_too_but_no_other_whole_number():
    fleet = partial(make_fleet, fleet="f", robots=list("abc"), tolerance=0.01)
    assert check_input(fleet(bound=1.2), np.float32(-1.2)) == (-1.2,)
    for bound, value in ((2**31 - 1, 2**31), (0.999999999, 1), (1.2, 1.20000001)):
        with pytest.raises(BadInput, match="past the fleet's bound"):
            check_input(fleet(bound=bound), value)


def exact_inverse(matrix):
    size = len(matrix)
    rows = [
        [*map(Fraction, row), *np.eye(size, dtype=int)[at].tolist()]
        for at, row in enumerate(matrix)
    ]
    rows = np.array(rows, object)
    for at in range(size):
        lead = rows[at] / rows[at, at]
        rows = rows - np.outer(rows[:, at], lead)
        rows[at] = lead
    return rows[:, size:]


@seeded
@given(
    st.integers(1, 4),
    st.sampled_from([(1, 1), (1e-4, 100), (1e-6, 1e6), (1e-20, 1e-9)]),
    st.sampled_from([1e-3, 1e6]),
    finenesses,
    st.integers(0, 1000),
)
def test_a_gaussian_has_a_true_bound_with_covariances_at_their_limits(
    size, limits, bound, fineness, seed
):
    rng, inputs = np.random.default_rng(seed), []
    for _ in range(3):
        turn, _ = np.linalg.qr(rng.normal(size=(size, size)))
        covariance = turn @ np.diag(rng.choice(limits, size)) @ turn.T
        inputs.append((rng.uniform(-bound, bound, size), (covariance + covariance.T) / 2))
    variances = dict(zip(("min_variance", "max_variance"), limits, strict=True))
    tolerance = fineness * math.ulp(bound)
    kind = quantity("gaussian", 3, dimension=size, bound=bound, tolerance=tolerance, **variances)
    information = [exact_inverse(covariance.tolist()) for _, covariance in inputs]
    fused = exact_inverse(sum(information).tolist())
    vectors = (np.array(list(map(Fraction, x))) for x, _ in inputs)
    x = fused.dot(sum(one.dot(x) for one, x in zip(information, vectors, strict=True)))
    answer = answer_of(kind, inputs)
    assert_within(answer, [*x, *fused.ravel()])
    # Skewed estimates can cross far outside the bound, and the error grows with that distance.
    reach = max(map(abs, answer.value))
    allowed = tolerance * max(1, reach / (3 * max(bound, limits[1])))
    assert answer.error_bound <= allowed + 2 * math.ulp(reach)


@pytest.mark.parametrize(
    ("kind", "values", "cause"),
    [
        ("mean", 7654321.5, "past its bound"),
        ("sum", math.nan, "NaN or infinite"),
        ("spread", [7654, 7654], "has 2 components, but it takes 1"),
        ("weighted_mean", [7654, -0.7654], "weight outside"),
        ("weighted_mean", [7654, 1.7654], "weight outside"),
        ("angle", math.inf, "NaN or infinite"),
        ("vote", 7654, "unknown choice"),
        ("vote", 0.7654, "unknown choice"),
        ("vote", "dock7654", "unknown choice. The choices are yes and no"),
        ("min", 1.7654, "outside its range of 0 to 1"),
        ("gaussian", [7654, 0, 1, 0.5, 0.4, 1], "not symmetric"),
        ("gaussian", [7654, 0, 1, 2, 2, 1], "indefinite"),
        ("gaussian", [7654, 0, -1, 0, 0, 0], "indefinite"),
        ("gaussian", [7654, 0, 0, 0, 0, 0], "all zero, which means unknown"),
        ("gaussian", [7654, 0, 1, 0, 0, 1e-5], "too small.*min_variance"),
        ("gaussian", [7654, 0, 5e-324, 0, 0, 5e-324], "too small.*min_variance"),
        ("gaussian", [7654, 0, 1, 0, 0, 0], "singular.*min_variance"),
        ("gaussian", [7654, 0, 70, 60, 60, 70], "too large.*max_variance"),
        ("gaussian", [7654, 0, 1e308, 0, 0, 1e308], "too large.*max_variance"),
    ],
)
def test_a_bad_input_is_refused_with_its_cause_and_without_its_value(kind, values, cause):
    with pytest.raises(BadInput, match=f"for q .*{cause}") as caught:
        check_part(quantity(kind, **SETTINGS.get(kind, {})), values)
    assert "7654" not in str(caught.value)


@pytest.mark.parametrize("name", KINDS)
@pytest.mark.filterwarnings("error")
def test_any_total_gives_finite_numbers_or_is_refused(name):
    kind, rng, answers = quantity(name, **SETTINGS.get(name, {})), Random(0), 0
    for _ in range(500):
        honest, total = kind.encode(check_part(kind, kind.draw(rng))), b""
        for count, width in kind.shape:
            integers = unpack(honest[len(total) :][: 8 * count * width], width)
            lie = rng.choice([-1, 1]) * rng.getrandbits(rng.randrange(64 * width))
            total += pack((rng.choice([one, one, lie]) for one in integers), width)
        assert len(total) == len(honest)
        with suppress(BadTotal):
            answer = kind.decode(total, 1)
            assert np.isfinite([*answer.value, answer.error_bound]).all()
            answers += 1
    assert answers

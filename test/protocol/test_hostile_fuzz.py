"""Random edits of real packets. test/fuzz/ makes many more, under coverage guidance."""

from random import Random

import pytest
from hostile_fleet import replay
from hostile_support import (
    KINDS,
    SETTINGS,
    Scene,
    assert_signed_edits_are_survived,
    assert_unsigned_edits_are_ignored,
)
from hypothesis import given, settings
from hypothesis import strategies as st

kinds = st.sampled_from(KINDS)
edit = st.tuples(
    st.sampled_from(range(22)), st.integers(0, 3), st.integers(0, 2**64 - 1), st.binary(max_size=40)
)
edits = st.lists(edit, min_size=1, max_size=3)


@pytest.fixture(scope="module", params=SETTINGS, ids=str)
def scene(request):
    return Scene(**request.param)


@pytest.mark.long
@settings(derandomize=True, deadline=None, max_examples=300)
@given(kinds, edits)
def test_nothing_changes_without_a_valid_signature(scene, kind, edits):
    assert_unsigned_edits_are_ignored(scene, kind, edits)


@settings(derandomize=True, deadline=None, max_examples=120)
@given(
    st.sampled_from(SETTINGS),
    st.lists(st.tuples(kinds, edits, st.sampled_from([0, 0.003, 0.06])), min_size=1, max_size=5),
)
def test_no_signed_packet_crashes_the_engine(keys, steps):
    assert_signed_edits_are_survived(keys, steps)


@pytest.mark.parametrize("seed", range(9))
def test_a_long_run_of_signed_edits_breaks_no_promise(seed):
    rng = Random(seed)
    fleet = replay(seed, [rng.randbytes(rng.choice([15, 29])).hex() for _ in range(200)])
    assert sum(fleet.victim.links["b"].counters.refused.values()) > 50

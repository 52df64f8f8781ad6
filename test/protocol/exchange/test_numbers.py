"""Fixed point, packing and tuning."""

from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sim_support import fleet_of

from consensus_ros.errors import BadInput
from consensus_ros.protocol.base.messages import Envelope, signed_bytes
from consensus_ros.protocol.base.packet_checks import BadPacket
from consensus_ros.protocol.exchange import arithmetic
from consensus_ros.protocol.exchange.fixed_point import FixedPoint, divide
from consensus_ros.protocol.exchange.messages import Pin, Request, Response
from consensus_ros.protocol.exchange.step_size import expected_rounds, fast_step
from consensus_ros.sim.plaintext import PlainKey
from consensus_ros.sim.run import simulate

quick = settings(derandomize=True, max_examples=100, deadline=None, database=None)
SCALE = FixedPoint(fleet_of())
LIMIT = SCALE.state_limit
states = st.integers(-LIMIT, LIMIT) | st.sampled_from([-LIMIT, 0, LIMIT])


@quick
@given(st.integers(), st.integers(1, 8))
def test_rounding_is_odd_and_nearest(value, bits):
    assert divide(-value, bits) == -divide(value, bits)
    assert 2 * abs((divide(value, bits) << bits) - value) <= 1 << bits


@quick
@given(st.lists(st.tuples(states, states), min_size=1, max_size=20), st.booleans())
def test_slots_hold_the_extremes_and_bound_the_gap(pairs, heavy):
    ours, theirs = zip(*pairs, strict=True)
    weights = [SCALE.most_weight if heavy else SCALE.least_weight] * len(pairs)
    noise = arithmetic.draw_noise(SCALE, len(pairs), Random(0))
    request = arithmetic.make_request(SCALE, PlainKey(), ours)
    reply = arithmetic.make_reply(SCALE, PlainKey(), request, theirs, weights, noise)
    readings = arithmetic.read_reply(SCALE, PlainKey(), reply, len(pairs))
    assert readings == [weights[0] * (j - i) + r for (i, j), r in zip(pairs, noise, strict=True)]
    assert arithmetic.largest_gap(SCALE, readings) >= max(abs(j - i) for i, j in pairs)


@pytest.mark.parametrize("value", [SCALE.reply_limit + 1, -SCALE.reply_limit - 1, 1 << 1000])
def test_a_reply_past_the_range_is_refused(value):
    with pytest.raises(BadPacket, match="reply"):
        arithmetic.read_reply(SCALE, PlainKey(), PlainKey().encrypt(value).to_bytes(256, "big"), 1)


def test_noise_outweighs_any_difference_and_vanishes_under_any_weight():
    assert SCALE.noise_limit >= 2**32 * 2 * SCALE.state_limit
    assert SCALE.least_weight >= 2**47 * SCALE.noise_limit


def test_signed_bytes_tell_fields_and_kinds_apart():
    envelope = Envelope(1, "f", "ab", "c", b"", 1, 1, True, 1, 0)
    pin = Pin(1, 0, 0, True, False, False, b"")
    packets = [
        Request(envelope, pin, b"x"),
        Request(envelope._replace(sender="a", receiver="bc"), pin, b"x"),
        Request(envelope, pin._replace(members=b"x"), b""),
        Request(envelope._replace(epoch=2), pin, b"x"),
        Request(envelope, pin._replace(exchange=2), b"x"),
        Response(envelope, pin, b"x", 0),
    ]
    assert len({signed_bytes(packet) for packet in packets}) == len(packets)


@pytest.mark.parametrize(
    ("bound", "tolerance", "values"),
    [
        (1e-8, 1e-15, (1e-9, -2e-9, 4e-9)),
        (1e12, 1e-3, (1e12, -1e12, 123456789012.125)),
        (1e-90, 1e-99, (1e-91, 3e-91, -1e-90)),
        (1e100, 1e90, (1e100, 1e100, -3e99)),
        (1, 1, (1, 0, -1)),
    ],
)
def test_tiny_and_huge_inputs_are_ordinary(bound, tolerance, values):
    fleet = fleet_of(3, bound=bound, tolerance=tolerance)
    outcome = simulate(fleet, dict(zip(fleet.robots, values, strict=True)), plaintext=True)
    assert outcome.agreed
    assert abs(outcome.reports["r0"].result.value[0] - sum(values) / 3) <= tolerance


@pytest.mark.long
@pytest.mark.parametrize(
    ("fleet", "most"),
    [(fleet_of(6), 55), (fleet_of(20), 190), (fleet_of(25, topology="grid", columns=5), 125)],
)
def test_momentum_keeps_rounds_few_and_predictable(fleet, most):
    rounds = simulate(fleet, plaintext=True).rounds
    assert rounds <= most
    assert expected_rounds(fleet) == pytest.approx(rounds, rel=0.25)


def test_a_missing_input_is_named_and_never_zero():
    with pytest.raises(BadInput, match="no input for r2"):
        simulate(fleet_of(3), {"r0": 1, "r1": 2}, plaintext=True)


def test_the_papers_protocol_has_no_masks_and_no_momentum():
    fleet = fleet_of(protocol="paper")
    assert FixedPoint(fleet).mask_limit == fast_step(fleet).keep == 0

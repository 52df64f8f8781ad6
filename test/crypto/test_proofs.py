"""Commitments and proofs: fixed vectors, a second implementation, and forgeries."""

import json
from itertools import combinations, product
from pathlib import Path
from random import Random

import pytest
import slow_proofs

from consensus_ros.crypto import group, proofs
from consensus_ros.crypto.group import ORDER
from consensus_ros.quantities.claim import Claim

pytest.importorskip("coincurve", reason="coincurve is not installed")

VECTORS = json.loads((Path(__file__).parents[1] / "fixtures" / "proofs.json").read_text())
RANGE, VOTE = [Claim(1, 100)], [Claim(3, is_one_hot=True)]


def prove(claims, numbers, context=b"context", seed=0):
    return proofs.prove(claims, numbers, context, Random(seed))


def holds(claims, data, context=b"context"):
    return proofs.verify(claims, data, context) is not None


def scalar(number):
    return (number % ORDER).to_bytes(32, "big")


@pytest.mark.parametrize("vector", VECTORS, ids=lambda one: one["name"])
def test_both_implementations_give_the_fixed_vectors(vector):
    claims, data = [Claim(*one) for one in vector["claims"]], bytes.fromhex(vector["proof"])
    context, expected = vector["context"].encode(), vector["commitments"]
    assert prove(claims, vector["numbers"], context, vector["seed"]).data == data
    for verify, encode in ((proofs.verify, group.encode), (slow_proofs.verify, slow_proofs.encode)):
        points = verify(claims, data, context)
        assert (points and [encode(one).hex() for one in points]) == expected
    opened = map(slow_proofs.commit, vector["numbers"], map(int, vector["blindings"]))
    assert not expected or [slow_proofs.encode(one).hex() for one in opened] == expected


@pytest.mark.parametrize(
    "vector", [one for one in VECTORS if one["commitments"]], ids=lambda one: one["name"]
)
def test_both_implementations_give_the_fixed_checks_of_a_total(vector):
    s, point = int(vector["check"][0]), bytes.fromhex(vector["check"][1])
    encoded = list(map(bytes.fromhex, vector["commitments"]))
    assert slow_proofs.encode(slow_proofs.fold(s, [*map(slow_proofs.decode, encoded)])) == point
    check = proofs.prepare_check([[*map(group.decode, encoded)]], Random(vector["seed"]))
    assert check == (s, point)
    assert proofs.opens(check, vector["numbers"], [*map(int, vector["blindings"])])


@pytest.mark.parametrize("top", [0, 1, 2, 5, 7, 8, 100, 255])
def test_the_weights_reach_every_number_of_the_range_and_no_other(top):
    weights = proofs.weights(top)
    sums = {sum(some) for size in range(len(weights) + 1) for some in combinations(weights, size)}
    assert sums == set(range(top + 1)) and len(weights) == Claim(1, top).bits


@pytest.mark.parametrize("top", [0, 1, 5, 8, 100])
def test_just_the_numbers_in_range_can_be_proved(top):
    claims = [Claim(1, top)]
    proved = [x for x in range(-2, top + 30) if holds(claims, prove(claims, [x], seed=x).data)]
    assert proved == list(range(top + 1))


@pytest.mark.parametrize("votes", [[1, 1, 0], [0, 0, 0], [2, -1, 0], [2, 0, 0], [1, 1, -1]])
def test_nothing_but_one_vote_can_be_proved(votes):
    assert not holds(VOTE, prove(VOTE, votes).data)
    assert holds(VOTE, prove(VOTE, [0, 1, 0]).data)


def test_a_proof_holds_for_its_own_context_and_claims_alone():
    data = prove(VOTE, [0, 1, 0]).data
    assert not holds(VOTE, data, b"other") and not holds([Claim(3)], data)
    assert not holds([Claim(1, 127)], prove(RANGE, [100]).data)


def test_every_field_of_a_proof_counts():
    data = prove([Claim(1, 5)], [4]).data
    for at in [0, *(32 + 129 * bit + field for bit in range(3) for field in (0, 33, 65, 97))]:
        changed = bytearray(data)
        changed[at] ^= 1
        assert not holds([Claim(1, 5)], bytes(changed))


def test_a_commitment_cannot_be_chosen_after_the_challenge():
    """With the first messages 0 and G, and responses of 0, C = (1 - 1/e) G meets both equations."""
    claims, first_messages = [Claim(1)], [None, proofs.commit(1, 0)]
    e = proofs._challenge(claims, b"context", [proofs.commit(1, 1)], first_messages)
    point = proofs.commit(1 - pow(e, -1, ORDER), 0)
    assert not holds(claims, scalar(e) + group.encode(point) + bytes(96))


def test_first_messages_cannot_be_chosen_after_the_challenge():
    claims, point = [Claim(1)], proofs.commit(7, 1)
    e = proofs._challenge(claims, b"context", [point], [point, point])
    assert not holds(claims, scalar(e) + group.encode(point) + scalar(1) + scalar(2) + scalar(3))


def with_scalar_plus_order(data):
    return data[:-32] + (ORDER + 1).to_bytes(32, "big")


@pytest.mark.parametrize(
    "change",
    [
        lambda data: data + b"\0",
        lambda data: data[:-1],
        lambda data: b"",
        with_scalar_plus_order,
        lambda data: b"\xff" * 32 + data[32:],
        lambda data: data[:-129] + bytes(33) + data[-96:],
        lambda data: data[:-129] + b"\4" + data[-128:],
        lambda data: data[:-129] + b"\2" + (5).to_bytes(32, "big") + data[-96:],
        lambda data: data[:-129] + b"\2" + b"\xff" * 32 + data[-96:],
    ],
)
def test_a_malformed_proof_is_refused_before_any_arithmetic(monkeypatch, change):
    data = change(prove(RANGE, [7]).data)
    for name in ("add", "times", "times_base"):
        monkeypatch.delattr(group, name)
    assert not holds(RANGE, data)


def test_zero_scalars_and_sums_that_vanish_raise_nothing():
    point, claims = group.encode(proofs.commit(1, 0)), [Claim(1, 3)]
    opposite = bytes([point[0] ^ 1]) + point[1:]
    for rest in (bytes(96), scalar(1) * 3):
        assert not holds(claims, bytes(32) + point + rest + opposite + rest)


def test_commitments_add_up_and_open_only_to_the_total():
    made = [prove(RANGE, [x], seed=x) for x in (3, 50, 100)]
    check = proofs.prepare_check([one.commitments for one in made], Random(9))
    blinding = sum(one.blindings[0] for one in made)
    assert [x for x in range(301) if proofs.opens(check, [x], [blinding])] == [153]


def test_errors_in_the_numbers_of_a_total_cancel_only_for_one_who_knows_the_secret():
    made = [prove(VOTE, votes, seed=at) for at, votes in enumerate([[1, 0, 0], *[[0, 0, 1]] * 2])]
    check, other = (
        proofs.prepare_check([one.commitments for one in made], Random(seed)) for seed in (8, 9)
    )
    blindings = [sum(column) for column in zip(*(one.blindings for one in made), strict=True)]
    totals = product(range(4), repeat=3)
    assert [one for one in totals if proofs.opens(check, one, blindings)] == [(1, 0, 2)]
    assert not proofs.opens(check, [1, 0, 2], blindings[::-1])
    cancelled = [2, -check.s, 2]
    assert proofs.opens(check, cancelled, blindings)
    assert not proofs.opens(other, cancelled, blindings)


def test_no_field_of_a_proof_depends_on_the_input():
    """Each byte has the same mean for both inputs, and no commitment is a bare multiple of G."""
    bare = {group.encode(proofs.commit(x, 0)) for x in range(3)}
    means = []
    for votes in ([1, 0, 0], [0, 0, 1]):
        made = [prove(VOTE, votes, seed=f"{votes} {seed}").data for seed in range(300)]
        assert not any(point in data for data in made for point in bare)
        means.append([sum(column) / len(made) for column in zip(*made, strict=True)])
    assert max(abs(a - b) for a, b in zip(*means, strict=True)) < 5 * 74 * (2 / 300) ** 0.5

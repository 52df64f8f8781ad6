"""Pedersen commitments to numbers, with a proof that the numbers meet their claims.

docs/proofs.md has the equations, and uses the same letters. H is the group's base point, which is
the faster to multiply, and G is hashed to the group.
"""

import hashlib
from collections.abc import Sequence
from functools import lru_cache
from itertools import islice
from random import Random
from typing import NamedTuple

from consensus_ros.crypto import group
from consensus_ros.crypto.group import ORDER, POINT_BYTES, SCALAR_BYTES, Point
from consensus_ros.quantities.claim import Claim

_LABEL = b"consensus_ros proof 1\0"
_GENERATOR_LABEL = b"consensus_ros generator 1\0"
_BIT_BYTES = POINT_BYTES + 3 * SCALAR_BYTES


class Proof(NamedTuple):
    """`data` is for all robots. `blindings` are secret, and open the numbers' `commitments`."""

    data: bytes
    commitments: list[Point]
    blindings: list[int]


class TotalCheck(NamedTuple):
    """The commitments of a sum, folded into one encoded `point` by the powers of a secret `s`."""

    s: int = 0
    point: bytes = b""


class _Bit(NamedTuple):
    """A commitment to 0 or to a weight, the challenge of the first case, and both responses."""

    commitment: Point
    c0: int
    z0: int
    z1: int


def proof_bytes(claims: Sequence[Claim]) -> int:
    return SCALAR_BYTES + _BIT_BYTES * sum(claim.bits for claim in claims)


def weights(top: int) -> list[int]:
    """Powers of two and a rest, so that their subsets add up to just the numbers 0 to `top`."""
    powers = [1 << place for place in range(max(0, top.bit_length() - 1))]
    return [*powers, top - sum(powers)]


def commit(number: int, blinding: int) -> Point:
    return group.add([_times_g(number), group.times_base(blinding)])


def prove(claims: Sequence[Claim], numbers: Sequence[int], context: bytes, rng: Random) -> Proof:
    """Numbers that do not meet their claims give a proof that does not hold."""
    terms, blindings, rest = [], [], iter(numbers)
    for claim in claims:
        terms += [one for number in islice(rest, claim.size) for one in _split(number, claim.top)]
        drawn = [rng.randrange(ORDER) for _ in range(claim.bits)]
        if claim.is_one_hot:
            drawn[-1] = -sum(drawn[:-1]) % ORDER
        blindings += drawn
    commitments = list(map(commit, terms, blindings))

    # The true case of each bit begins with a nonce. The other is made up, from its end.
    drafts = [[rng.randrange(ORDER) for _ in range(3)] for _ in terms]
    first_messages: list[Point] = []
    for term, weight, point, (k, c, z) in zip(
        terms, _weights(claims), commitments, drafts, strict=True
    ):
        true, made_up = group.times_base(k), _first_message(point, 0 if term else weight, c, z)
        first_messages += (made_up, true) if term else (true, made_up)
    e = _challenge(claims, context, commitments, first_messages)

    parts = [e.to_bytes(SCALAR_BYTES, "big")]
    for term, r, point, (k, c, z) in zip(terms, blindings, commitments, drafts, strict=True):
        response = k + (e - c) * r
        scalars = (c, z, response) if term else (e - c, response, z)
        parts += (
            group.encode(point),
            *((one % ORDER).to_bytes(SCALAR_BYTES, "big") for one in scalars),
        )
    sums = [sum(some) % ORDER for some in _by_number(claims, blindings)]
    return Proof(b"".join(parts), list(map(group.add, _by_number(claims, commitments))), sums)


def verify(claims: Sequence[Claim], data: bytes, context: bytes) -> list[Point] | None:
    """The commitments to the numbers, or None if the proof does not hold."""
    try:
        e, bits = _parse(claims, data)
    except ValueError:
        return None
    commitments = [bit.commitment for bit in bits]
    numbers = list(map(group.add, _by_number(claims, commitments)))
    if not _are_one_hot(claims, numbers):
        return None
    first_messages: list[Point] = []
    for (point, c0, z0, z1), weight in zip(bits, _weights(claims), strict=True):
        first_messages += (
            _first_message(point, 0, c0, z0),
            _first_message(point, weight, e - c0, z1),
        )
    return numbers if e == _challenge(claims, context, commitments, first_messages) else None


def prepare_check(commitments: Sequence[Sequence[Point]], rng: Random) -> TotalCheck:
    """From each contributor's commitments to its numbers. This is the costly part of `opens`."""
    s, point = rng.randrange(ORDER), None
    for to_one_number in zip(*commitments, strict=True):
        point = group.add([group.times(s, point), *to_one_number])
    return TotalCheck(s, group.encode(point))


def opens(check: TotalCheck, numbers: Sequence[int], blindings: Sequence[int]) -> bool:
    """Whether these are the totals of what was committed to. It takes two multiplications."""
    x = r = 0
    for number, blinding in zip(numbers, blindings, strict=True):
        x, r = (check.s * x + number) % ORDER, (check.s * r + blinding) % ORDER
    point = group.add([group.times(x, _times_g(1)), group.times_base(r)])
    return group.encode(point) == check.point


def _parse(claims: Sequence[Claim], data: bytes) -> tuple[int, list[_Bit]]:
    """Raises `ValueError` for a wrong length, scalar or point, before anything is multiplied."""
    if len(data) != proof_bytes(claims):
        raise ValueError
    starts = range(SCALAR_BYTES, len(data), _BIT_BYTES)
    scalars = [
        [_scalar(data, at + POINT_BYTES + SCALAR_BYTES * place) for place in range(3)]
        for at in starts
    ]
    e, points = _scalar(data, 0), (group.decode(data[at : at + POINT_BYTES]) for at in starts)
    return e, [_Bit(point, *three) for point, three in zip(points, scalars, strict=True)]


def _scalar(data: bytes, at: int) -> int:
    scalar = int.from_bytes(data[at : at + SCALAR_BYTES], "big")
    if scalar >= ORDER:
        raise ValueError
    return scalar


def _are_one_hot(claims: Sequence[Claim], numbers: Sequence[Point]) -> bool:
    """The blindings of such a claim add up to 0, so its commitments add up to G itself."""
    rest, one = iter(numbers), group.encode(_times_g(1))
    runs = [(claim, list(islice(rest, claim.size))) for claim in claims]
    return all(group.encode(group.add(run)) == one for claim, run in runs if claim.is_one_hot)


def _first_message(commitment: Point, term: int, c: int, z: int) -> Point:
    """z H - c (C - term G), which is k H for a prover who knows that C commits to `term`."""
    rest = group.add([commitment, _times_g(-term)])
    return group.add([group.times_base(z), group.times(-c, rest)])


def _challenge(
    claims: Sequence[Claim],
    context: bytes,
    commitments: Sequence[Point],
    first_messages: Sequence[Point],
) -> int:
    statement = " ".join(f"{one.size},{one.top},{one.is_one_hot:d}" for one in claims).encode()
    parts = [_LABEL, *(hashlib.sha256(one).digest() for one in (context, statement))]
    parts += map(group.encode, [*commitments, *first_messages])
    return int.from_bytes(hashlib.sha512(b"".join(parts)).digest(), "big") % ORDER


def _split(number: int, top: int) -> list[int]:
    """One term for each weight, which is 0 or that weight if the number is in range."""
    *powers, last = weights(top)
    has_last = number > sum(powers)
    terms = [(number - last * has_last) & power for power in powers]
    return [*terms, number - sum(terms)]


def _weights(claims: Sequence[Claim]) -> list[int]:
    return [one for claim in claims for one in weights(claim.top) * claim.size]


def _by_number(claims: Sequence[Claim], for_bits: Sequence) -> list[list]:
    rest = iter(for_bits)
    return [list(islice(rest, one.bits // one.size)) for one in claims for _ in range(one.size)]


@lru_cache(maxsize=4096)
def _times_g(number: int) -> Point:
    return (
        group.hash_to_group(_GENERATOR_LABEL) if number == 1 else group.times(number, _times_g(1))
    )

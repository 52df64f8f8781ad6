"""Attacks on one record. Each guesses the target as a share of `bound`, or NaN where it cannot."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from consensus_ros.sim.audit.record import Floats, Record, Reply, SeenSum, Sighting

_TRIAL_DIVISION_LIMIT = 1 << 17
_LARGEST_COMMON_FACTOR = 1000  # Of the gaps themselves, which a gcd cannot tell from the weight.


def floor(record: Record) -> Floats:
    """The best linear guess from the members' own inputs and the averages alone."""
    return _solve(record, record.averages)


def overflow_bits(record: Record) -> Floats:
    """In two's complement a reply is `a * (2**64 + gap)`, so its high bits are the weight."""

    def weights(plaintext: int) -> list[int]:
        return [(plaintext + (1 << 63)) >> 64]

    return _guess_weights(record, weights)


def divisors(record: Record) -> Floats:
    """If a reply is an exact product, the weight is one of its divisors."""
    return _guess_weights(record, lambda p: _divisors(abs(record.encoding.product(p))))


def common_divisor(record: Record) -> Floats:
    """If one weight serves several components or neighbours, it divides all their replies."""
    guesses = np.full(record.components, np.nan)
    for sighting, replies in _openings(record):
        for first in range(0, record.components, record.dimension):
            places = range(first, first + record.dimension)
            products = [record.encoding.product(r.plaintexts[p]) for r in replies for p in places]
            if len(products) < 2:
                continue
            common = math.gcd(*products)
            for extra in range(1, min(common, _LARGEST_COMMON_FACTOR) + 1):
                if common % extra:
                    continue
                found = [
                    {_input_under(record, sighting, r, place, common // extra) for r in replies}
                    for place in places
                ]
                if all(len(each) == 1 and None not in each for each in found):
                    guesses[places] = [each.pop() for each in found]
                    break
    return guesses


def sum_of_flows(record: Record) -> Floats:
    """What a group holds at the end, plus what it gave the members, is what it had (Theorem 4)."""
    if not record.flows:
        return np.full(record.components, np.nan)
    return _solve(record, record.averages + record.flows)


def exact_states(record: Record) -> Floats:
    """Grant the victim's exact state in each epoch, so that only the masks are left.

    A member that cheats can have as much: the reply to an enormous request spells out the weight.
    """
    bound = record.encoding.bound
    guesses = np.full(record.components, np.nan)
    for place in range(record.components):
        states: dict[bool, list[int]] = {True: [], False: []}
        for each in record.sightings:
            states[each.holds_target].append(each.entry_state[place] - each.masks[place])
        bare = [state for state in states[True] if 0 <= state <= bound]
        # A mask that served twice would cancel, and show how the input changed.
        changes = [a - b for a in states[True] for b in states[False] if abs(a - b) <= bound]
        if bare:
            guesses[place] = bare[0] / bound
        elif changes:
            guesses[place] = (1 + changes[0] / bound) / 2
    return guesses


def exact_shares(record: Record) -> Floats:
    """The same under `direct`, where one word can lie in the inputs' range by chance."""
    bound = record.encoding.bound
    shares: dict[bool, list[np.ndarray]] = {True: [], False: []}
    for each in record.sightings:
        shares[each.holds_target].append(np.array(each.entry_state, dtype=np.int64))
    for share in shares[True]:
        if share.min() >= 0 and share.max() <= bound:
            return np.asarray(share / bound)
    for change in (one - other for one in shares[True] for other in shares[False]):
        if change.min() >= -bound and change.max() <= bound:
            return np.asarray((1 + change / bound) / 2)
    return np.full(record.components, np.nan)


def share_regression(records: Sequence[Record], floors: Floats, truth: Floats) -> Floats:
    """Correct the floor's guess by a linear fit to the victim's shares, made on the other half.

    It finds a mask that is too small, or not uniform.
    """
    rows = []
    for record in records:
        shares = [each.entry_state for each in record.sightings if each.holds_target]
        seen = np.array(shares or [[0] * record.components], dtype=float) / record.encoding.bound
        rows.append(np.column_stack([seen[0], seen.mean(axis=0), seen[0] % 1]))
    features = np.column_stack([np.concatenate(rows), floors, np.ones(len(floors))])
    guesses, odd = floors.copy(), np.arange(len(floors)) % 2 == 1
    for half in (odd, ~odd):
        fit = np.linalg.lstsq(features[~half], (truth - floors)[~half], rcond=None)[0]
        guesses[half] += features[half] @ fit
    return np.asarray(np.clip(guesses, 0, 1))


def _solve(record: Record, sums: Sequence[SeenSum]) -> Floats:
    """The least change to inputs in the middle of their range that gives these sums."""
    if not sums:
        return np.full(record.components, 0.5)
    overlaps = np.array([[len(a.inputs & b.inputs) for b in sums] for a in sums], dtype=float)
    holds_target = np.array([record.target in each.inputs for each in sums], dtype=float)
    excess = np.array([each.total - len(each.inputs) / 2 for each in sums])
    return np.asarray(np.clip(0.5 + holds_target @ np.linalg.pinv(overlaps, 1e-10) @ excess, 0, 1))


def _openings(record: Record) -> Iterator[tuple[Sighting, list[Reply]]]:
    for sighting in record.sightings:
        if sighting.holds_target and (replies := sighting.opening(record.roles.victim)):
            yield sighting, replies


def _guess_weights(record: Record, weights: Callable[[int], list[int]]) -> Floats:
    """The mean of the inputs that fit all of an epoch's opening replies under some weight."""
    guesses = np.full(record.components, np.nan)
    for sighting, replies in _openings(record):
        for place in range(record.components):
            each_reply = [
                {_input_under(record, sighting, r, place, w) for w in weights(r.plaintexts[place])}
                for r in replies
            ]
            if fits := [fit for fit in set.intersection(*each_reply) if fit is not None]:
                guesses[place] = math.fsum(fits) / len(fits)
    return guesses


def _input_under(
    record: Record, sighting: Sighting, reply: Reply, place: int, weight: int
) -> float | None:
    """The victim's input if it used this weight, or None if that is impossible."""
    encoding = record.encoding
    if not encoding.least_weight <= weight <= encoding.most_weight:
        return None
    gap, remainder = divmod(encoding.product(reply.plaintexts[place]), weight)
    value = reply.own[place] + gap - sighting.masks[place]
    return value / encoding.bound if not remainder and 0 <= value <= encoding.bound else None


def _divisors(number: int) -> list[int]:
    """The divisors that trial division finds. What it cannot split counts as one prime."""
    if number == 0:
        return []
    primes, primorial = _small_primes()
    small = math.gcd(number, primorial % number)
    found = [1]
    for prime in primes:
        if small == 1:
            break
        factor = small if prime * prime > small else prime
        if small % factor == 0:
            small //= factor
            multiples = found
            while number % factor == 0:
                number //= factor
                multiples = [divisor * factor for divisor in multiples]
                found = found + multiples
    return found if number == 1 else found + [divisor * number for divisor in found]


@functools.cache
def _small_primes() -> tuple[list[int], int]:
    sieve = np.ones(_TRIAL_DIVISION_LIMIT, dtype=bool)
    sieve[:2] = False
    for factor in range(2, math.isqrt(_TRIAL_DIVISION_LIMIT) + 1):
        sieve[factor * factor :: factor] = False
    primes: list[int] = np.flatnonzero(sieve).tolist()
    return primes, math.prod(primes)

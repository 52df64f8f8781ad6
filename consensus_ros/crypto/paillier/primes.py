"""Primes drawn from a given generator. gmpy2's and phe's searches use generators of their own."""

from __future__ import annotations

import functools
import math
from random import Random

from consensus_ros.crypto.paillier.arithmetic import Big, big, gcd, power

_SIEVE_LIMITS = (1 << 7, 1 << 14)


def random_prime(bits: int, rng: Random, factor: int = 1) -> int:
    """Return a prime 2 * factor * k + 1, with k odd.

    Its top two bits are set, so the product of two has exactly twice as many bits.
    """
    step = 4 * factor
    lowest, highest = (3 << (bits - 2)) // step + 1, (1 << bits) // step - 1
    # A random candidate that passes a round is far less likely to be composite than the worst
    # case of 1/4, and the more so the longer it is.
    rounds = 8 if bits >= 1024 else 48
    while True:
        candidate = rng.randrange(lowest, highest) * step + 2 * factor + 1
        if not has_small_factor(candidate) and all(
            passes_miller_rabin(candidate, rng.randrange(2, candidate - 1)) for _ in range(rounds)
        ):
            return candidate


def has_small_factor(number: int) -> bool:
    """Say whether a prime below 2**14 divides the number."""
    # Most candidates fall to the short product, and never meet the long one.
    return any(gcd(number, _primorial(limit) % number) != 1 for limit in _SIEVE_LIMITS)


def passes_miller_rabin(number: int, base: int) -> bool:
    """Return False if `base` proves the odd number composite."""
    twos = ((number - 1) & (1 - number)).bit_length() - 1
    residue = power(base, (number - 1) >> twos, number)
    if residue == 1:
        return True
    for _ in range(twos):
        if residue == number - 1:
            return True
        residue = residue * residue % number
    return False


@functools.cache
def _primorial(limit: int) -> Big:
    composite = {m for k in range(2, math.isqrt(limit) + 1) for m in range(k * k, limit, k)}
    return big(math.prod(k for k in range(2, limit) if k not in composite))

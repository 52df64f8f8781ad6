"""Modular arithmetic on gmpy2, or on Python's own integers where it is missing."""

from __future__ import annotations

import functools
import math
import warnings
from collections.abc import Sequence
from typing import Any

from consensus_ros.errors import FleetWarning

try:
    import gmpy2
except ImportError:
    gmpy2 = None

Big = Any
"""A gmpy2 integer or a Python one: the operators are the same."""

big = gmpy2.mpz if gmpy2 else int
gcd = gmpy2.gcd if gmpy2 else math.gcd

# This function releases the GIL whatever the thread's gmpy2 context says. The context's switch
# would release it around every multiplication too, which costs more than the multiplication.
_powmod_without_gil = getattr(gmpy2, "powmod_base_list", None)

_WINDOW_BITS = 4


@functools.cache
def warn_if_slow() -> None:
    """Warn, once in a process, that gmpy2 is missing."""
    if gmpy2 is None:
        warnings.warn(
            "gmpy2 is not installed, so encryption is several times slower. "
            "Install python3-gmpy2, or run: pip install gmpy2",
            FleetWarning,
            stacklevel=2,
        )


def power(base: Big, exponent: Big, modulus: Big) -> Big:
    """Return base**exponent % modulus, while other threads run if gmpy2 allows it."""
    if _powmod_without_gil is not None:
        return _powmod_without_gil([base], exponent, modulus)[0]
    return pow(big(base), exponent, modulus)


def inverse(number: Big, modulus: Big) -> Big:
    return pow(big(number), -1, modulus)


def product_of_powers(bases: Sequence[int], exponents: Sequence[int], modulus: Big) -> Big:
    """Return the product of each base to its positive exponent.

    This is Straus's method with sliding windows: all the bases share one chain of squarings.
    """
    if len(bases) == 1:
        return power(bases[0], exponents[0], modulus)
    length = max((exponent.bit_length() for exponent in exponents), default=0)
    factors_at: list[list[Big]] = [[] for _ in range(length)]
    for base, exponent in zip(bases, exponents, strict=True):
        odd_powers = _odd_powers(big(base), modulus)
        position = 0
        while exponent:
            zeros = (exponent & -exponent).bit_length() - 1
            exponent >>= zeros
            position += zeros
            factors_at[position].append(odd_powers[exponent % (1 << _WINDOW_BITS) >> 1])
            exponent >>= _WINDOW_BITS
            position += _WINDOW_BITS
    result = big(1)
    for factors in reversed(factors_at):
        result = result * result % modulus
        for factor in factors:
            result = result * factor % modulus
    return result


def _odd_powers(base: Big, modulus: Big) -> list[Big]:
    square = base * base % modulus
    powers = [base]
    while len(powers) < 1 << (_WINDOW_BITS - 1):
        powers.append(powers[-1] * square % modulus)
    return powers


class Recombination:
    """The Chinese remainder theorem for two coprime moduli."""

    def __init__(self, first: Big, second: Big) -> None:
        self._first = first
        self._second = second
        self._inverse = inverse(first, second)

    def __call__(self, mod_first: Big, mod_second: Big) -> Big:
        return mod_first + (mod_second - mod_first) * self._inverse % self._second * self._first

"""Powers of one base, from a table that is grown in small steps and is usable at any size."""

from __future__ import annotations

import threading

from consensus_ros.crypto.paillier.arithmetic import Big, big, power

_MULTIPLICATIONS_PER_STEP = 256


class FixedBase:
    """Row i holds base**(d << i * window_bits) for every digit d, so a power needs no squaring."""

    def __init__(self, base: Big, modulus: Big, exponent_bits: int, window_bits: int) -> None:
        self._modulus = modulus
        self._window_bits = window_bits
        self._row_count = -(-exponent_bits // window_bits)
        # The rows and the base of the next row change together, so readers need no lock.
        self._table: tuple[tuple[list[Big], ...], Big] = ((), base)
        self._growing = threading.Lock()

    @property
    def complete(self) -> bool:
        return len(self._table[0]) == self._row_count

    def grow(self) -> None:
        """Add a few rows, if any are missing."""
        with self._growing:
            for _ in range(max(1, _MULTIPLICATIONS_PER_STEP >> self._window_bits)):
                if self.complete:
                    return
                rows, base = self._table
                row = [big(1)]
                for _ in range(1 << self._window_bits):
                    row.append(row[-1] * base % self._modulus)
                self._table = ((*rows, row[:-1]), row[-1])

    def power(self, exponent: int) -> Big:
        """Return base**exponent. Digits past the last row take an ordinary exponentiation."""
        rows, next_base = self._table
        modulus, window_bits = self._modulus, self._window_bits
        digit_mask = (1 << window_bits) - 1
        rest = exponent >> (len(rows) * window_bits)
        result = power(next_base, rest, modulus) if rest else big(1)
        for row in rows:
            result = result * row[exponent & digit_mask] % modulus
            exponent >>= window_bits
        return result

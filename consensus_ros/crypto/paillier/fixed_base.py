"""Powers of one base modulo a square, from a table that is usable at every stage of its growth."""

from __future__ import annotations

import threading

from consensus_ros.crypto.paillier.arithmetic import Big, big, inverse, power

_ENTRIES_PER_STEP = 128

_Row = list[tuple[Big, Big]]


class FixedBase:
    """Row i holds base**(d << i * window_bits) for every digit d, so a power needs no squaring.

    The modulus is root**2, and the base is coprime to it. An entry is a pair (a, t) that stands
    for a * (1 + t * root), with both below the root. Multiplying by `a` costs half as much as by
    a full residue, and the second factors multiply by adding their `t`.
    """

    def __init__(self, base: Big, root: Big, exponent_bits: int, window_bits: int) -> None:
        self._root = root
        self._modulus = root * root
        self._window_bits = window_bits
        self._row_count = -(-exponent_bits // window_bits)
        # The rows and the base of the next row change together, so readers need no lock.
        self._table: tuple[tuple[_Row, ...], Big] = ((), base)
        self._growing = threading.Lock()

    @property
    def complete(self) -> bool:
        return len(self._table[0]) == self._row_count

    def grow(self) -> None:
        """Add a row or two, if any are missing."""
        with self._growing:
            for _ in range(max(1, _ENTRIES_PER_STEP >> self._window_bits)):
                if not self.complete:
                    self._add_row()

    def power(self, exponent: int) -> Big:
        """Return base**exponent. Digits past the last row take an ordinary exponentiation."""
        rows, next_base = self._table
        root, modulus, window_bits = self._root, self._modulus, self._window_bits
        digit_mask = (1 << window_bits) - 1
        rest = exponent >> (len(rows) * window_bits)
        result = power(next_base, rest, modulus) if rest else big(1)
        t_sum = big(0)
        for row in rows:
            a, t = row[exponent & digit_mask]
            result = result * a % modulus
            t_sum += t
            exponent >>= window_bits
        return (result + result * t_sum % root * root) % modulus

    def _add_row(self) -> None:
        rows, base = self._table
        root = self._root
        high, base_a = divmod(base, root)
        base_inverse = inverse(base_a, root)
        base_t = high * base_inverse % root
        row = []
        a, a_inverse, t = big(1), big(1), big(0)
        for _ in range(1 << self._window_bits):
            row.append((a, t))
            # a * base_a = low + high * root = low * (1 + high / low * root)
            high, a = divmod(a * base_a, root)
            a_inverse = a_inverse * base_inverse % root
            t = (t + base_t + high * a_inverse) % root
        self._table = ((*rows, row), a + a * t % root * root)

"""What every key shares: the modulus, its ranges, and a stock of randomisers."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from random import Random

from consensus_ros.crypto.paillier.arithmetic import Big, big, warn_if_slow
from consensus_ros.crypto.paillier.interface import Malformed
from consensus_ros.crypto.paillier.primes import has_small_factor, passes_miller_rabin


class Key(ABC):
    """A modulus with a stock of randomisers: encryptions of zero, each of which is used once."""

    def __init__(self, n: int, rng: Random) -> None:
        warn_if_slow()
        self.plaintext_bits = n.bit_length() - 2
        self.ciphertext_bytes = n.bit_length() // 4
        self._n = big(n)
        self._n_squared = self._n * self._n
        self._rng = rng
        self._stock: deque[Big] = deque()

    def is_ciphertext(self, c: int) -> bool:
        return bool(0 < c < self._n_squared)

    def prepare(self, count: int) -> None:
        if len(self._stock) < count:
            self._stock.append(self._draw_randomiser())

    def prepared(self, count: int) -> bool:
        return len(self._stock) >= count

    @abstractmethod
    def _draw_randomiser(self) -> Big: ...

    def _take_randomiser(self) -> Big:
        # popleft is atomic, so two threads never get the same one.
        try:
            return self._stock.popleft()
        except IndexError:
            return self._draw_randomiser()

    def _encrypt(self, m: int) -> Big:
        if abs(m).bit_length() > self.plaintext_bits:
            raise ValueError(f"a plaintext has at most {self.plaintext_bits} bits")
        # With 2 n added, numbers of either sign and any size have the same length.
        bare = 1 + (m + 2 * self._n) * self._n
        return bare * self._take_randomiser() % self._n_squared

    def _check_terms(self, ciphertexts: Sequence[int], weights: Sequence[int]) -> None:
        if len(ciphertexts) != len(weights):
            raise ValueError("each ciphertext needs one weight")
        if not all(w > 0 and w.bit_length() <= self.plaintext_bits for w in weights):
            raise ValueError(f"a weight is positive, with at most {self.plaintext_bits} bits")
        for c in ciphertexts:
            self._check_ciphertext(c)

    def _check_ciphertext(self, c: int) -> None:
        if not self.is_ciphertext(c):
            raise Malformed("the ciphertext is out of range")


def signed(residue: Big, modulus: Big, bits: int) -> int:
    """Return the integer nearest zero with this residue. Raise Malformed if it is over `bits`."""
    m = int(residue - modulus if 2 * residue > modulus else residue)
    if abs(m).bit_length() > bits:
        raise Malformed("the plaintext is out of range")
    return m


def parse_modulus(bits: int, data: bytes) -> int:
    """Return a peer's modulus, or raise Malformed if it is plainly not two large primes."""
    n = int.from_bytes(data, "big")
    if len(data) != bits // 8 or n.bit_length() != bits:
        raise Malformed(f"the modulus does not have {bits} bits")
    if has_small_factor(n):
        raise Malformed("the modulus has a small factor")
    if math.isqrt(n) ** 2 == n:
        raise Malformed("the modulus is a square")
    if passes_miller_rabin(n, 2):
        raise Malformed("the modulus is prime")
    return n

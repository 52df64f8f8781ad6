"""Paillier with its randomness in a small secret subgroup.

The scheme is from Ma, Han and Lei, "Optimized Paillier's Cryptosystem with Fast Encryption and
Decryption", ACSAC 2021. p - 1 and q - 1 each have a secret prime factor, here called its order.
The public key is n and h = -y**(2 * beta), where beta = (p - 1)(q - 1) / (4 * both orders), so h
generates a group of 2 * both orders elements. A ciphertext is (1 + m * n) * (h**n)**r modulo n**2,
which is an ordinary Paillier ciphertext.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from random import Random

from consensus_ros.crypto.paillier.arithmetic import (
    Big,
    Recombination,
    big,
    inverse,
    power,
    product_of_powers,
)
from consensus_ros.crypto.paillier.fixed_base import FixedBase
from consensus_ros.crypto.paillier.interface import Malformed
from consensus_ros.crypto.paillier.key import Key, parse_modulus, signed
from consensus_ros.crypto.paillier.primes import random_prime

# Twice the modulus's security level, since a square-root search for an order would factor n.
_ORDER_BITS = {2048: 224, 3072: 256}
_MARGIN_BITS = 128
# A robot has one key of its own but up to 32 of its neighbours', so theirs get smaller tables.
_OWN_WINDOW_BITS = 8
_PEER_WINDOW_BITS = 6
# That table repays its building only after a few epochs, so a quicker one serves until then.
_FIRST_WINDOW_BITS = 4
WIDEN_AFTER_DRAWS = 128


class FastPublicKey(Key):
    def __init__(self, n: int, h: int, rng: Random) -> None:
        super().__init__(n, rng)
        self._h = h
        # The key's owner can recover a reply's randomness. The margin makes that uniform in a
        # group whose size we do not know, so it says nothing about our weights.
        self._exponent_bits = 2 * _ORDER_BITS[n.bit_length()] + 1 + _MARGIN_BITS
        self._powers: FixedBase | None = None
        self._wide_powers: FixedBase | None = None
        self._draws = 0
        self._starting = threading.Lock()

    @classmethod
    def load(cls, bits: int, data: bytes, rng: Random) -> FastPublicKey:
        if len(data) != bits // 4:
            raise Malformed(f"a {bits}-bit fast key has {bits // 4} bytes")
        n = parse_modulus(bits, data[: bits // 8])
        h = int.from_bytes(data[bits // 8 :], "big")
        # A base of 0, 1 or -1 modulo either prime would randomise nothing there.
        if h >= n or math.gcd((h - 1) * h * (h + 1), n) != 1:
            raise Malformed("the base is out of range or trivial")
        return cls(n, h, rng)

    def combine(self, ciphertexts: Sequence[int], weights: Sequence[int], addend: int) -> int:
        self._check_terms(ciphertexts, weights)
        weighted = product_of_powers(ciphertexts, weights, self._n_squared)
        return int(weighted * self._encrypt(addend) % self._n_squared)

    def prepare(self, count: int) -> None:
        if self._powers is None:
            self._start_powers()
        elif table := self._unfinished_table():
            table.grow()
            if table is self._wide_powers and table.complete:
                self._powers = table
        else:
            super().prepare(count)

    def prepared(self, count: int) -> bool:
        return bool(self._powers) and not self._unfinished_table() and super().prepared(count)

    def _unfinished_table(self) -> FixedBase | None:
        table = self._wide_powers if self._draws >= WIDEN_AFTER_DRAWS else self._powers
        return None if table is None or table.complete else table

    def _draw_randomiser(self) -> Big:
        powers = self._powers or self._start_powers()
        self._draws += 1
        return powers.power(self._rng.getrandbits(self._exponent_bits))

    def _start_powers(self) -> FixedBase:
        """Compute h**n, the one full-length exponentiation, which would make loading slow."""
        with self._starting:
            if self._powers is None:
                base = power(self._h, self._n, self._n_squared)
                self._wide_powers = FixedBase(base, self._n, self._exponent_bits, _PEER_WINDOW_BITS)
                self._powers = FixedBase(base, self._n, self._exponent_bits, _FIRST_WINDOW_BITS)
            return self._powers


class _Factor:
    """The part of a private key that works modulo the square of one prime."""

    def __init__(self, prime: int, order: int, n: int, h: int) -> None:
        self.prime = big(prime)
        self.square = self.prime * self.prime
        self.order = order
        self._unscale = inverse(2 * order * (n // prime), prime)
        # (-h)**prime has the odd order alone and generates the same group as (-h)**n.
        base = power(n - h, prime, self.square)
        self.powers = FixedBase(base, self.prime, order.bit_length(), _OWN_WINDOW_BITS)

    def decrypt(self, c: int) -> Big:
        """Return the plaintext modulo the prime."""
        scaled, remainder = divmod(power(c, 2 * self.order, self.square) - 1, self.prime)
        if remainder:
            raise Malformed("the ciphertext is not an encryption under this key")
        return scaled * self._unscale % self.prime


class FastPrivateKey(Key):
    def __init__(self, p: int, p_order: int, q: int, q_order: int, h: int, rng: Random) -> None:
        n = p * q
        super().__init__(n, rng)
        self._p = _Factor(p, p_order, n, h)
        self._q = _Factor(q, q_order, n, h)
        self._modulo_n = Recombination(self._p.prime, self._q.prime)
        self._modulo_n_squared = Recombination(self._p.square, self._q.square)
        self.public_bytes = b"".join(part.to_bytes(n.bit_length() // 8, "big") for part in (n, h))

    @classmethod
    def generate(cls, bits: int, rng: Random) -> FastPrivateKey:
        p_order, q_order = (random_prime(_ORDER_BITS[bits], rng) for _ in range(2))
        p = random_prime(bits // 2, rng, p_order)
        q = p
        while math.gcd(p - 1, q - 1) != 2:
            q = random_prime(bits // 2, rng, q_order)
        n = p * q
        beta = (p - 1) * (q - 1) // (4 * p_order * q_order)
        h = n - int(power(rng.randrange(2, n), 2 * beta, n))
        return cls(p, p_order, q, q_order, h, rng)

    def encrypt(self, m: int) -> int:
        return int(self._encrypt(m))

    def decrypt(self, c: int, bits: int) -> int:
        self._check_ciphertext(c)
        modulo_p = self._p.decrypt(c)
        # A peer that made us accept a plaintext reduced modulo p could work out p. With the
        # margin, it cannot find a long plaintext whose residue passes the range check.
        if bits <= self._p.prime.bit_length() - _MARGIN_BITS:
            return signed(modulo_p, self._p.prime, bits)
        residue = self._modulo_n(modulo_p, self._q.decrypt(c))
        return signed(residue, self._n, min(bits, self.plaintext_bits))

    def prepare(self, count: int) -> None:
        for factor in (self._p, self._q):
            if not factor.powers.complete:
                factor.powers.grow()
                return
        super().prepare(count)

    def prepared(self, count: int) -> bool:
        return self._p.powers.complete and self._q.powers.complete and super().prepared(count)

    def _draw_randomiser(self) -> Big:
        """Return a uniform power of h**n: a power of each odd order, and a sign."""
        parts = (f.powers.power(self._rng.randrange(f.order)) for f in (self._p, self._q))
        randomiser = self._modulo_n_squared(*parts)
        return self._n_squared - randomiser if self._rng.getrandbits(1) else randomiser

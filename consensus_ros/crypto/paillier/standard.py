"""Textbook Paillier through phe.

Only phe's integer operations are used: its encoding of floats sends the exponent in the clear.
It encrypts only zeros, since it takes longer over a negative number than over a positive one.
"""

from __future__ import annotations

from collections.abc import Sequence
from random import Random

import phe

from consensus_ros.crypto.paillier.arithmetic import gcd
from consensus_ros.crypto.paillier.interface import Malformed
from consensus_ros.crypto.paillier.key import Key, parse_modulus, signed
from consensus_ros.crypto.paillier.primes import random_prime


class _StandardKey(Key):
    def __init__(self, n: int, rng: Random) -> None:
        super().__init__(n, rng)
        self._public = phe.PaillierPublicKey(n)

    def _draw_randomiser(self) -> int:
        return int(self._public.raw_encrypt(0, r_value=self._rng.randrange(1, self._public.n)))

    def encrypt(self, m: int) -> int:
        return int(self._encrypt(m))


class StandardPublicKey(_StandardKey):
    @classmethod
    def load(cls, bits: int, data: bytes, rng: Random) -> StandardPublicKey:
        return cls(parse_modulus(bits, data), rng)

    def combine(self, ciphertexts: Sequence[int], weights: Sequence[int], addend: int) -> int:
        self._check_terms(ciphertexts, weights)
        result = self.encrypt(addend)
        for c, weight in zip(ciphertexts, weights, strict=True):
            result = result * phe.util.powmod(c, weight, self._public.nsquare) % self._n_squared
        return int(result)


class StandardPrivateKey(_StandardKey):
    def __init__(self, p: int, q: int, rng: Random) -> None:
        n = p * q
        super().__init__(n, rng)
        self._private = phe.PaillierPrivateKey(self._public, p, q)
        self.public_bytes = n.to_bytes(n.bit_length() // 8, "big")

    @classmethod
    def generate(cls, bits: int, rng: Random) -> StandardPrivateKey:
        return cls(random_prime(bits // 2, rng), random_prime(bits // 2, rng), rng)

    def decrypt(self, c: int, bits: int) -> int:
        self._check_ciphertext(c)
        if gcd(c, self._n) != 1:
            raise Malformed("the ciphertext is not an encryption under this key")
        return signed(self._private.raw_decrypt(c), self._n, min(bits, self.plaintext_bits))

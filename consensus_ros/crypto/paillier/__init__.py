"""Paillier encryption of signed integers, in the two variants that a fleet can choose."""

from __future__ import annotations

from random import Random

from consensus_ros.crypto.paillier.interface import Malformed, PrivateKey, PublicKey

__all__ = ["Malformed", "PrivateKey", "PublicKey", "generate_key", "load_public_key"]

_CIPHERS = ("fast", "standard")
_KEY_BITS = (2048, 3072)


def generate_key(cipher: str, bits: int, rng: Random) -> PrivateKey:
    """Return a new key. It and all its later randomness come from `rng`."""
    _check_choice(cipher, bits)
    if cipher == "fast":
        from consensus_ros.crypto.paillier.fast import FastPrivateKey

        return FastPrivateKey.generate(bits, rng)
    from consensus_ros.crypto.paillier.standard import StandardPrivateKey

    return StandardPrivateKey.generate(bits, rng)


def load_public_key(cipher: str, bits: int, data: bytes, rng: Random) -> PublicKey:
    """Return a peer's key from its `public_bytes`, or raise Malformed.

    The checks catch a short, damaged or plainly weak key. They do not prove that its owner
    made it honestly.
    """
    _check_choice(cipher, bits)
    if cipher == "fast":
        from consensus_ros.crypto.paillier.fast import FastPublicKey

        return FastPublicKey.load(bits, data, rng)
    from consensus_ros.crypto.paillier.standard import StandardPublicKey

    return StandardPublicKey.load(bits, data, rng)


def _check_choice(cipher: str, bits: int) -> None:
    if cipher not in _CIPHERS or bits not in _KEY_BITS:
        raise ValueError(f"there is no cipher {cipher!r} with {bits}-bit keys")

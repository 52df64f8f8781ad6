"""What the protocol needs of a cipher. Every method may be called from several threads at once."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol


class Malformed(Exception):
    """A peer's key or ciphertext is not one that an honest robot could have made."""


class _Key(Protocol):
    @property
    def plaintext_bits(self) -> int:
        """Any signed m with |m| < 2**plaintext_bits survives encryption."""

    @property
    def ciphertext_bytes(self) -> int:
        """The width of a ciphertext on the wire."""

    def is_ciphertext(self, c: int) -> bool:
        """Check the range alone, which costs no Paillier work."""

    def prepare(self, count: int) -> None:
        """Do one small piece of the work that makes the next `count` uses cheap."""

    def prepared(self, count: int) -> bool:
        """Say whether `prepare(count)` has nothing left to do."""


class PublicKey(_Key, Protocol):
    """A neighbour's key, as the responder uses it."""

    def combine(self, ciphertexts: Sequence[int], weights: Sequence[int], addend: int) -> int:
        """Return a freshly randomised encryption of sum(weight * plaintext) + addend.

        Weights are positive. The caller keeps the result within `plaintext_bits`.
        """


class PrivateKey(_Key, Protocol):
    """A robot's own key, as the requester uses it."""

    @property
    def public_bytes(self) -> bytes:
        """What a neighbour passes to `load_public_key`."""

    def encrypt(self, m: int) -> int:
        """Return a freshly randomised encryption of the signed integer m."""

    def decrypt(self, c: int, bits: int) -> int:
        """Return the signed plaintext m, or raise Malformed unless |m| < 2**bits."""

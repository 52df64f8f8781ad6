"""Packing integers that need only 16 or 32 bits several to a word.

A word is the sum of its integers, each shifted to its place, so a negative one borrows from the
next. Words then add and take masks like any others, and a total unpacks into the integers' totals.
"""

import numpy as np

from consensus_ros.quantities.kind import Quantity
from consensus_ros.quantities.scale import WORD, WORD_BITS, Words, narrowest


class _Run:
    """Integers of one size. They take the words at `wide`, or at `narrow` once they are packed."""

    def __init__(self, count: int, bits: int, shift: int, wide_at: int, narrow_at: int) -> None:
        self._count, self._shift, self._each = count, shift, np.dtype(f"<i{bits // 8}")
        self._per_word = WORD_BITS // bits
        self.wide = slice(wide_at, wide_at + count)
        self.narrow = slice(narrow_at, narrow_at - (-count // self._per_word))
        self._signs = np.full(self._per_word, np.iinfo(self._each).min, self._each).view(WORD)

    def pack(self, wide: Words) -> Words:
        if self._per_word == 1:
            return wide[self.wide]
        integers = np.zeros((self.narrow.stop - self.narrow.start) * self._per_word, self._each)
        integers[: self._count] = wide[self.wide] >> self._shift
        return (integers.view(WORD) ^ self._signs) - self._signs

    def unpack(self, narrow: Words) -> Words:
        if self._per_word == 1:
            return narrow[self.narrow]
        integers = ((narrow[self.narrow] + self._signs) ^ self._signs).view(self._each)
        return integers[: self._count].astype(WORD) << self._shift


class Packer:
    """`shape` is that of the quantity's words as they travel. Only rounded words can be packed."""

    def __init__(self, quantity: Quantity) -> None:
        self.shape: list[tuple[int, int]] = []
        self._runs: list[_Run] = []
        self.wide_words = self.narrow_words = 0
        runs = zip(quantity.shape, quantity.spare_bits, quantity.used_bits, strict=True)
        for (count, width), spare, used in runs:
            bits = narrowest(count, used) if quantity.is_narrow and width == 1 else WORD_BITS
            shift = min(spare, WORD_BITS - bits)
            run = _Run(count * width, bits, shift, self.wide_words, self.narrow_words)
            self._runs.append(run)
            self.shape.append(((run.narrow.stop - run.narrow.start) // width, width))
            self.wide_words, self.narrow_words = run.wide.stop, run.narrow.stop

    def pack(self, fixed: bytes) -> bytes:
        if self.narrow_words == self.wide_words:
            return fixed
        wide = np.frombuffer(fixed, WORD)
        return b"".join([run.pack(wide).data for run in self._runs])

    def unpack(self, words: Words) -> Words:
        if self.narrow_words == self.wide_words:
            return words
        return np.concatenate([run.unpack(words) for run in self._runs])

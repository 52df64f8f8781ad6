"""An input as words that add up, and their total as a result.

The quantities come first. Then come words with a bit for each contributor, which it sets if it
has restarted. The last word counts the contributors.
"""

import math
import struct
from collections.abc import Mapping, Sequence
from itertools import accumulate
from random import Random
from typing import NamedTuple

import numpy as np

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.direct.narrow_words import Packer
from consensus_ros.quantities.kind import Answer, BadTotal
from consensus_ros.quantities.scale import WORD, WORD_BYTES, Words

_UNSIGNED = np.dtype("<u8")


class DecodedTotal(NamedTuple):
    """`whole` has all the values in order, or none if some quantity is undefined."""

    whole: Answer
    quantities: Mapping[str, Answer]
    restarted: tuple[str, ...]


class Adder:
    """Adds each integer modulo 2^64 for each of its words, which come lowest first.

    Words that were summed apart would show their carries, and so more than the total.
    """

    def __init__(self, shape: Sequence[tuple[int, int]]) -> None:
        self.first_width = shape[0][1]
        self._is_upper = None
        if any(width > 1 for _, width in shape):
            runs = [np.tile(np.arange(width) > 0, count) for count, width in shape]
            self._is_upper = np.concatenate([*runs, [False]])

    def add(self, one: Words, other: Words, start: int = 0) -> Words:
        """Both are whole integers, from word `start` on."""
        total = one + other
        if self._is_upper is not None:
            takes_carry = self._is_upper[start + 1 : start + len(total)]
            overflows = total.view(_UNSIGNED) < one.view(_UNSIGNED)
            while np.count_nonzero(carries := overflows[:-1] & takes_carry):
                total[1:] += carries
                overflows[0], overflows[1:] = False, carries & (total[1:] == 0)
        return total

    def subtract(self, one: Words, other: Words) -> Words:
        return one - other if self._is_upper is None else ~self.add(~one, other)

    def whole(self, words: int) -> int:
        """How many of the first `words` make whole integers."""
        while self._is_upper is not None and self._is_upper[words]:
            words -= 1
        return words


class Layout:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        flag_words = math.ceil(fleet.capacity / 64)
        self._flag_bytes = WORD_BYTES * flag_words
        self._tail = struct.Struct(f"<{self._flag_bytes}sQ")
        shapes = [quantity.shape for quantity, _ in fleet.parts]
        sizes = [sum(count * width for count, width in shape) for shape in shapes]
        ends = [WORD_BYTES * end for end in accumulate(sizes, initial=0)]
        # Each quantity's bytes, before they are packed.
        self.places = [(one, slice(*ends[at : at + 2])) for at, (one, _) in enumerate(fleet.parts)]
        self.packer = Packer(quantity for quantity, _ in fleet.parts)
        self.size = self.packer.narrow_words + flag_words + 1
        self.adder = Adder([*self.packer.shape, (flag_words + 1, 1)])
        self.has_spare_bits = any(any(quantity.spare_bits) for quantity, _ in fleet.parts)
        self._encoded: dict[str, tuple[Sequence[float], bytes]] = {}
        # What `to_numbers` takes a word's lowest bit for.
        self.unit = 2.0**-64 if fleet.quantities else fleet.mean.scale.unit

    def to_fixed(self, values: Sequence[float]) -> bytes:
        if not self._fleet.quantities:
            return self._fleet.mean.encode(values)
        # Inputs come one quantity at a time.
        for quantity, place in self._fleet.parts:
            part, last = values[place], self._encoded.get(quantity.name)
            if last is None or last[0] != part:
                self._encoded[quantity.name] = part, quantity.encode(part)
        return b"".join([fixed for _, fixed in self._encoded.values()])

    def round(self, fixed: bytes) -> bytes:
        return b"".join([quantity.round(fixed[place]) for quantity, place in self.places])

    def vary(self, fixed: bytes, rng: Random) -> bytes:
        return b"".join([quantity.vary(fixed[place], rng) for quantity, place in self.places])

    def to_words(self, fixed: bytes, restarted_at: int | None) -> Words:
        """`restarted_at` is this robot's place among the contributors, if it has restarted."""
        flags = 0 if restarted_at is None else 1 << restarted_at
        tail = self._tail.pack(flags.to_bytes(self._flag_bytes, "little"), 1)
        return np.frombuffer(self.packer.pack(fixed) + tail, WORD)

    def read(self, total: Words, members: Sequence[str]) -> DecodedTotal:
        """Raises `BadTotal` unless this is the sum of those robots' words."""
        if len(total) != self.size:
            raise BadTotal("its words were withheld")
        data = self.packer.unpack(total).tobytes()
        flags, count = self._tail.unpack_from(total.data, self.packer.narrow_words * WORD_BYTES)
        flags = int.from_bytes(flags, "little")
        if count != len(members) or flags >> count:
            raise BadTotal("its masks did not cancel")
        answers = {one.name: one.decode(data[place], count) for one, place in self.places}
        restarted = (
            [name for place, name in enumerate(members) if flags >> place & 1] if flags else []
        )
        whole = _joined(answers) if self._fleet.quantities else answers.pop("")
        return DecodedTotal(whole, answers, tuple(restarted))

    def to_numbers(self, words: Words) -> tuple[float, ...]:
        """The input's words as they read, masks and all."""
        return tuple((self.packer.unpack(words) * self.unit).tolist())


def _joined(answers: Mapping[str, Answer]) -> Answer:
    # Without one value, those after it would be taken for others.
    if causes := [f"{name}: {one.detail}" for name, one in answers.items() if not one.value]:
        return Answer((), detail="; ".join(causes))
    value = sum((one.value for one in answers.values()), ())
    return Answer(value, max(one.error_bound for one in answers.values()))

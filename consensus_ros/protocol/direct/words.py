"""An input as words that add up, and their total as a result.

The quantities come first, and then a blinding factor for each verified integer. Then come words
with a bit for each contributor, which it sets if it has restarted. The last word counts the
contributors.
"""

import io
import math
import struct
from collections.abc import Mapping, Sequence
from itertools import chain
from random import Random
from typing import Any, NamedTuple

import numpy as np

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.direct.slices import LongValue, cut, decode_lazily, sections_of
from consensus_ros.quantities.kind import Answer, BadTotal, Quantity
from consensus_ros.quantities.scale import WORD, WORD_BYTES, Words

_UNSIGNED = np.dtype("<u8")
BLINDING_WORDS = 7
_WINDOW_WORDS = 1 << 17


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

    def subtract(self, one: Words, other: Words, start: int = 0) -> Words:
        return one - other if self._is_upper is None else ~self.add(~one, other, start)

    def whole(self, words: int) -> int:
        """How many of the first `words` make whole integers."""
        while self._is_upper is not None and self._is_upper[words]:
            words -= 1
        return words


class Layout:
    """Where each slice of an input is in a share.

    No robot sends more than a `window` of words beyond those of the total that it has.
    """

    def __init__(self, fleet: Fleet) -> None:
        self._fleet, self._by_quantity, self._input_words = fleet, {}, 0
        for quantity, _ in fleet.parts:
            slices = self._by_quantity[quantity.name] = cut(
                quantity, self._input_words, fleet.is_long
            )
            self._input_words = slices[-1].words.stop
        self.slices = [one for slices in self._by_quantity.values() for one in slices]
        self.long_slices = [one for one in self.slices if one.components]
        flag_words = math.ceil(fleet.capacity / 64)
        self._flag_bytes = WORD_BYTES * flag_words
        verified = sum(claim.size for claim in fleet.claims)
        self.blindings = slice(self._input_words, self._input_words + BLINDING_WORDS * verified)
        self._tail = struct.Struct(
            f"<{WORD_BYTES * BLINDING_WORDS * verified}s{self._flag_bytes}sQ"
        )
        self.size = self.blindings.stop + flag_words + 1
        self.window = min(self.size, _WINDOW_WORDS) if fleet.is_long else self.size
        shapes = [run for one in self.slices for run in one.packer.shape]
        shapes += [(verified, BLINDING_WORDS)] * bool(verified)
        self.adder = Adder([*shapes, (flag_words + 1, 1)])
        # Each slice's bytes in an encoded input.
        self.places = [
            (one.quantity, slice(WORD_BYTES * one.words.start, WORD_BYTES * one.words.stop))
            for one in self.slices
        ]
        self.input_bytes = WORD_BYTES * self._input_words
        self.has_spare_bits = any(any(quantity.spare_bits) for quantity, _ in fleet.parts)
        self._varies = any(type(one).vary is not Quantity.vary for one, _ in fleet.parts)
        self._encoded: dict[str, tuple[Sequence[float], bytes]] = {}
        # What `to_numbers` takes a word's lowest bit for.
        self.unit = 2.0**-64 if fleet.quantities else fleet.mean.scale.unit

    def to_fixed(self, values: Sequence[float]) -> bytes:
        """Encode a checked input. That takes as long as the input is, so hold no lock for it."""
        fleet = self._fleet
        if fleet.is_long:
            fixed = io.BytesIO()  # It gives its bytes without a copy.
            for quantity, place in fleet.parts:
                vector: Any = np.asarray(values)[place]
                fixed.writelines(one.encode(vector) for one in self._by_quantity[quantity.name])
            return fixed.getvalue()
        if not (fleet.quantities or fleet.is_roll_call):
            return self.slices[0].encode(values)
        # Inputs come one quantity at a time.
        for (quantity, place), one in zip(fleet.parts, self.slices, strict=True):
            part, last = values[place], self._encoded.get(quantity.name)
            if last is None or last[0] != part:
                self._encoded[quantity.name] = part, one.encode(part)
        return b"".join([fixed for _, fixed in self._encoded.values()])

    def round(self, fixed: bytes) -> bytes:
        if self._fleet.has_fleet_masks:
            return fixed  # It had to be rounded to be packed.
        return b"".join([quantity.round(fixed[place]) for quantity, place in self.places])

    def vary(self, fixed: bytes, place: int, rng: Random) -> bytes:
        """What the contributor with this place adds in one epoch."""
        if not self._varies:
            return fixed
        return b"".join([one.vary(one.at_place(fixed[at], place), rng) for one, at in self.places])

    def to_words(
        self,
        fixed: bytes,
        restarted_at: int | None,
        start: int = 0,
        end: int | None = None,
        blindings: bytes = b"",
    ) -> Words:
        """`restarted_at` is this robot's place among the contributors, if it has restarted."""
        flags = 0 if restarted_at is None else 1 << restarted_at
        tail = self._tail.pack(blindings, flags.to_bytes(self._flag_bytes, "little"), 1)
        if end is None or end - start == self.size:
            return np.frombuffer(fixed + tail, WORD)
        start, end, length = WORD_BYTES * start, WORD_BYTES * end, self.input_bytes
        tail = tail[max(0, start - length) : max(0, end - length)]
        return np.frombuffer(fixed[start:end] + tail, WORD)

    def read(self, total: Words, members: Sequence[str]) -> DecodedTotal:
        """Raises `BadTotal` for what cannot be their sum. Only `Total` checks long slices too."""
        _, flags, count = self._tail.unpack_from(total.data, self.input_bytes)
        flags = int.from_bytes(flags, "little")
        if count != len(members) or flags >> count:
            raise BadTotal("its masks did not cancel")
        answers = {
            name: decode_lazily(slices, total, members)
            for name, slices in self._by_quantity.items()
        }
        restarted = (
            [name for place, name in enumerate(members) if flags >> place & 1] if flags else []
        )
        whole = answers.pop("") if "" in answers else self._joined(answers)
        return DecodedTotal(whole, answers, tuple(restarted))

    def unpack(self, words: Words) -> Words:
        """The quantities' words at their full width, from those of a share or a total."""
        parts = [one.packer.unpack(words[one.words]) for one in self.slices]
        return np.concatenate(parts or [words[:0]])

    def to_numbers(self, words: Words) -> tuple[float, ...]:
        """The input's words as they read, masks and all."""
        return tuple((self.unpack(words) * self.unit).tolist())

    def _joined(self, answers: Mapping[str, Answer]) -> Answer:
        # Without one value, those after it would be taken for others.
        if causes := [f"{name}: {one.detail}" for name, one in answers.items() if not one.value]:
            return Answer((), detail="; ".join(causes))
        values = [one.value for one in answers.values()]
        error_bound = max((one.error_bound for one in answers.values()), default=0.0)
        if self._fleet.is_long:
            return Answer(LongValue([*chain.from_iterable(map(sections_of, values))]), error_bound)
        return Answer(tuple(chain.from_iterable(values)), error_bound)

"""The slices of an input, each of which is encoded and decoded by itself.

A slice is a whole quantity, or in a long input some components of one. So no piece of work takes
longer for a longer vector, and none needs another copy of all of it.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import accumulate, chain
from typing import Any

import numpy as np

from consensus_ros.protocol.direct.narrow_words import Packer
from consensus_ros.quantities.kind import Answer, Quantity
from consensus_ros.quantities.scale import Floats, Words
from consensus_ros.quantities.vector import VectorQuantity

SLICE_COMPONENTS = 1 << 15

Section = tuple[int, Callable[[], Sequence[float]]]  # How many numbers, and how to get them.


class Slice:
    """`words` is its place in a share. It holds these `components` of a vector, or else all.

    Whatever follows the vector in the input, such as a weight, goes into each of its slices.
    """

    def __init__(self, whole: Quantity, first_word: int, components: slice | None = None) -> None:
        self.quantity, self.components, self._rest = whole, components, slice(0)
        if components:
            assert isinstance(whole, VectorQuantity)
            self.quantity = whole.shortened(components.stop - components.start)
            self._rest = slice(whole.dimension, None)
        self.packer = Packer(self.quantity)
        self.words = slice(first_word, first_word + self.packer.narrow_words)

    @property
    def length(self) -> int:
        """How many components it holds."""
        return self.components.stop - self.components.start if self.components else 0

    def encode(self, values: Sequence[float]) -> bytes:
        """From its quantity's whole input. Narrow words are rounded, and others not yet."""
        quantity = self.quantity
        if self.components:
            parts = values[self.components], values[self._rest]
            values = np.concatenate(parts, dtype=float)  # type: ignore[assignment]
        fixed = quantity.encode(values)
        return self.packer.pack(quantity.round(fixed)) if quantity.is_narrow else fixed

    def decode(self, total: Words, contributors: Sequence[str]) -> Answer:
        words = self.packer.unpack(total[self.words])
        return self.quantity.decode_among(words.tobytes(), contributors)


def cut(quantity: Quantity, first_word: int, is_long: bool) -> list[Slice]:
    length = 0
    if is_long and isinstance(quantity, VectorQuantity) and quantity.can_be_sliced:
        length = quantity.dimension
    if length <= SLICE_COMPONENTS:
        return [Slice(quantity, first_word)]
    slices = []
    for first in range(0, length, SLICE_COMPONENTS):
        components = slice(first, min(first + SLICE_COMPONENTS, length))
        slices.append(Slice(quantity, first_word, components))
        first_word = slices[-1].words.stop
    return slices


def decode_lazily(slices: Sequence[Slice], total: Words, contributors: Sequence[str]) -> Answer:
    """The answer of one quantity. If it has several slices, each must have passed its check."""
    last = slices[-1].decode(total, contributors)
    if len(slices) == 1 or not last.value:
        return last
    sections = [(one.length, partial(_components, one, total, contributors)) for one in slices[:-1]]
    return last._replace(value=LongValue([*sections, *sections_of(last.value)]))


def _components(one: Slice, total: Words, contributors: Sequence[str]) -> Sequence[float]:
    return one.decode(total, contributors).value[: one.length]


def sections_of(value: Sequence[float]) -> Sequence[Section]:
    return value.sections if isinstance(value, LongValue) else [(len(value), lambda: value)]


class LongValue(Sequence[float]):
    """A result that is decoded as it is read, since its words are kept in any case."""

    def __init__(self, sections: Sequence[Section]) -> None:
        self.sections = sections
        self._starts = list(accumulate((length for length, _ in sections), initial=0))

    def __len__(self) -> int:
        return self._starts[-1]

    def __getitem__(self, index: Any) -> Any:
        places = range(len(self))[index]
        if isinstance(places, int):
            return float(self._read(places, places + 1)[0])
        return self._read(places.start, places.stop) if places.step == 1 else np.array(self)[index]

    def __iter__(self) -> Iterator[float]:
        return chain.from_iterable(read() for _, read in self.sections)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return self._read(0, len(self)).astype(dtype or float, copy=False)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and np.array_equal(self, other)

    def __hash__(self) -> int:
        return len(self)

    def _read(self, start: int, end: int) -> Floats:
        numbers = np.empty(max(0, end - start))
        for first, (length, read) in zip(self._starts, self.sections, strict=False):
            low, high = max(start, first), min(end, first + length)
            if low < high:
                numbers[low - start : high - start] = read()[low - first : high - first]
        return numbers

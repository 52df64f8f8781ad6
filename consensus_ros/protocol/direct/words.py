"""An input as words that add up modulo 2^64, and their total as a mean.

The components come first, in fixed point. Then come words with a bit for each member, which it
sets if it has restarted. The last word counts the robots.
"""

import math
import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from consensus_ros.fleet.model import Fleet

Words = np.ndarray
WORD = np.dtype("<i8")  # Arrays of them wrap around silently.
WORD_BYTES = WORD.itemsize

_MOST_EXACT_PLACES = 22  # A float64 holds no higher power of ten exactly.


class BadTotal(Exception):
    """No honest robots' words add up to a total. The message says why."""


class Reading(NamedTuple):
    mean: tuple[float, ...]
    restarted: tuple[str, ...]


class Layout:
    """Every step is exact or rounded as IEEE 754 says, so all robots get the same bits."""

    def __init__(self, fleet: Fleet) -> None:
        robots = len(fleet.robots)
        self._bound = float(fleet.bound)
        self._tolerance = fleet.tolerance
        self._dimension = fleet.dimension
        self._flag_bytes = WORD_BYTES * math.ceil(robots / 64)
        self._tail = struct.Struct(f"<{self._flag_bytes}sQ")
        self.size = fleet.dimension + self._flag_bytes // WORD_BYTES + 1
        # The finest unit at which the fleet's sum still fits a word. It is at most one ulp of the
        # bound, and the tolerance is at least four.
        self._units_per_one = 2.0 ** (63 - robots.bit_length() - math.frexp(fleet.bound)[1])
        self.span = 2.0**64 / self._units_per_one  # At which numbers wrap around.
        noise = max(4 / self._units_per_one, 8 * math.ulp(self._bound))
        places = (
            10**place
            for place in range(_MOST_EXACT_PLACES, -1, -1)
            if noise <= 1 / 10**place <= fleet.tolerance / 8
        )
        self._decimals = float(next(places, 0))

    def to_fixed(self, values: Sequence[float]) -> bytes:
        return np.rint(np.multiply(values, self._units_per_one)).astype(WORD).tobytes()

    def to_words(self, fixed: bytes, restarted_at: int | None) -> Words:
        """`restarted_at` is this robot's place among the members, if it has restarted."""
        flags = 0 if restarted_at is None else 1 << restarted_at
        tail = self._tail.pack(flags.to_bytes(self._flag_bytes, "little"), 1)
        return np.frombuffer(fixed + tail, WORD)

    def read(self, total: Words, members: Sequence[str]) -> Reading:
        """Raises `BadTotal` unless this is the sum of those robots' words."""
        if len(total) != self.size:
            raise BadTotal("its words were withheld")
        flags, count = self._tail.unpack_from(total.data, self._dimension * WORD_BYTES)
        flags = int.from_bytes(flags, "little")
        if count != len(members) or flags >> count:
            raise BadTotal("its masks did not cancel")
        mean = total[: self._dimension] / (count * self._units_per_one)
        if self._decimals:
            # The last digits are noise. Without them, the mean of 0.1 and 0.3 is 0.2.
            mean = np.rint(mean * self._decimals) / self._decimals + 0.0
        largest = np.maximum.reduce(np.abs(mean))
        if largest > self._bound + self._tolerance:
            raise BadTotal("its average was outside the fleet's bound")
        if largest > self._bound:
            mean = mean.clip(-self._bound, self._bound)
        restarted = (
            [name for place, name in enumerate(members) if flags >> place & 1] if flags else []
        )
        return Reading(tuple(mean.tolist()), tuple(restarted))

    def to_numbers(self, words: Words) -> tuple[float, ...]:
        """The components as they read, masks and all."""
        return tuple((words[: self._dimension] / self._units_per_one).tolist())

"""A range as evenly spaced levels, so that a verified input takes as few bits as it can."""

import math
from collections.abc import Sequence
from fractions import Fraction

from consensus_ros.quantities.kind import BadTotal
from consensus_ros.quantities.scale import pack, unpack
from consensus_ros.quantities.stepped import as_decimal

_MOST_WHOLE_LEVELS = 1 << 52  # A thousand inputs then fit a word.


class Levels:
    """They run from 0 at the lowest input to `top` at the highest, at most `coarsest` apart."""

    def __init__(self, limits: tuple[float, float], coarsest: Fraction, are_whole: bool) -> None:
        self._limits, (low, high) = limits, map(as_decimal, limits)
        if are_whole and high - low <= _MOST_WHOLE_LEVELS:
            self._low, self._unit = Fraction(math.ceil(low)), Fraction(1)
            self.top = math.floor(high) - math.ceil(low)
        else:
            self.top = math.ceil((high - low) / coarsest)
            self._low, self._unit = low, (high - low) / self.top

    def encode(self, values: Sequence[float]) -> bytes:
        return pack(map(self._level, map(float, values)), 1)

    def decode(self, total: bytes, count: int, divisor: int) -> tuple[float, ...]:
        levels = unpack(total, 1)
        if min(levels) < 0 or max(levels) > count * self.top:
            raise BadTotal("its result was outside the fleet's bound")
        return tuple(float((count * self._low + one * self._unit) / divisor) for one in levels)

    def _level(self, number: float) -> int:
        """A limit's float64 can be a level from its decimal, and must not make a robot a liar."""
        level, (low, high) = round((Fraction(number) - self._low) / self._unit), self._limits
        return min(max(level, 0), self.top) if low <= number <= high else level

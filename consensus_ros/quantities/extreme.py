"""`min` and `max`, on a grid.

For `min`, a robot adds a random word at each grid point from its input upwards, and the first word
of the total that is not zero marks the result. The words beyond are uniform, however many robots
reach them.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from random import Random
from typing import ClassVar

from consensus_ros.quantities import float32
from consensus_ros.quantities.kind import Answer, BadTotal, BadValue, Quantity, Spec
from consensus_ros.quantities.scale import WORD_BYTES, pack

_MOST_STEPS = 10_000
_MARK = pack([1], 1)


@dataclass(frozen=True)
class Min(Quantity):
    kind = "min"
    reveals = "the runner-up, to the robot that holds the extreme"
    sign: ClassVar[int] = 1
    low: float
    high: float
    step: float

    @classmethod
    def read(cls, name: str, robots: int, spec: Spec) -> "Min":
        low, high = (spec.number(key, None, -1e100, 1e100) for key in ("low", "high"))
        step = spec.number("step", None, 1e-100, 1e100)
        if high <= low:
            raise spec.fault("high", "high must be above low.")
        finest = max((high - low) / _MOST_STEPS, 4 * math.ulp(max(abs(low), abs(high))))
        if not finest * (1 - 1e-9) <= step <= (high - low) * (1 + 1e-9):
            raise spec.fault(
                "step",
                f"step must be from {finest:g} to {high - low:g} for this range. Each of up to "
                f"{_MOST_STEPS:,} steps adds a word to every sum.",
            )
        return cls(name, robots, low, high, step)

    @cached_property
    def _grid(self) -> list[float]:
        """Times `sign`, and rising. It counts in decimals, so that steps of 0.1 reach 0.3."""
        low, high, step = (Fraction(repr(one)) for one in (self.low, self.high, self.step))
        places = range(math.ceil((high - low) / step) + 1)
        return sorted(self.sign * float(low + place * step) for place in places)

    @property
    def ends(self) -> tuple[float, float]:
        return self.low, self.high

    @property
    def shape(self) -> list[tuple[int, int]]:
        return [(len(self._grid), 1)]

    def check(self, values: Sequence[float]) -> None:
        if not self.low <= values[0] <= self.high:
            raise BadValue(f"is outside its range of {self.low:g} to {self.high:g}")

    def snap(self, values: Sequence[float]) -> Sequence[float]:
        return [float32.snap(values[0], self.low, self.high)]

    def encode(self, values: Sequence[float]) -> bytes:
        grid, value = self._grid, self.sign * values[0]
        place = bisect_right(grid, value) - 1
        if place + 1 < len(grid) and float32.stands_for(value, grid[place + 1]):
            # On a grid that is finer than float32, it stands for the nearer point.
            place += grid[place + 1] - value < value - grid[place]
        return bytes(place * WORD_BYTES) + _MARK * (len(grid) - place)

    def vary(self, encoded: bytes, rng: Random) -> bytes:
        # With the same words, two totals would first differ at the input of a robot that changed.
        zeros = _first_marked(encoded) * WORD_BYTES
        return encoded[:zeros] + rng.randbytes(len(encoded) - zeros)

    def decode(self, total: bytes, count: int) -> Answer:
        place, grid = _first_marked(total), self._grid
        if place == len(grid):
            raise BadTotal("it held no extreme")
        furthest = math.nextafter(grid[min(place + 1, len(grid) - 1)], -math.inf)
        error = furthest - grid[place]
        if math.fsum((furthest, -grid[place], -error)) > 0:
            error = math.nextafter(error, math.inf)
        return Answer((self.sign * grid[place] + 0.0,), max(self.step, error))

    def draw(self, rng: Random) -> list[float]:
        return [min(rng.uniform(self.low, self.high), self.high)]

    def exposes(self, fewest: int) -> str:
        return "the result is some robot's input, to a step, and that robot can learn another's"


class Max(Min):
    kind = "max"
    sign = -1


def _first_marked(words: bytes) -> int:
    return (len(words) - len(words.lstrip(b"\0"))) // WORD_BYTES

"""`min` and `max`, on a grid.

For `min`, a robot adds a random word at each grid point from its input upwards, and the first word
of the total that is not zero marks the result. The words beyond are uniform, however many robots
reach them.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from random import Random
from typing import ClassVar

from consensus_ros.quantities.kind import Answer, BadTotal
from consensus_ros.quantities.scale import WORD_BYTES, pack
from consensus_ros.quantities.stepped import SteppedQuantity, place_among

_MARK = pack([1], 1)


class Min(SteppedQuantity):
    kind = "min"
    reveals = "the runner-up, to the robot that holds the extreme"
    sign: ClassVar[int] = 1

    @cached_property
    def grid(self) -> list[float]:
        """Times `sign`, and rising."""
        return sorted(self.sign * float(point) for point in self.decimal_points)

    @property
    def shape(self) -> list[tuple[int, int]]:
        return [(len(self.grid), 1)]

    def encode(self, values: Sequence[float]) -> bytes:
        place = place_among(self.grid, self.sign * values[0])
        return bytes(place * WORD_BYTES) + _MARK * (len(self.grid) - place)

    def vary(self, encoded: bytes, rng: Random) -> bytes:
        # With the same words, two totals would first differ at the input of a robot that changed.
        zeros = _first_marked(encoded) * WORD_BYTES
        return encoded[:zeros] + rng.randbytes(len(encoded) - zeros)

    def decode(self, total: bytes, count: int) -> Answer:
        return self.answer_at(_first_marked(total))

    def answer_at(self, place: int) -> Answer:
        grid = self.grid
        if not 0 <= place < len(grid):
            raise BadTotal("it held no extreme")
        furthest = math.nextafter(grid[min(place + 1, len(grid) - 1)], -math.inf)
        error = furthest - grid[place]
        if math.fsum((furthest, -grid[place], -error)) > 0:
            error = math.nextafter(error, math.inf)
        return Answer((self.sign * grid[place] + 0.0,), max(self.step, error))

    def exposes(self, fewest: int) -> str:
        return "the result is some robot's input, to a step, and that robot can learn another's"


class Max(Min):
    kind = "max"
    sign = -1


def _first_marked(words: bytes) -> int:
    return (len(words) - len(words.lstrip(b"\0"))) // WORD_BYTES

"""`spread`: the means, then the population standard deviations."""

import math
from collections.abc import Sequence
from functools import cached_property

from consensus_ros.quantities.kind import FLOAT32_BITS, Answer, BadTotal, two_equations
from consensus_ros.quantities.mean import Mean
from consensus_ros.quantities.scale import WORD_BYTES, pack, unpack
from consensus_ros.quantities.vector import MAX_WHOLE_COMPONENTS

_SQUARE_WORDS = 2


class Spread(Mean):
    """The variance is taken in integers, so a small spread far from zero loses nothing."""

    kind = "spread"
    lacks = ("integer",)
    max_dimension = MAX_WHOLE_COMPONENTS
    reveals = "the last two inputs, to robots that together know all the others"

    @cached_property
    def _dropped_bits(self) -> int:
        """Of each square, all that `tolerance` can spare.

        With exact squares, one of four robots would know a circle that the other three inputs lie
        on, and a circle has only a few points in whole units.
        """
        return max(0, 2 * (math.frexp(self.tolerance / 4)[1] - 1 + self.scale.shift))

    @cached_property
    def spare_bits(self) -> list[int]:
        """A small variance needs every digit of the means."""
        return [0, 0]

    @property
    def claim(self) -> None:
        """Nothing proves that its squares are those of its inputs."""

    @property
    def result_size(self) -> int:
        return 2 * self.dimension

    @property
    def shape(self) -> list[tuple[int, int]]:
        return [(self.dimension, 1), (self.dimension, _SQUARE_WORDS)]

    def encode(self, values: Sequence[float]) -> bytes:
        fixed, bits = super().encode(values), self._dropped_bits
        squares = ((one * one + (1 << bits >> 1)) >> bits for one in unpack(fixed, 1))
        return fixed + pack(squares, _SQUARE_WORDS)

    def decode(self, total: bytes, count: int) -> Answer:
        split, bits, deviations = self.dimension * WORD_BYTES, self._dropped_bits, []
        noise = count * count << bits >> 1
        pairs = zip(unpack(total[:split], 1), unpack(total[split:], _SQUARE_WORDS), strict=True)
        for plain, squares in pairs:
            scatter = (count * squares << bits) - plain * plain
            deviation = math.sqrt(scatter) / count * self.scale.unit if scatter > noise else 0.0
            if scatter < -noise or deviation > self.bound + self.tolerance:
                raise BadTotal("its variance was impossible")
            deviations.append(deviation)
        return Answer((*super().decode(total[:split], count).value, *deviations), self.tolerance)

    def exposes(self, fewest: int) -> str:
        squares = 2 * min(FLOAT32_BITS, math.log2(4 * self.bound / self.tolerance))
        return two_equations(fewest, FLOAT32_BITS + squares)

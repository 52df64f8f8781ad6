"""`mean`, which is also what a fleet without `quantities` agrees on."""

from collections.abc import Sequence
from functools import cached_property

from consensus_ros.quantities.claim import Claim
from consensus_ros.quantities.kind import Answer
from consensus_ros.quantities.levels import Levels
from consensus_ros.quantities.scale import FEW, WORD_BITS, Rounding, Scale, narrowest, unpack
from consensus_ros.quantities.stepped import as_decimal
from consensus_ros.quantities.vector import VectorQuantity


class Mean(VectorQuantity):
    kind = "mean"
    reveals = "nothing"

    @cached_property
    def scale(self) -> Scale:
        # One word always does, since the tolerance is at least four ulps of the bound.
        return Scale(self.bound, self.tolerance / 4, self.robots)

    @cached_property
    def levels(self) -> Levels:
        """They take the place of `scale` if the quantity `is_verified`."""
        return Levels(self.limits, as_decimal(self.tolerance), self.integer)

    @property
    def claim(self) -> Claim | None:
        return Claim(self.dimension, self.levels.top)

    @cached_property
    def spare_bits(self) -> list[int]:
        """Further digits of a mean reveal nothing more, so it keeps all that its words hold."""
        if self.is_verified:
            return [0]
        used_bits = WORD_BITS * self.scale.width - self.scale.spare_bits
        return [WORD_BITS - narrowest(self.dimension, used_bits) if self.is_narrow else 0]

    @property
    def unit(self) -> float:
        """Of the numbers that are added."""
        return self.scale.unit * 2 ** self.spare_bits[0]

    @cached_property
    def rounding(self) -> Rounding:
        return Rounding(self.unit, self.bound, self.tolerance)

    @property
    def shape(self) -> list[tuple[int, int]]:
        return [(self.dimension, 1 if self.is_verified else self.scale.width)]

    def encode(self, values: Sequence[float]) -> bytes:
        return (self.levels if self.is_verified else self.scale).encode(values)

    def decode(self, total: bytes, count: int) -> Answer:
        if self.is_verified:
            return Answer(self.levels.decode(total, count, count), self.tolerance)
        if self.dimension <= FEW and not self.is_slice:
            divisor, (low, high) = count / self.scale.unit, self.limits
            few = tuple([self.rounding.of_one(one / divisor) for one in unpack(total, 1)])
            if low <= min(few) <= max(few) <= high:
                return Answer(few, self.tolerance)
        mean = self.rounding(self.scale.decode(total, count))
        mean = self.confine(mean, self.tolerance)
        return Answer(self.to_value(mean), self.tolerance)

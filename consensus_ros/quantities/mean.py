"""`mean`, which is also what a fleet without `quantities` agrees on."""

from collections.abc import Sequence
from functools import cached_property

from consensus_ros.quantities.kind import Answer
from consensus_ros.quantities.scale import Rounding, Scale
from consensus_ros.quantities.vector import VectorQuantity


class Mean(VectorQuantity):
    kind = "mean"
    reveals = "nothing"

    @cached_property
    def scale(self) -> Scale:
        # One word always does, since the tolerance is at least four ulps of the bound.
        return Scale(self.bound, self.tolerance / 4, self.robots)

    @cached_property
    def rounding(self) -> Rounding:
        return Rounding(self.scale.unit, self.bound, self.tolerance)

    @property
    def shape(self) -> list[tuple[int, int]]:
        return [(self.dimension, self.scale.width)]

    def encode(self, values: Sequence[float]) -> bytes:
        return self.scale.encode(values)

    def decode(self, total: bytes, count: int) -> Answer:
        mean = self.rounding(self.scale.decode(total, count))
        return Answer(self.confine(mean, self.bound, self.tolerance), self.tolerance)

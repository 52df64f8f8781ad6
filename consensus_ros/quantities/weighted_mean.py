"""`weighted_mean`: from vectors with weights, their mean and the total weight."""

import math
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from random import Random

import numpy as np

from consensus_ros.quantities import float32
from consensus_ros.quantities.kind import (
    FLOAT32_BITS,
    Answer,
    BadTotal,
    BadValue,
    Spec,
    too_many_digits,
)
from consensus_ros.quantities.scale import WORD_BYTES, Scale
from consensus_ros.quantities.vector import VectorQuantity

_LIGHTEST = 1e-3  # Down to a total weight of this times `max_weight`, the tolerance holds.


@dataclass(frozen=True)
class WeightedMean(VectorQuantity):
    kind = "weighted_mean"
    reveals = "the total weight"
    lacks = ("integer",)
    max_weight: float

    @classmethod
    def read_more(cls, spec: Spec) -> list[float]:
        return [spec.number("max_weight", 1.0, 1e-30, 1e30)]

    @cached_property
    def _scales(self) -> tuple[Scale, Scale]:
        """Of the weighted components, and of the weight."""
        unit = self.tolerance * _LIGHTEST * self.max_weight / (4 * self.robots)
        return (
            Scale(self.bound * self.max_weight, unit, self.robots),
            Scale(self.max_weight, unit / max(self.bound, self.max_weight), self.robots),
        )

    @property
    def size(self) -> int:
        return self.dimension + 1

    @property
    def unit_powers(self) -> list[int]:
        return [1] * self.dimension + [0]

    @property
    def shape(self) -> list[tuple[int, int]]:
        return [(self.dimension, self._scales[0].width), (1, self._scales[1].width)]

    @property
    def spare_bits(self) -> list[int]:
        return [scale.spare_bits for scale in self._scales]

    def check(self, values: Sequence[float]) -> None:
        super().check(values)
        if not 0 <= values[-1] <= self.max_weight:
            raise BadValue(f"has a weight outside 0 to max_weight, which is {self.max_weight:g}")

    def snap(self, values: Sequence[float]) -> Sequence[float]:
        snapped = array("d", super().snap(values))
        snapped[-1] = float32.snap(snapped[-1], 0, self.max_weight)
        return snapped

    def encode(self, values: Sequence[float]) -> bytes:
        products, weights = self._scales
        return products.encode(np.multiply(values[:-1], values[-1])) + weights.encode(values[-1:])

    def decode(self, total: bytes, count: int) -> Answer:
        products, weights = self._scales
        split = -weights.width * WORD_BYTES
        weight = float(weights.decode(total[split:])[0])
        if not 0 <= weight <= count * (self.max_weight + weights.grain) * (1 + 1e-15):
            raise BadTotal("its total weight was impossible")
        if not weight:
            return Answer((), detail="the total weight is zero, or too small to resolve")
        error = count * (products.grain + self.bound * weights.grain) / weight
        error += 4 * math.ulp(self.bound)
        mean = self.confine(products.decode(total[:split]) / weight, error)
        error = max(error, count * weights.grain + math.ulp(weight))
        return Answer(self.to_value(np.append(mean, weight)), self.tolerance / 2 + error)

    def draw(self, rng: Random) -> list[float]:
        return [*super().draw(rng), rng.uniform(0, self.max_weight)]

    def exposes(self, fewest: int) -> str:
        alone = "if one robot alone has weight, or one besides yours, the result shows its input"
        # The weights may be known, such as the sizes of the robots' batteries.
        digits = too_many_digits(fewest, min(2 * FLOAT32_BITS, self._scales[0].useful_bits))
        return f"{alone}; and {digits}" if digits else alone

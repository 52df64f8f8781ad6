"""`gaussian`: estimates with covariances, fused by adding their information.

Both inversions are exact, so only the grain and the result's own rounding cause an error.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from random import Random

import numpy as np

from consensus_ros.quantities.kind import Answer, BadTotal, BadValue, Spec, too_many_digits
from consensus_ros.quantities.matrices import as_integers, invert, nearest
from consensus_ros.quantities.scale import WORD_BYTES, Scale, pack, unpack
from consensus_ros.quantities.vector import VectorQuantity

_MOST_RATIO = 1e12  # Beyond it, float64 entries no longer fix the smallest eigenvalue.
_SLACK = 1e-6  # For a covariance that was computed in float32.


@dataclass(frozen=True)
class Gaussian(VectorQuantity):
    kind = "gaussian"
    reveals = "its further digits. It holds only if the robots' errors are independent"
    lacks = ("low", "high", "integer")
    max_dimension = 16
    min_variance: float
    max_variance: float

    @classmethod
    def read_more(cls, spec: Spec) -> list[float]:
        low, high = (spec.number(f"{end}_variance", None, 1e-30, 1e30) for end in ("min", "max"))
        if not low <= high <= low * _MOST_RATIO * (1 + _SLACK):
            message = f"max_variance must be from 1 to {_MOST_RATIO:g} times min_variance."
            raise spec.fault("max_variance", message)
        return [low, high]

    @cached_property
    def _scales(self) -> tuple[Scale, Scale]:
        """Of the information vector, and of the matrix."""
        size, reach = self.dimension, max(self.bound, self.max_variance)
        unit = min(self.tolerance, 1e-6 * self.bound) / (8 * size * self.max_variance)
        return (
            Scale(2 * size * self.bound / self.min_variance, unit, self.robots),
            Scale(2 / self.min_variance, unit / (size * reach), self.robots),
        )

    @cached_property
    def _triangle(self) -> list[tuple[int, int]]:
        return [(row, column) for row in range(self.dimension) for column in range(row + 1)]

    @property
    def size(self) -> int:
        return self.dimension * (1 + self.dimension)

    @property
    def unit_powers(self) -> list[int]:
        return [1] * self.dimension + [2] * self.dimension**2

    @property
    def shape(self) -> list[tuple[int, int]]:
        vector, matrix = self._scales
        return [(self.dimension, vector.width), (len(self._triangle), matrix.width)]

    @property
    def spare_bits(self) -> list[int]:
        return [scale.spare_bits for scale in self._scales]

    def check(self, values: Sequence[float]) -> None:
        super().check(values)
        size, low, high = self.dimension, self.min_variance, self.max_variance
        entries = values[size:]
        largest = max(map(abs, entries))
        for row, column in self._triangle:
            if abs(entries[row * size + column] - entries[column * size + row]) > _SLACK * largest:
                raise BadValue("has a covariance that is not symmetric")
        if not largest:
            raise BadValue(
                "has a covariance that is all zero, which means unknown. Have its source give one"
            )
        # Scaling by a power of two is exact, and keeps a huge covariance from overflowing.
        unit = math.ldexp(1, math.frexp(largest)[1] - 1)
        covariance = np.reshape(entries, (size, size)) / unit
        eigenvalues = (np.linalg.eigvalsh(covariance + covariance.T) / 2).tolist()
        least, most = eigenvalues[0], eigenvalues[-1]
        noise = 4 * size * math.ulp(most)
        if least < -noise:
            raise BadValue("has an indefinite covariance: some direction has a negative variance")
        if most * unit > high * (1 + _SLACK):
            raise BadValue(
                f"has a covariance that is too large: an eigenvalue is above max_variance, which "
                f"is {high:g}"
            )
        if (least + noise) * unit < low * (1 - _SLACK):
            fault = "singular" if least <= noise else "too small"
            raise BadValue(
                f"has a covariance that is {fault}: an eigenvalue is below min_variance, which is "
                f"{low:g}"
            )

    def encode(self, values: Sequence[float]) -> bytes:
        size, (vector, matrix) = self.dimension, self._scales
        integers, shift = as_integers(values)
        x, entries = integers[:size], integers[size:]
        # Twice the covariance, made exactly symmetric.
        doubled = [
            [entries[row * size + column] + entries[column * size + row] for column in range(size)]
            for row in range(size)
        ]
        adjugate, determinant = invert(doubled)
        information = (nearest(_dot(row, x), determinant, 1 + vector.shift) for row in adjugate)
        triangle = (
            nearest(adjugate[row][column], determinant, 1 + shift + matrix.shift)
            for row, column in self._triangle
        )
        return pack(information, vector.width) + pack(triangle, matrix.width)

    def decode(self, total: bytes, count: int) -> Answer:
        size, (vector, matrix) = self.dimension, self._scales
        split = size * vector.width * WORD_BYTES
        rows = [[0] * size for _ in range(size)]
        triangle = unpack(total[split:], matrix.width)
        for (row, column), entry in zip(self._triangle, triangle, strict=True):
            rows[row][column] = rows[column][row] = entry
        try:
            adjugate, determinant = invert(rows)
            covariance = [entry / determinant / matrix.unit for row in adjugate for entry in row]
            information, ratio = unpack(total[:split], vector.width), vector.unit / matrix.unit
            x = [_dot(row, information) / determinant * ratio for row in adjugate]
        except ArithmeticError:
            raise BadTotal("its information matrix was not positive definite") from None
        variance, reach = max(covariance), max(map(abs, x + covariance))
        # Estimates whose errors are skewed can cross well outside the bound, but not anywhere.
        furthest = 2 * size * self.bound * math.sqrt(self.max_variance / self.min_variance)
        if variance > 2 * self.max_variance / count or max(map(abs, x)) > furthest:
            raise BadTotal("its estimate was impossible")
        # The true inverse has a norm of at most max_variance / count, and the total is off by at
        # most 3 / 4 count grains in each entry.
        error = self.max_variance * size * (vector.grain + size * matrix.grain * reach)
        return Answer((*x, *covariance), self.tolerance / 2 + error + math.ulp(reach))

    def draw(self, rng: Random) -> list[float]:
        low, high = self.min_variance, self.max_variance
        variances = [low * (high / low) ** rng.random() for _ in range(self.dimension)]
        return [*super().draw(rng), *np.diag(variances).ravel().tolist()]

    def exposes(self, fewest: int) -> str:
        if fewest > 3:
            # The covariances may be known, such as those of a sensor's data sheet.
            return too_many_digits(fewest, self._scales[0].useful_bits)
        return "among three robots, each can solve for the other two inputs if those are float32"


def _dot(one: Sequence[int], other: Sequence[int]) -> int:
    return sum(a * b for a, b in zip(one, other, strict=True))

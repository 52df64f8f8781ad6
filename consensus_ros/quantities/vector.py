"""The base class of the kinds whose input starts with a bounded vector."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from random import Random
from typing import Any, ClassVar

import numpy as np

from consensus_ros.quantities import float32
from consensus_ros.quantities.kind import BadTotal, BadValue, Quantity, Spec
from consensus_ros.quantities.scale import Floats

MAX_COMPONENTS = 100_000
# Far enough inside a float64's range that masked states and fixed-point scales stay finite.
SMALLEST, LARGEST = 1e-100, 1e100

_SHORT = 64  # Up to here, a Python loop is quicker than NumPy.


@dataclass(frozen=True)
class VectorQuantity(Quantity):
    max_dimension: ClassVar[int] = MAX_COMPONENTS
    dimension: int
    bound: float
    tolerance: float

    @classmethod
    def read(cls, name: str, robots: int, spec: Spec) -> "VectorQuantity":
        quantity = cls(
            name,
            robots,
            spec.integer("dimension", 1, 1, cls.max_dimension),
            spec.number("bound", None, SMALLEST, LARGEST),
            spec.number("tolerance", None, SMALLEST, LARGEST),
            *cls.read_more(spec),
        )
        if fault := tolerance_fault(quantity.tolerance, quantity.largest, quantity.limit):
            raise spec.fault("tolerance", fault)
        return quantity

    @classmethod
    def read_more(cls, spec: Spec) -> Sequence[Any]:
        """A subclass's further settings."""
        return ()

    @property
    def size(self) -> int:
        return self.dimension

    @property
    def largest(self) -> float:
        """Of a result's components."""
        return self.bound

    @property
    def limit(self) -> str:
        return "bound"

    def check(self, values: Sequence[float]) -> None:
        vector = values[: self.dimension]
        if (max(map(abs, vector)) if len(vector) <= _SHORT else np.abs(vector).max()) > self.bound:
            raise BadValue(
                f"is past its bound of {self.bound:g}. Correct it, or raise bound on every robot"
            )

    def snap(self, values: Sequence[float]) -> Sequence[float]:
        vector = (float32.snap(one, -self.bound, self.bound) for one in values[: self.dimension])
        return [*vector, *values[self.dimension :]]

    def draw(self, rng: Random) -> list[float]:
        return [rng.uniform(0, self.bound) for _ in range(self.dimension)]

    def confine(self, numbers: Floats, limit: float, slack: float) -> tuple[float, ...]:
        """Bring numbers that only rounding took past `limit` back to it."""
        largest = np.maximum.reduce(np.abs(numbers))
        if largest > limit + slack:
            raise BadTotal("its result was outside the fleet's bound")
        return tuple((numbers.clip(-limit, limit) if largest > limit else numbers).tolist())


def tolerance_fault(tolerance: float, largest: float, limit: str = "bound") -> str:
    """Say why results up to `largest` cannot have this tolerance, if so."""
    finest = 4 * math.ulp(largest)
    if tolerance < finest:
        return (
            f"a float64 cannot resolve a tolerance of {tolerance:g} at a {limit} of "
            f"{largest:g}. Raise tolerance to {finest * 1.05:.2g} or more, or lower bound."
        )
    if tolerance > largest:
        return (
            f"a tolerance of {tolerance:g} is larger than the {limit} of {largest:g}, so "
            "an agreed value would say nothing. Lower tolerance."
        )
    return ""

"""The base class of the kinds whose input starts with a bounded vector."""

import math
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, replace
from random import Random
from typing import Any, ClassVar

import numpy as np

from consensus_ros.quantities import float32
from consensus_ros.quantities.kind import BadTotal, BadValue, Quantity, Spec
from consensus_ros.quantities.scale import Floats

MAX_COMPONENTS = 10_000_000
# An input with more is *long*. No message holds all of it, and a sum works on it in slices.
MAX_WHOLE_COMPONENTS = 100_000
# Far enough inside a float64's range that masked states and fixed-point scales stay finite.
SMALLEST, LARGEST = 1e-100, 1e100

_SHORT = 64  # Up to here, a Python loop is quicker than NumPy.


@dataclass(frozen=True)
class VectorQuantity(Quantity):
    """One that `is_slice` stands for some components of a longer vector. It decodes to an array."""

    max_dimension: ClassVar[int] = MAX_COMPONENTS
    is_slice = False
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

    @property
    def can_be_sliced(self) -> bool:
        """Whether each component of the result follows from that component of the inputs."""
        return self.max_dimension > MAX_WHOLE_COMPONENTS

    def shortened(self, dimension: int) -> "VectorQuantity":
        short = replace(self, dimension=dimension)
        object.__setattr__(short, "is_slice", True)
        return short

    def check(self, values: Sequence[float]) -> None:
        if max(map(abs, extremes(values[: self.dimension]))) > self.bound:
            raise BadValue(
                f"is past its bound of {self.bound:g}. Correct it, or raise bound on every robot"
            )

    def snap(self, values: Sequence[float]) -> Sequence[float]:
        snapped = np.array(values, float)
        vector = snapped[: self.dimension]
        for one in map(float, extremes(vector)):
            if abs(one) > self.bound:
                vector[vector == one] = float32.snap(one, -self.bound, self.bound)
        return array("d", snapped.tobytes())

    def draw(self, rng: Random) -> list[float]:
        return [rng.uniform(0, self.bound) for _ in range(self.dimension)]

    def confine(self, numbers: Floats, limit: float, slack: float) -> Floats:
        """Bring numbers that only rounding took past `limit` back to it."""
        largest = np.maximum.reduce(np.abs(numbers))
        if largest > limit + slack:
            raise BadTotal("its result was outside the fleet's bound")
        return numbers.clip(-limit, limit) if largest > limit else numbers

    def to_value(self, numbers: Floats) -> Sequence[float]:
        return array("d", numbers.tobytes()) if self.is_slice else tuple(numbers.tolist())


def extremes(numbers: Sequence[float] | Floats) -> Sequence[float] | Floats:
    """A few of the numbers, among them the least, the greatest and any NaN."""
    if len(numbers) <= _SHORT:
        return numbers
    numbers = np.asarray(numbers)
    return float(numbers.min()), float(numbers.max())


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

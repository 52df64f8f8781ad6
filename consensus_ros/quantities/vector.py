"""The base class of the kinds whose input starts with a bounded vector."""

import math
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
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
    """With `low` and `high`, the `bound` is the larger in size of the two.

    One that `is_slice` stands for some components of a longer vector. It decodes to an array.
    """

    max_dimension: ClassVar[int] = MAX_COMPONENTS
    lacks: ClassVar[tuple[str, ...]] = ()  # The fields that are no settings of the kind.
    dimension: int
    bound: float
    tolerance: float
    low: float | None = field(default=None, kw_only=True)
    high: float | None = field(default=None, kw_only=True)
    integer: bool = field(default=False, kw_only=True)
    is_slice: bool = field(default=False, kw_only=True)

    @classmethod
    def keys(cls) -> list[str]:
        return [key for key in super().keys() if key not in ("is_slice", *cls.lacks)]  # noqa: SIM118

    @classmethod
    def read(cls, name: str, robots: int, spec: Spec) -> "VectorQuantity":
        low, high = _read_range(spec)
        bound, is_symmetric = max(-low, high), low == -high
        quantity = cls(
            name,
            robots,
            spec.integer("dimension", 1, 1, cls.max_dimension),
            bound,
            spec.number("tolerance", None, SMALLEST, LARGEST),
            *cls.read_more(spec),
            low=None if is_symmetric else low,
            high=None if is_symmetric else high,
            integer=spec.flag("integer"),
        )
        if quantity.integer and math.ceil(low) > high:
            raise spec.fault("integer", f"no whole number lies from {low:g} to {high:g}.")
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

    @cached_property
    def limits(self) -> tuple[float, float]:
        """Of an input's components."""
        if self.low is None or self.high is None:
            return -self.bound, self.bound
        return self.low, self.high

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
        return replace(self, dimension=dimension, is_slice=True)

    def check(self, values: Sequence[float]) -> None:
        vector, (low, high) = values[: self.dimension], self.limits
        if not all(low <= one <= high for one in extremes(vector)):
            if self.low is not None:
                raise BadValue(f"is outside its range of {low:g} to {high:g}")
            raise BadValue(
                f"is past its bound of {self.bound:g}. Correct it, or raise bound on every robot"
            )
        if self.integer and np.any(np.mod(vector, 1)):
            raise BadValue("is not a whole number, as `integer` requires")

    def snap(self, values: Sequence[float]) -> Sequence[float]:
        snapped = np.array(values, float)
        vector = snapped[: self.dimension]
        for one in map(float, extremes(vector)):
            if (limit := float32.snap(one, *self.limits)) != one:
                vector[vector == one] = limit
        return array("d", snapped.tobytes())

    def draw(self, rng: Random) -> list[float]:
        low, high = self.low or 0, self.limits[1]
        if self.integer:
            whole = math.ceil(low), math.floor(high)
            return [float(rng.randint(*whole)) for _ in range(self.dimension)]
        return [min(rng.uniform(low, high), high) for _ in range(self.dimension)]

    def confine(self, numbers: Floats, slack: float, times: int = 1) -> Floats:
        """Bring numbers that only rounding took past `times` the limits back to them."""
        low, high = (times * limit for limit in self.limits)
        least, most = np.minimum.reduce(numbers), np.maximum.reduce(numbers)
        if least < low - slack or most > high + slack:
            raise BadTotal("its result was outside the fleet's bound")
        return numbers.clip(low, high) if least < low or most > high else numbers

    def to_value(self, numbers: Floats) -> Sequence[float]:
        return array("d", numbers.tobytes()) if self.is_slice else tuple(numbers.tolist())


def _read_range(spec: Spec) -> tuple[float, float]:
    """`bound` stands for an end that is not given."""
    if all(key in spec for key in ("bound", "low", "high")):
        raise spec.fault("bound", "low and high take the place of bound. Remove it.")
    bound = spec.number("bound", None, SMALLEST, LARGEST)
    low = spec.number("low", -bound, -LARGEST, LARGEST)
    high = spec.number("high", bound, -LARGEST, LARGEST)
    if high <= low:
        message = f"high must be above low, but the range is {low:g} to {high:g}."
        raise spec.fault("high" if "high" in spec else "low", message)
    return low, high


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

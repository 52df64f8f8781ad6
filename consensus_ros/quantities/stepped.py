"""The base class of the kinds whose input is one number on a range with steps."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from random import Random
from typing import Any

from consensus_ros.quantities import float32
from consensus_ros.quantities.kind import BadValue, Quantity, Spec

_MOST_STEPS = 10_000


@dataclass(frozen=True)
class SteppedQuantity(Quantity):
    low: float
    high: float
    step: float

    @classmethod
    def read(cls, name: str, robots: int, spec: Spec) -> "SteppedQuantity":
        low, high = (spec.number(key, None, -1e100, 1e100) for key in ("low", "high"))
        step = spec.number("step", None, 1e-100, 1e100)
        if high <= low:
            raise spec.fault("high", "high must be above low.")
        finest = max((high - low) / _MOST_STEPS, 4 * math.ulp(max(abs(low), abs(high))))
        if not finest * (1 - 1e-9) <= step <= (high - low) * (1 + 1e-9):
            raise spec.fault(
                "step",
                f"step must be from {finest:g} to {high - low:g} for this range. Each of up to "
                f"{_MOST_STEPS:,} steps makes every sum longer.",
            )
        return cls(name, robots, low, high, step, *cls.read_more(spec))

    @classmethod
    def read_more(cls, spec: Spec) -> Sequence[Any]:
        """A subclass's further settings."""
        return ()

    @cached_property
    def decimal_points(self) -> list[Fraction]:
        """From `low` until `high` is reached, in decimals, so that steps of 0.1 reach 0.3."""
        low, high, step = map(as_decimal, (self.low, self.high, self.step))
        return [low + place * step for place in range(math.ceil((high - low) / step) + 1)]

    @property
    def ends(self) -> tuple[float, float]:
        return self.low, self.high

    def check(self, values: Sequence[float]) -> None:
        if not self.low <= values[0] <= self.high:
            raise BadValue(f"is outside its range of {self.low:g} to {self.high:g}")

    def snap(self, values: Sequence[float]) -> Sequence[float]:
        return [float32.snap(values[0], self.low, self.high)]

    def draw(self, rng: Random) -> list[float]:
        return [min(rng.uniform(self.low, self.high), self.high)]


def as_decimal(number: float) -> Fraction:
    """The number as a fleet file spells it."""
    return Fraction(repr(number))


def place_among(points: Sequence[float], value: float) -> int:
    """The last of the rising points that the value reaches, or stands for as a float32."""
    place = bisect_right(points, value) - 1
    if place + 1 < len(points) and float32.stands_for(value, points[place + 1]):
        # Among points that are closer than those of float32, it stands for the nearer one.
        place += points[place + 1] - value < value - points[place]
    return int(place)

"""`angle`: the circular mean in (-pi, pi], then the mean resultant length."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from random import Random

from consensus_ros.quantities.kind import Answer, BadTotal, BadValue, Quantity, Spec, two_equations
from consensus_ros.quantities.scale import Scale

_MOST_RADIANS = 1e6
_NOISE = 1e-15  # In the mean of the unit vectors: the finest unit, and the error of cos and sin.
_SHORTEST = 1e-2  # Down to a resultant of this length, the tolerance holds.
_COARSEST = 2.0**-10
_ARITHMETIC = 1e-14  # The error of `_direction`.
_HALVINGS = 4


@dataclass(frozen=True)
class Angle(Quantity):
    kind = "angle"
    reveals = "the last two inputs, to robots that together know all the others"
    tolerance: float

    @classmethod
    def read(cls, name: str, robots: int, spec: Spec) -> "Angle":
        return cls(name, robots, spec.number("tolerance", None, 1e-100, 1e100))

    @cached_property
    def _scale(self) -> Scale:
        needed = self.tolerance * _SHORTEST / 5
        return Scale(1.0, min(max(needed, _NOISE / 4), _COARSEST), self.robots)

    @property
    def result_size(self) -> int:
        return 2

    @property
    def shape(self) -> list[tuple[int, int]]:
        return [(2, self._scale.width)]

    @property
    def spare_bits(self) -> list[int]:
        return [self._scale.spare_bits]

    def check(self, values: Sequence[float]) -> None:
        if abs(values[0]) > _MOST_RADIANS:
            raise BadValue(f"is past the limit of {_MOST_RADIANS:g} radians")

    def encode(self, values: Sequence[float]) -> bytes:
        return self._scale.encode([math.cos(values[0]), math.sin(values[0])])

    def decode(self, total: bytes, count: int) -> Answer:
        x, y = self._scale.decode(total, count).tolist()
        length, noise = math.sqrt(x * x + y * y), _NOISE + self._scale.grain
        if length > 1 + _ARITHMETIC + noise:
            raise BadTotal("its resultant was longer than 1")
        if length <= 2 * noise:
            return Answer((), detail="the angles cancel, so they have no mean")
        error = self.tolerance / 2 + _ARITHMETIC + 2 * noise / length
        return Answer((_direction(x, y), min(length, 1.0)), error)

    def draw(self, rng: Random) -> list[float]:
        return [rng.uniform(-math.pi, math.pi)]

    def exposes(self, fewest: int) -> str:
        return two_equations(fewest, 2 * self._scale.useful_bits)


def _direction(x: float, y: float) -> float:
    """`atan2`, whose last bit would depend on the robot's C library."""
    along, across = abs(x), abs(y)
    for _ in range(_HALVINGS):
        along += math.sqrt(along * along + across * across)
    tangent, series = across / along, 0.0
    for odd in range(17, 0, -2):
        series = 1 / odd - tangent * tangent * series
    angle = tangent * series * 2**_HALVINGS
    if x < 0:
        angle = math.pi - angle
    return -angle if y < 0 and angle < math.pi else angle

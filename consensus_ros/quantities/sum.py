"""`sum`. The inputs' rounding errors add up in it, so its unit is finer than a mean's."""

from functools import cached_property

from consensus_ros.quantities.kind import Answer
from consensus_ros.quantities.levels import Levels
from consensus_ros.quantities.mean import Mean
from consensus_ros.quantities.scale import Rounding, Scale
from consensus_ros.quantities.stepped import as_decimal


class Sum(Mean):
    kind = "sum"
    limit = "largest sum"

    @property
    def largest(self) -> float:
        return self.robots * self.bound

    @cached_property
    def scale(self) -> Scale:
        return Scale(self.bound, self.tolerance / (4 * self.robots), self.robots)

    @cached_property
    def levels(self) -> Levels:
        return Levels(self.limits, as_decimal(self.tolerance) / self.robots, self.integer)

    @cached_property
    def rounding(self) -> Rounding:
        return Rounding(self.robots * self.unit, self.largest, self.tolerance)

    def decode(self, total: bytes, count: int) -> Answer:
        if self.is_verified:
            return Answer(self.levels.decode(total, count, 1), self.tolerance)
        numbers = self.rounding(self.scale.decode(total))
        numbers = self.confine(numbers, self.tolerance, times=count)
        return Answer(self.to_value(numbers), self.tolerance)

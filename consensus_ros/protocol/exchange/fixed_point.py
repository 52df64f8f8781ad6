"""Fixed-point numbers, and the sizes of masks, weights and noise that follow from a fleet."""

import math
from collections.abc import Iterable
from fractions import Fraction

from consensus_ros.fleet.model import Fleet

State = tuple[int, ...]

_RESOLUTION_BITS = 16  # Units in a quiet gap. Rounded flows stall far below it.
_MASK_BITS = 20  # Masks outweigh inputs by this much.
_HEADROOM_BITS = 8  # Momentum overshoots.
_NOISE_BITS = 32  # Noise outweighs any difference by this much, which hides a reply's divisors.
_GUARD_BITS = 48  # Weights outweigh noise by this much, so both ends round to the same flow.


def divide(numerator: int, bits: int) -> int:
    """Divide by 2**bits to the nearest integer, so that `f(-v) == -f(v)`."""
    half = 1 << (bits - 1)
    if numerator < 0:
        return -((half - numerator) >> bits)
    return (numerator + half) >> bits


class FixedPoint:
    """Integer sizes that every robot derives alike from the fleet's settings."""

    def __init__(self, fleet: Fleet) -> None:
        # Under `drop` an epoch's graph can be as long as a chain of all the robots.
        self.longest_path = (
            len(fleet.robots) - 1 if fleet.on_link_loss == "drop" else fleet.diameter
        )
        tolerance = Fraction(fleet.tolerance)
        exponent = math.frexp(fleet.tolerance)[1] - 1
        shift = _RESOLUTION_BITS + (4 * self.longest_path).bit_length() - exponent
        self._units_per_one = Fraction(2) ** shift
        self.quarter_tolerance = int(tolerance * self._units_per_one / 4)
        self.quiet_gap = self.quarter_tolerance // self.longest_path

        self._decimal_step = Fraction(10) ** math.ceil(math.log10(fleet.tolerance))
        while self._decimal_step > tolerance / 8:
            self._decimal_step /= 10

        (bound,) = self.to_fixed([fleet.bound])
        self.bound = bound
        self.mask_limit = bound << _MASK_BITS if fleet.masks_inputs else 0
        self.state_limit = (bound + 1 + fleet.max_degree * self.mask_limit) << _HEADROOM_BITS

        difference_bits = (2 * self.state_limit).bit_length()
        self.noise_limit = 1 << (difference_bits + _NOISE_BITS)
        self.weight_bits = difference_bits + _NOISE_BITS + _GUARD_BITS
        low, high = (1, 99) if fleet.follows_paper else (75, 100)
        self.least_weight = (low << self.weight_bits) // 100
        self.most_weight = (high << self.weight_bits) // 100
        self.reply_limit = self.most_weight * 2 * self.state_limit + self.noise_limit
        self.slot_bits = self.reply_limit.bit_length() + 1

    def to_fixed(self, values: Iterable[float]) -> State:
        return tuple(round(Fraction(value) * self._units_per_one) for value in values)

    def to_float(self, state: Iterable[int]) -> tuple[float, ...]:
        numerator, denominator = self._units_per_one.as_integer_ratio()
        return tuple(units * denominator / numerator for units in state)

    def to_decimal(self, state: State) -> tuple[float, ...]:
        """Drop the digits below an eighth of the tolerance, which are noise."""
        step = self._decimal_step
        return tuple(float(round(units / self._units_per_one / step) * step) for units in state)

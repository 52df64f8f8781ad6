"""Real numbers as integers, with enough 64-bit words that a fleet's sum never wraps around."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

WORD = np.dtype("<i8")
Words = np.ndarray  # Arrays of `WORD` wrap around silently.
WORD_BYTES = WORD.itemsize
WORD_BITS = 8 * WORD_BYTES

Floats = np.ndarray

FEW = 4  # Up to this many numbers, Python is quicker than NumPy, and gives the same bits.

# Digits far below those of the result could show the smallest input apart from the others.
_MOST_SPARE_BITS = 16
_SHORT_RUN = 16  # Narrow words would cost so few integers their digits, and save next to nothing.
_MOST_EXACT_PLACES = 22  # A float64 holds no higher power of ten exactly.


class Scale:
    """A fixed-point format for numbers up to `largest`, in a `unit` 2^-`shift` <= `coarsest`.

    Each integer takes `width` words. Without its `spare_bits` it is a multiple of `grain`, the
    largest power of two up to `coarsest`.
    """

    def __init__(self, largest: float, coarsest: float, robots: int) -> None:
        whole_bits = 1 + robots.bit_length() + math.frexp(largest)[1]
        needed = 1 - math.frexp(coarsest)[1]
        self.width = max(1, math.ceil((whole_bits + needed) / 64))
        self.shift = 64 * self.width - whole_bits
        if self.width > 1:
            self.shift = min(self.shift, needed + _MOST_SPARE_BITS)
        self.unit = math.ldexp(1, -self.shift)
        self.spare_bits, self.grain = self.shift - needed, math.ldexp(1, -needed)
        self.useful_bits = math.log2(2 * largest) + needed

    def encode(self, numbers: Sequence[float] | Floats) -> bytes:
        if len(numbers) <= FEW:
            return pack([round(one / self.unit) for one in numbers], self.width)
        scaled = np.rint(np.divide(numbers, self.unit))
        if self.width == 1:
            return scaled.astype(WORD).tobytes()
        return pack(map(int, scaled.tolist()), self.width)

    def decode(self, data: bytes, divisor: int = 1) -> Floats:
        if self.width == 1:
            return np.frombuffer(data, WORD) / (divisor / self.unit)
        return np.array([one / divisor for one in unpack(data, self.width)]) * self.unit


def narrowest(count: int, used_bits: int) -> int:
    """The bits of the narrowest word for each of a run of integers."""
    fitting = [bits for bits in (16, 32) if used_bits <= bits and count > _SHORT_RUN]
    return min(fitting, default=WORD_BITS)


def pack(integers: Iterable[int], width: int) -> bytes:
    return b"".join([one.to_bytes(width * WORD_BYTES, "little", signed=True) for one in integers])


def unpack(data: bytes, width: int) -> list[int]:
    step = width * WORD_BYTES
    starts = range(0, len(data), step)
    return [int.from_bytes(data[at : at + step], "little", signed=True) for at in starts]


def round_off(data: bytes, width: int, bits: int) -> bytes:
    """Round each integer to a multiple of 2^`bits`."""
    if not bits:
        return data
    half = 1 << bits - 1
    if width == 1:
        return ((np.frombuffer(data, WORD) + half) >> bits << bits).tobytes()
    return pack(((one + half) >> bits << bits for one in unpack(data, width)), width)


class Rounding:
    """Drops the digits that are `noise`, so that the mean of 0.1 and 0.3 is 0.2.

    That moves a number by less than an eighth of `tolerance`.
    """

    def __init__(self, noise: float, largest: float, tolerance: float) -> None:
        finest = max(4 * noise, 8 * math.ulp(largest))
        powers = (10**place for place in range(_MOST_EXACT_PLACES, -1, -1))
        self._power = float(next((one for one in powers if finest <= 1 / one <= tolerance / 8), 0))

    def of_one(self, number: float) -> float:
        return round(number * self._power) / self._power if self._power else number

    def __call__(self, numbers: Floats) -> Floats:
        return np.rint(numbers * self._power) / self._power + 0.0 if self._power else numbers

"""An input as words that add up modulo 2^64, and their total as a mean.

The components come first, in fixed point. Then come words with a bit for each member, which it
sets if it has restarted. The last word counts the robots.
"""

import math
from collections.abc import Sequence

import numpy as np

from consensus_ros.fleet.model import Fleet

Words = np.ndarray
WORD = np.dtype("<i8")  # Arrays of them wrap around silently.
WORD_BYTES = WORD.itemsize

_MOST_EXACT_PLACES = 22  # A float64 holds no higher power of ten exactly.


class Layout:
    """Every step is exact or rounded as IEEE 754 says, so all robots get the same bits."""

    def __init__(self, fleet: Fleet) -> None:
        robots = len(fleet.robots)
        self._bound = float(fleet.bound)
        self._dimension = fleet.dimension
        self._flag_bytes = WORD_BYTES * math.ceil(robots / 64)
        self.size = fleet.dimension + self._flag_bytes // WORD_BYTES + 1
        # The finest unit at which the fleet's sum still fits a word. It is at most one ulp of the
        # bound, and the tolerance is at least four.
        self._units_per_one = 2.0 ** (63 - robots.bit_length() - math.frexp(fleet.bound)[1])
        self._most_units = round(self._bound * self._units_per_one)
        noise = max(4 / self._units_per_one, 8 * math.ulp(self._bound))
        places = (
            10**place
            for place in range(_MOST_EXACT_PLACES, -1, -1)
            if noise <= 1 / 10**place <= fleet.tolerance / 8
        )
        self._decimals = float(next(places, 0))

    def to_fixed(self, values: Sequence[float]) -> bytes:
        return bytes(np.rint(np.asarray(values) * self._units_per_one).astype(WORD).data)

    def to_words(self, fixed: bytes, restarted_at: int | None) -> Words:
        """`restarted_at` is this robot's place among the members, if it has restarted."""
        flags = 0 if restarted_at is None else 1 << restarted_at
        flags |= 1 << 8 * self._flag_bytes
        return np.frombuffer(fixed + flags.to_bytes(self._flag_bytes + WORD_BYTES, "little"), WORD)

    def fault(self, total: Words, members: int) -> str:
        """Why this is not the sum of that many robots' words, if it is not."""
        if total[-1] != members or self._flags(total) >> members:
            return "its masks did not cancel"
        sums, most = total[: self._dimension], members * self._most_units
        if int(sums.max()) > most or int(sums.min()) < -most:
            return "its average was outside the fleet's bound"
        return ""

    def to_mean(self, total: Words, members: int) -> tuple[float, ...]:
        mean = total[: self._dimension] / (members * self._units_per_one)
        if self._decimals:
            # The last digits are noise. Without them, the mean of 0.1 and 0.3 is 0.2.
            mean = np.rint(mean * self._decimals) / self._decimals + 0.0
        return tuple(np.minimum(np.maximum(mean, -self._bound), self._bound).tolist())

    def to_numbers(self, words: Words) -> tuple[float, ...]:
        """The components as they read, masks and all."""
        return tuple((words[: self._dimension] / self._units_per_one).tolist())

    def restarted(self, total: Words, members: Sequence[str]) -> tuple[str, ...]:
        if not (flags := self._flags(total)):
            return ()
        return tuple(robot for place, robot in enumerate(members) if flags >> place & 1)

    def _flags(self, total: Words) -> int:
        return int.from_bytes(total[self._dimension : -1].tobytes(), "little")

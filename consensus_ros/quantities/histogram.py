"""`histogram`: how many inputs lie in each bin. The last bin includes `high`."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from consensus_ros.quantities.claim import Claim
from consensus_ros.quantities.kind import Answer, BadTotal
from consensus_ros.quantities.scale import WORD
from consensus_ros.quantities.stepped import SteppedQuantity, place_among


class Histogram(SteppedQuantity):
    kind = "histogram"
    reveals = "nothing. But among few robots the result is the list of inputs, without names"

    @cached_property
    def _lower_edges(self) -> list[float]:
        return list(map(float, self.decimal_points[:-1]))

    @property
    def result_size(self) -> int:
        return len(self._lower_edges)

    @property
    def shape(self) -> list[tuple[int, int]]:
        return [(len(self._lower_edges), 1)]

    @property
    def used_bits(self) -> list[int]:
        return [1 + self.robots.bit_length()]

    @property
    def claim(self) -> Claim:
        return Claim(len(self._lower_edges), is_one_hot=True)

    def encode(self, values: Sequence[float]) -> bytes:
        counts = np.zeros(len(self._lower_edges), WORD)
        counts[place_among(self._lower_edges, values[0])] = 1
        return counts.tobytes()

    def decode(self, total: bytes, count: int) -> Answer:
        counts = np.frombuffer(total, WORD)
        if counts.min() < 0 or counts.max() > count or counts.sum() != count:
            raise BadTotal("its bins did not hold one input for each robot")
        return Answer(tuple(counts.astype(float).tolist()))

    def exposes(self, fewest: int) -> str:
        return "all learn every input to a step, without names, and whose if the others share a bin"

"""`quantile`: for each q, the middle of the bin of the ceil(q n)-th smallest input."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from itertools import accumulate

from consensus_ros.quantities.histogram import Histogram
from consensus_ros.quantities.kind import Answer, Spec
from consensus_ros.quantities.stepped import as_decimal

_MOST_QUANTILES = 100


@dataclass(frozen=True)
class Quantile(Histogram):
    kind = "quantile"
    reveals = "the whole histogram, which among few robots is the list of inputs, without names"
    quantiles: tuple[float, ...]

    @classmethod
    def read_more(cls, spec: Spec) -> list[tuple[float, ...]]:
        quantiles = spec.numbers("quantiles", (0.5,), 0, 1)
        if not 1 <= len(quantiles) <= _MOST_QUANTILES:
            message = f"quantiles must list from 1 to {_MOST_QUANTILES} numbers, as in [0.5, 0.9]."
            raise spec.fault("quantiles", message)
        return [quantiles]

    @property
    def result_size(self) -> int:
        return len(self.quantiles)

    def decode(self, total: bytes, count: int) -> Answer:
        reached = list(accumulate(super().decode(total, count).value))
        # In decimals, or 0.28 of 25 inputs would be the eighth.
        ranks = (max(1, math.ceil(as_decimal(share) * count)) for share in self.quantiles)
        middles = tuple(self._middle(bisect_left(reached, rank)) for rank in ranks)
        rounding = 2 * math.ulp(max(abs(self.low), abs(self.high), self.step))
        return Answer(middles, self.step / 2 + rounding)

    def _middle(self, place: int) -> float:
        lower, upper = self.decimal_points[place : place + 2]
        return float((lower + min(upper, as_decimal(self.high))) / 2)

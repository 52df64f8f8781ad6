"""The step sizes of the update rule, from the spectrum of the fleet's graph."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.exchange.fixed_point import FixedPoint

STEP_BITS = 24
_ONE = 1 << STEP_BITS

# The product of two weights from [0.75, 1]: its mean, and its variance over the mean's square.
_MEAN_WEIGHT = 0.875**2
_WEIGHT_SPREAD = 0.0137
_MEAN_PAPER_WEIGHT = 0.5**2


class StepSize(NamedTuple):
    """`flow = keep * last + gain * a_i * a_j * (x_j - x_i)`, in units of 2**-STEP_BITS."""

    keep: int
    gain: int

    @property
    def usable(self) -> bool:
        return self.keep < _ONE and 0 < self.gain <= 4 * _ONE


def safe_step(fleet: Fleet) -> StepSize:
    """A step without momentum, which converges on any part of the graph (Theorem 2)."""
    if fleet.follows_paper:
        return StepSize(0, _ONE * 99 // (100 * fleet.max_degree))
    return StepSize(0, _ONE // (1 + fleet.max_degree))


@lru_cache(maxsize=8)
def fast_step(fleet: Fleet) -> StepSize:
    """The heavy-ball step for the whole graph.

    Its last bits depend on the linear algebra library, so the ends of a link each propose
    theirs and use the lesser.
    """
    if not fleet.masks_inputs:
        return safe_step(fleet)
    second, largest = _spectrum(fleet)
    # Fresh weights shake the fastest mode in every round, and momentum rings with it. So the
    # largest eigenvalue is overstated until that feedback is well below one.
    margin = 1.2
    while True:
        low = math.sqrt(second * _MEAN_WEIGHT)
        high = math.sqrt(largest * _MEAN_WEIGHT * margin)
        keep = ((high - low) / (high + low)) ** 2
        gain = 4 / (high + low) ** 2
        pull = gain * _MEAN_WEIGHT * largest
        feedback = _WEIGHT_SPREAD * pull * (1 + keep) / ((1 - keep) * (2 * (1 + keep) - pull))
        if feedback <= 0.5:
            return StepSize(round(keep * _ONE), round(gain * _ONE))
        margin *= 1.04


def expected_rounds(fleet: Fleet) -> int:
    """Roughly how many rounds an epoch takes when no link fails."""
    scale, step = FixedPoint(fleet), fast_step(fleet)
    if fleet.follows_paper:
        shrink = 1 - step.gain / _ONE * _MEAN_PAPER_WEIGHT * _spectrum(fleet)[0]
        spread = scale.to_fixed([fleet.bound])[0]
    else:
        # Random weights keep even a complete graph from agreeing in one step.
        shrink = max(math.sqrt(step.keep / _ONE), 0.15)
        spread = scale.mask_limit or scale.to_fixed([fleet.bound])[0]
    distance = max(0.0, math.log(max(spread, 1) / scale.quiet_gap))
    return math.ceil(distance / -math.log(shrink)) + fleet.diameter + 1


@lru_cache(maxsize=8)
def _spectrum(fleet: Fleet) -> tuple[float, float]:
    """The second and the largest eigenvalue of the graph's Laplacian."""
    laplacian = np.zeros((len(fleet.robots), len(fleet.robots)))
    for one, other in fleet.edges:
        laplacian[fleet.index[one], fleet.index[other]] = -1
        laplacian[fleet.index[other], fleet.index[one]] = -1
    np.fill_diagonal(laplacian, -laplacian.sum(axis=1))
    values = np.linalg.eigvalsh(laplacian)
    return float(values[1]), float(values[-1])

"""Limiting how often a robot shows its input under a fresh mask.

A cheat can start epochs at will, and read a masked state in each. The extremes of N such states
find a still input to about 2**21 / N times `bound`.
"""

import math

EPOCH_PAUSE_S = 1.0
BURST = 50  # Epochs, for the links that come up one by one when robots start.


class Throttle:
    """Only an epoch's first round waits. Its number is announced at once, so nobody withdraws."""

    def __init__(self, period_s: float) -> None:
        # A cheat can also start an epoch right after each agreement, whatever the period.
        self._agreed_cost_s = min(period_s, EPOCH_PAUSE_S)
        self._paid_at = -math.inf

    def charge(self, started_at: float, agreed: bool) -> None:
        """Count an epoch that ran a round."""
        cost_s = self._agreed_cost_s if agreed else EPOCH_PAUSE_S
        self._paid_at = max(self._paid_at, started_at) + cost_s

    def next_start(self, now: float) -> float:
        """At most `EPOCH_PAUSE_S` from now."""
        return max(now, self._paid_at - BURST * EPOCH_PAUSE_S)

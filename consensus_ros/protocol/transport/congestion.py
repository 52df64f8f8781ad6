"""How many segments a stream may have in flight."""

import math

_LARGEST = 32  # The windows of two neighbours fit a socket's default buffer.
_FIRST = 8
_SMALLEST = 2


class CongestionWindow:
    """Shrinks when round trips grow, since hellos must get through the same queue.

    It does not shrink on loss, because a radio loses frames at any load.
    """

    def __init__(self, timeout_s: float) -> None:
        self._most_queued_s = timeout_s / 8
        self._quickest_s = math.inf
        self.segments = _FIRST

    def measure(self, round_trip_s: float) -> None:
        self._quickest_s = min(self._quickest_s, round_trip_s)
        if round_trip_s > self._quickest_s + self._most_queued_s:
            self.segments = max(_SMALLEST, self.segments // 2)
        else:
            self.segments = min(self.segments + 2, _LARGEST)

"""The round-trip time of a link, from which follows when to send again."""

_FIRST_WAIT_S = 0.1
_BACKOFF = 1.5


class RttEstimator:
    """A smoothed round trip and its variation, as in TCP, with the peer's computing time in it."""

    def __init__(self, timeout_s: float, least_margin_s: float) -> None:
        self._timeout_s, self._least_margin_s = timeout_s, least_margin_s
        self._variation_s = 0.0
        self.round_trip_s: float | None = None
        self.wait_s = min(_FIRST_WAIT_S, timeout_s / 4)

    def measure(self, sample_s: float) -> None:
        if self.round_trip_s is None:
            self.round_trip_s, self._variation_s = sample_s, sample_s / 2
        else:
            self._variation_s += (abs(sample_s - self.round_trip_s) - self._variation_s) / 4
            self.round_trip_s += (sample_s - self.round_trip_s) / 8
        # A needless resend costs one signature, while a late one holds up the whole fleet. So the
        # margin is half of TCP's.
        margin_s = max(2 * self._variation_s, self.round_trip_s / 4, self._least_margin_s)
        self.wait_s = min(self.round_trip_s + margin_s, self._timeout_s)

    def longer(self, wait_s: float) -> float:
        """The next wait of an exponential backoff."""
        return min(wait_s * _BACKOFF, max(self.wait_s, self._timeout_s / 4))

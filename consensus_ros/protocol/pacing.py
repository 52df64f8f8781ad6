"""How long to wait for a reply before asking again."""

_FIRST_WAIT_S = 0.1
_LEAST_WAIT_S = 0.005
_BACKOFF = 1.5


class Pacing:
    """A smoothed round trip and its variation, as in TCP, with the peer's computing time in it."""

    def __init__(self, longest_wait_s: float) -> None:
        self._longest_wait_s = longest_wait_s
        self._variation_s = 0.0
        self.round_trip_s: float | None = None
        self.wait_s = min(_FIRST_WAIT_S, longest_wait_s)

    def measure(self, sample_s: float) -> None:
        if self.round_trip_s is None:
            self.round_trip_s, self._variation_s = sample_s, sample_s / 2
        else:
            self._variation_s += (abs(sample_s - self.round_trip_s) - self._variation_s) / 4
            self.round_trip_s += (sample_s - self.round_trip_s) / 8
        # A needless resend costs one signature, while a late one holds up the whole fleet. So the
        # margin is half of TCP's.
        margin_s = max(2 * self._variation_s, self.round_trip_s / 4, _LEAST_WAIT_S)
        self.wait_s = min(self.round_trip_s + margin_s, self._longest_wait_s)

    def longer(self, wait_s: float) -> float:
        return min(wait_s * _BACKOFF, self._longest_wait_s)

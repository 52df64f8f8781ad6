"""When to ask again, when to answer, and when to leave a bad link alone."""

import math

_FIRST_WAIT_S = 0.1
_LEAST_WAIT_S = 0.005
_BACKOFF = 1.5

_LATE = 0.7  # Of the timeout. A link must be heard again before its last answer has lapsed.

_ANSWERS = 4
_ANSWER_WINDOW_S = 0.05

_LONGEST_HOLD = 8  # In timeouts. A session that lasted as long counts as a good one.


class RttEstimator:
    """A smoothed round trip and its variation, as in TCP, with the peer's computing time in it."""

    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._variation_s = 0.0
        self.least_margin_s = _LEAST_WAIT_S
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
        margin_s = max(2 * self._variation_s, self.round_trip_s / 4, self.least_margin_s)
        self.wait_s = min(self.round_trip_s + margin_s, self._timeout_s)

    def longer(self, wait_s: float) -> float:
        return min(wait_s * _BACKOFF, max(self.wait_s, self._timeout_s / 4))


class LateReplyDetector:
    """Notices a neighbour that answers, but too late to count as live."""

    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._in_a_row = 0
        self._longest_s = 0.0
        self._until = -math.inf

    def measure(self, age_s: float, now: float) -> None:
        """Note how long the first answer to one of our packets took."""
        late = age_s > _LATE * self._timeout_s
        if not late or now >= self._until:
            self._in_a_row, self._longest_s = 0, 0.0
        if late:
            self._in_a_row += 1
            # The first can have waited out an outage.
            self._longest_s = max(self._longest_s, age_s) if self._in_a_row > 1 else 0.0
            self._until = now + 3 * self._timeout_s

    def seconds(self, now: float) -> float:
        """The round trip while it is too long, and otherwise zero."""
        return self._longest_s if self._in_a_row > 2 and now < self._until else 0.0


class ReplyBudget:
    """Limits answers to greetings. With twins at both ends, each answer would draw two more."""

    def __init__(self) -> None:
        self._left = 0
        self._renew_at = -math.inf

    def spend(self, now: float) -> bool:
        if now >= self._renew_at:
            self._left, self._renew_at = _ANSWERS, now + _ANSWER_WINDOW_S
        self._left -= 1
        return self._left >= 0


class HoldDown:
    """Keeps a link that fails again and again out for longer each time.

    Under `drop` every return restarts the whole fleet's epoch, so one marginal link could keep it
    from ever agreeing. The first failure costs nothing, and neither does a peer's restart.
    """

    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._next_s = 0.0
        self._boot = b""
        self._until = -math.inf

    def session_ended(self, peer_boot: bytes, lasted_s: float, now: float) -> None:
        longest_s = _LONGEST_HOLD * self._timeout_s
        if lasted_s > longest_s or peer_boot != self._boot:
            self._next_s = 0.0
        self._boot, self._until = peer_boot, now + self._next_s
        self._next_s = min(max(2 * self._next_s, self._timeout_s), longest_s)

    def holds(self, peer_boot: bytes, now: float) -> bool:
        return now < self._until and peer_boot == self._boot

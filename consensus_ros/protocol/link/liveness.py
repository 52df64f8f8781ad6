"""Whether a neighbour is heard both ways, and when to send a hello to find out."""

import math
from collections import deque

from consensus_ros.protocol.link.timestamps import Timestamps

# In timeouts.
_PROBE_AFTER = 0.4  # Idle rounds come sooner, so a healthy link needs no probe.
_LATE = 0.7  # A link must be heard again before its last answer has lapsed.

_PROBES_PER_TIMEOUT = 20
_LONGEST_HELLO_PAUSE_S = 0.5


class LateReplyDetector:
    """Notices a neighbour that answers, but too late to count as live."""

    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._in_a_row = 0
        self._longest_s = 0.0
        self._until = -math.inf
        self._lapsed_challenges: deque[tuple[bytes, float]] = deque(maxlen=16)  # Nonces and times.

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

    def note_lapsed_challenge(self, nonce: bytes, sent_at: float) -> None:
        self._lapsed_challenges.append((nonce, sent_at))

    def note_answer(self, nonce: bytes, now: float) -> None:
        """A hello has answered this nonce, which may be that of a challenge that has lapsed."""
        if lapsed := next((one for one in self._lapsed_challenges if one[0] == nonce), None):
            self._lapsed_challenges.remove(lapsed)
            self.measure(now - lapsed[1], now)

    def forget_challenges(self) -> None:
        self._lapsed_challenges.clear()

    def seconds(self, now: float) -> float:
        """The round trip while it is too long, and otherwise zero."""
        return self._longest_s if self._in_a_row > 2 and now < self._until else 0.0


class Liveness:
    """A link is live until a timeout after the latest of our timestamps that the peer echoed."""

    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self.timestamps = Timestamps(timeout_s)
        self.late_replies = LateReplyDetector(timeout_s)
        self.live_until = -math.inf
        self._probed_at = -math.inf
        self._awaited_echo = 0  # The peer has our latest news once it echoes this.

    def begin_session(self, now: float) -> None:
        self.live_until = now + self._timeout_s
        self.timestamps.begin_session()
        self.late_replies.forget_challenges()
        self.await_echo(probes_now=True)

    def end(self, now: float) -> None:
        self.live_until = min(self.live_until, now)

    def await_echo(self, probes_now: bool) -> None:
        """Keep probing until the peer has heard a packet that is sent from now on."""
        self._awaited_echo = self.timestamps.sent + 1
        if probes_now:
            self._probed_at = -math.inf

    def take_echo(self, echo: int, now: float) -> None:
        if self.timestamps.take_echo(echo):
            sent_at = min(echo / 1e6, now)
            self.late_replies.measure(now - sent_at, now)
            self.live_until = max(self.live_until, sent_at + self._timeout_s)

    def note_probe(self, now: float) -> None:
        self._probed_at = now

    def probe_at(self, has_session: bool, now: float) -> float:
        """When the next hello that asks for an answer is due."""
        if now >= self.live_until:
            return self._probed_at + min(self._timeout_s / 8, _LONGEST_HELLO_PAUSE_S)
        soonest = self._probed_at + self._timeout_s / _PROBES_PER_TIMEOUT
        if not has_session or self.timestamps.echoed < self._awaited_echo:
            return soonest
        return max(soonest, self.live_until - (1 - _PROBE_AFTER) * self._timeout_s)

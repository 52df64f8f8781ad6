"""What keeps hellos from doing harm: a budget of answers, a hold-down, and a watch for twins."""

import math
from collections import deque

_ANSWERS = 4
_ANSWER_WINDOW_S = 0.05
_LONGEST_HOLD = 8  # In timeouts. A session that lasted as long counts as a good one.


class ReplyBudget:
    """Limits answers. With twins at both ends of a link, each answer would draw two more."""

    def __init__(self) -> None:
        self._left = 0
        self._renew_at = -math.inf

    def spend(self, now: float) -> bool:
        if now >= self._renew_at:
            self._left, self._renew_at = _ANSWERS, now + _ANSWER_WINDOW_S
        self._left -= 1
        return self._left >= 0


class OwedAnswers:
    """The hellos that this end must answer, by their nonces. Within a session that is empty."""

    def __init__(self) -> None:
        self.budget = ReplyBudget()
        # Replays must not use up the answers that the session's peer needs to renew it.
        self._renewal_budget = ReplyBudget()
        self._nonces: deque[bytes] = deque(maxlen=4)

    def add(self, nonce: bytes, is_renewal: bool, now: float) -> None:
        if (self._renewal_budget if is_renewal else self.budget).spend(now):
            self._nonces.append(nonce)

    def add_in_session(self) -> None:
        """Any answer will do for this."""
        if not self._nonces:
            self._nonces.append(b"")

    def drain(self) -> list[bytes]:
        nonces = list(self._nonces)
        self._nonces.clear()
        return nonces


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


class TwinDetector:
    """Twins are two processes that run under one robot's name."""

    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._peer_until = self._own_until = -math.inf

    def note_peer(self, now: float) -> bool:
        """The peer has a twin. Returns whether it is time to tell it so."""
        is_news = now + self._timeout_s > self._peer_until
        if is_news:
            self._peer_until = now + 2 * self._timeout_s
        return is_news

    def note_own(self, now: float) -> None:
        """The peer says that this robot has a twin."""
        self._own_until = now + 4 * self._timeout_s

    def at_peer(self, now: float) -> bool:
        return now < self._peer_until

    def at_own_end(self, now: float) -> bool:
        return now < self._own_until

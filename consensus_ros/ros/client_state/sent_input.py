"""The inputs that a client has sent to its node."""

import random
from bisect import bisect_left
from collections import deque
from enum import Enum, auto

from consensus_ros.msg import Agreement, Vector
from consensus_ros.runtime.input_marks import Origin, write_input

AFTER_A_TIMEOUT = (
    "The last step timed out, but its input still counts, and this one goes into the step after it."
    " To go on waiting for a step, call wait()."
)

# Simulated time repeats itself, so each client shifts its stamps by a random part of this.
_SHIFT_NS = 50_000_000
_KEPT_STAMPS = 1 << 16


class InputState(Enum):
    PENDING = auto()
    INCLUDED = auto()  # Some result has held the input.
    REFUSED = auto()  # No result will hold it.


class SentInput:
    """A client's latest input. `has_timed_out` says that the program's last wait for it has."""

    def __init__(self, message: Vector, origin: Origin, now: float) -> None:
        self.message, self._origin = message, origin
        self._given_at = self.sent_at = now
        self._state = InputState.PENDING
        self.refusal = ""
        self.has_timed_out = False

    def include(self) -> None:
        if self._state is InputState.PENDING:
            self._state = InputState.INCLUDED

    def refuse(self, reason: str) -> None:
        self._state, self.refusal = InputState.REFUSED, reason

    def end_wait(self, has_result: bool) -> None:
        self.has_timed_out = not (has_result or self.refusal)

    def is_spent(self, takes_steps: bool) -> bool:
        """Whether it must not be sent again. Outside steps, an input stands for many sums."""
        if self._state is InputState.INCLUDED:
            return takes_steps
        return self._state is InputState.REFUSED

    def repeat(self, with_origin: bool, now: float) -> Vector:
        """The message to send again."""
        origin, self.sent_at = self._origin if with_origin else None, now
        self.message.header.frame_id = write_input(origin, now - self._given_at)
        return self.message

    def marks_alone(self, last_epoch: int, now: float) -> Vector:
        """The message which tells a node that this input is spent, and which result came last."""
        marks, origin = Vector(), self._origin._replace(after=last_epoch)
        marks.header.frame_id = write_input(origin, max(now - self._given_at, 1e-3))
        return marks


class InputStamps:
    """The stamps of a client's inputs, by which it recognises them in an agreement."""

    def __init__(self) -> None:
        self._stamps: deque[int] = deque(maxlen=_KEPT_STAMPS)
        self._shift_ns = random.SystemRandom().randrange(1, _SHIFT_NS)
        self.latest_ns = 0

    def draw(self, now_ns: int, is_simulated: bool) -> int:
        """Stamps tell inputs apart, so they rise even while a simulated clock stands still."""
        self.latest_ns = max(now_ns + self._shift_ns * is_simulated, self.latest_ns + 1)
        self._stamps.append(self.latest_ns)
        return self.latest_ns

    def are_in(self, agreement: Agreement, oldest_ns: int = 0) -> bool:
        """Whether a result holds one of these inputs, from the one stamped `oldest_ns` on."""
        # An undefined result has participants but no value.
        if not (self._stamps and (agreement.value or agreement.participants)):
            return False
        held_ns = agreement.input_stamp.sec * 10**9 + agreement.input_stamp.nanosec
        # After a clock has jumped, another client's stamp can lie between two of ours.
        in_range = oldest_ns <= held_ns <= self.latest_ns
        return in_range and self._stamps[bisect_left(self._stamps, held_ns)] == held_ns

"""What a robot's program asks of a numbered step, and what comes of that."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from consensus_ros.protocol.base.packet_checks import COUNTER_LIMIT
from consensus_ros.quantities.kind import Answer

NO_STEP = -1
LAST_STEP = COUNTER_LIMIT - 2

Answers = Mapping[str, Answer]  # By quantity, and without a name for all of them together.


class Program(IntEnum):
    """The state of the program that gives a robot's numbered inputs."""

    UNKNOWN = 0  # None has been heard.
    LIVE = 1
    GONE = 2


@dataclass(eq=False)
class StepRequest:
    """An input for the step with this `number`, encoded as `fixed`.

    Without `fixed` it only asks for the outcome, as it must if an earlier node may have shared the
    input among other robots. It `is_next` if the program has had the result of the step before,
    and so is not starting over. `tag` comes back in the `Result` that holds the input.
    """

    number: int
    fixed: bytes | None
    client: str = ""
    is_next: bool = False
    tag: int = 0

    def note_in_time(self) -> None:
        """Its step has not passed yet, so if that happens, it is late rather than starting over."""
        self.is_next = True

    def release(self) -> None:
        """It has its outcome, and a long input is large."""
        self.fixed = None


class Verdict(IntEnum):
    """The constants of `msg/StepOutput` that end a request."""

    DONE = 2
    MISSED = 3  # The fleet is past the step, or went on without this robot.
    FAILED = 4  # This robot has no result for the step, and will not share in it again.
    REFUSED = 5


class StepOutcome(NamedTuple):
    """`answers` are those of the step before `next_number`, among `participants`, if known."""

    request: StepRequest
    verdict: Verdict
    next_number: int
    answers: Answers | None = None
    participants: int = 0
    reason: str = ""

"""What a client and its node tell each other in a header's `frame_id`.

`Vector` and `Agreement` are released, so they cannot gain a field.
"""

import re
from typing import NamedTuple

# On an agreement, under `wait_for: all`: an input that a result has included must not come again.
STEPS = "steps"
# The same, where `~/members` has a message for this very result. The two may arrive in any order.
STEPS_WITH_MEMBERS = "steps, members"
# Under `masks: fleet`: the robot agrees on a result that lacks its own input.
RELAY = "relay"

_INPUT = re.compile(
    r"(?:client=(\w{1,64}) number=([0-9]{1,19}) after=([0-9]{1,19})( gap)? ?)?"
    r"(?:age=([0-9]{1,12}\.[0-9]{3}))?",
    re.ASCII,
)


class Origin(NamedTuple):
    """Where an input stands among its client's, from which a node sees that steps may have shifted.

    `number` counts the client's inputs from 0. `after` is the epoch of the last step that its
    program has had a result of, or 0. The clients of several quantities share a name if their
    inputs with one number make one step.
    """

    client: str
    number: int
    after: int
    follows_a_gap: bool = False  # The program may be giving one step's input twice.


def write_input(origin: Origin | None, age_s: float | None = None) -> str:
    """An input that is sent again has an age, or it would count as a fresh reading.

    A node of release 0.1.0 reads the age only where it stands alone.
    """
    words = []
    if origin:
        gap = " gap" * origin.follows_a_gap
        words.append(f"client={origin.client} number={origin.number} after={origin.after}{gap}")
    return " ".join(words if age_s is None else [*words, f"age={age_s:.3f}"])


def read_input(frame_id: str) -> tuple[Origin | None, float]:
    """The origin and the age, which any other frame lacks."""
    found = _INPUT.fullmatch(frame_id)
    if not found:
        return None, 0.0
    origin = Origin(found[1], int(found[2]), int(found[3]), bool(found[4])) if found[1] else None
    return origin, float(found[5] or 0)

"""What a client and its node tell each other in a header's `frame_id`."""

import re

# On an agreement, under `wait_for: all`: an input that a result has included must not come again.
STEPS = "steps"
# The same, where `~/members` has a message for this very result. The two may arrive in any order.
STEPS_WITH_MEMBERS = "steps, members"

# On an input that is sent again. Otherwise each repeat would count as a fresh reading, and a dead
# sensor would never time out.
_AGE = re.compile(r"age=([0-9]{1,12}\.[0-9]{3})")


def write_age(seconds: float) -> str:
    return f"age={seconds:.3f}"


def read_age(frame_id: str) -> float:
    """Zero for any other frame."""
    found = _AGE.fullmatch(frame_id)
    return float(found[1]) if found else 0.0

"""How a client that sends an input again says how old it is: in the header's `frame_id`.

Otherwise each repeat would count as a fresh reading, and a dead sensor would never time out.
"""

import re

_AGE = re.compile(r"age=([0-9]{1,12}\.[0-9]{3})")


def write_age(seconds: float) -> str:
    return f"age={seconds:.3f}"


def read_age(frame_id: str) -> float:
    """Zero for any other frame."""
    found = _AGE.fullmatch(frame_id)
    return float(found[1]) if found else 0.0

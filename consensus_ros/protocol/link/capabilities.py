"""What a process can do beyond the first release, as its boot name announces it.

A released hello has no spare field. But the boot name is signed, and enters the session's secret,
so nobody between two robots can change what they announce to each other.

    d21d08d   16 random bytes
    43665d2   12 random bytes, then `try1`
    later      6 random bytes, 2 of capabilities, `cap1`, then `try1`
"""

from enum import IntFlag
from random import Random

from consensus_ros.protocol.base.packet_checks import NONCE_BYTES

_TRIALS_MARK = b"try1"
_MARKS = b"cap1" + _TRIALS_MARK
_RANDOM_BYTES = 6


class Capability(IntFlag):
    """A link follows a rule only if both its ends announce it."""

    VIEW_MASKS = 1  # Masks of direct sums depend on the view.
    COARSE_WORDS = 2  # Quantities are added no more finely than their tolerance needs.
    CHAINED_DIGESTS = 4  # The digest of a step's total covers those before it.
    NUMBERED_STEPS = 8  # It knows the frames of numbered steps.


ALL = Capability(sum(Capability.__members__.values()))


def draw_boot(rng: Random) -> bytes:
    return rng.randbytes(NONCE_BYTES)[:_RANDOM_BYTES] + ALL.to_bytes(2, "little") + _MARKS


def capabilities_of(boot: bytes) -> Capability:
    """Those that this release knows."""
    announced = boot[_RANDOM_BYTES : -len(_MARKS)] if boot.endswith(_MARKS) else b""
    return ALL & int.from_bytes(announced, "little")


def is_first_release(boot: bytes) -> bool:
    """Such a process answers no trial, and cannot number its epochs from zero again."""
    return not boot.endswith(_TRIALS_MARK)

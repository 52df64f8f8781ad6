"""What robots say to the whole fleet. The fields mirror `msg/`, whose comments describe them."""

import hashlib
import re
from collections.abc import Sequence
from typing import NamedTuple

MOST_DETAIL_BYTES = 240
# A beacon has no spare field, so its sender's version follows the settings, as `release=1.2.3`.
RELEASE_KEY = "release"
_RELEASE = re.compile(rf"(?:^| ){RELEASE_KEY}=([0-9A-Za-z.+-]{{1,32}})(?: |$)")
_FIRST_WITH_BEACONS = "0.1.0"


class Beacon(NamedTuple):
    version: int
    fleet: str
    sender: str
    boot: bytes
    number: int
    interval_ms: int
    status: int
    detail: str
    participants: int
    group: bytes
    asks: bytes
    revocations: bytes
    digest: bytes
    settings: str
    certificate: bytes
    signature: bytes = b""

    @property
    def release(self) -> str:
        """The version of the package that the sender runs."""
        found = _RELEASE.search(self.settings)
        return found[1] if found else _FIRST_WITH_BEACONS


class Revocations(NamedTuple):
    der: bytes


Broadcast = Beacon | Revocations

TAG_BYTES = 8


def tag(*robots: str) -> bytes:
    """A short name for a robot, or for a sorted group."""
    return hashlib.sha256(" ".join(robots).encode()).digest()[:TAG_BYTES]


def tags(joined: bytes) -> Sequence[bytes]:
    return [joined[at : at + TAG_BYTES] for at in range(0, len(joined), TAG_BYTES)]

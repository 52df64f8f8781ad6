"""What robots say to the whole fleet. The fields mirror `msg/`, whose comments describe them."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

MOST_DETAIL_BYTES = 240
_MOST_NOTE_BYTES = 64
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

    def note(self, key: str) -> str:
        """A beacon has no spare field, so what is new follows the settings, as `key=text`."""
        found = self.settings.partition(f" {key}=")[2].partition(" ")[0][:_MOST_NOTE_BYTES]
        return found if found.replace(".", "").isalnum() else ""

    @property
    def release(self) -> str:
        """The version of the package that the sender runs."""
        return self.note("release") or _FIRST_WITH_BEACONS

    @property
    def result_age_s(self) -> float | None:
        """How long before this beacon the sender had its last result, if it says so."""
        whole, _, tenths = self.note("age").partition(".")
        return int(whole) + int(tenths) / 10 if whole.isdecimal() and tenths.isdecimal() else None

    def has_damped(self, robot: str) -> bool:
        return tag(robot).hex() in self.note("damped")


class Revocations(NamedTuple):
    der: bytes


Broadcast = Beacon | Revocations

TAG_BYTES = 8


def tag(*robots: str) -> bytes:
    """A short name for a robot, or for a sorted group."""
    return hashlib.sha256(" ".join(robots).encode()).digest()[:TAG_BYTES]


def tags(joined: bytes) -> Sequence[bytes]:
    return [joined[at : at + TAG_BYTES] for at in range(0, len(joined), TAG_BYTES)]

"""What robots say to the whole fleet. The fields mirror `msg/`, whose comments describe them."""

import hashlib
import re
from collections.abc import Sequence
from typing import NamedTuple

MOST_DETAIL_BYTES = 240
_MOST_NOTE_BYTES = 64
_FIRST_WITH_BEACONS = "0.1.0"
_LIARS = "caught lying: "
_MOST_LIARS = 3  # So that their names fit a beacon's detail.
_DECIMAL = re.compile(r"[0-9]+\.[0-9]+")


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

    def list_owner(self, owners: Sequence[str]) -> str:
        """The owner of the list whose digest is in `revocations`."""
        return owner_in_turn(owners, self.number)

    def seconds(self, key: str) -> float | None:
        """A note that is a time."""
        text = self.note(key)
        return float(text) if _DECIMAL.fullmatch(text) else None

    def named(self, key: str) -> frozenset[bytes]:
        """A note that is the name hashes of some robots."""
        try:
            return frozenset(split_hashes(bytes.fromhex(self.note(key))))
        except ValueError:
            return frozenset()


class Revocations(NamedTuple):
    der: bytes


Broadcast = Beacon | Revocations

HASH_BYTES = 8


def name_liars(robots: Sequence[str]) -> str:
    """The start of a `detail`, since a beacon's notes have no room for them."""
    return _LIARS + ", ".join(robots[:_MOST_LIARS])


def liars_in(detail: str) -> list[str]:
    line = detail.partition(";")[0]
    return line.removeprefix(_LIARS).split(", ") if line.startswith(_LIARS) else []


def name_hash(*robots: str) -> bytes:
    """A short name for a robot, or for a sorted group."""
    return hashlib.sha256(" ".join(robots).encode()).digest()[:HASH_BYTES]


def owner_in_turn(owners: Sequence[str], beacon_number: int) -> str:
    """A beacon has room for the digest of one revocation list, so the owners take turns.

    One digest of all lists would let an owner look for two of its own that hide another's change.
    """
    return owners[beacon_number % len(owners)]


def split_hashes(joined: bytes) -> Sequence[bytes]:
    return [joined[at : at + HASH_BYTES] for at in range(0, len(joined), HASH_BYTES)]

"""Read the keys that say whose the robots are: `owners` and `min_owners`."""

import base64
import re
from collections import Counter

from consensus_ros.fleet.limits import MAX_OWNERS, MAX_ROBOTS
from consensus_ros.fleet.model import Fleet, Owner
from consensus_ros.fleet.names import case_twin_fault, counted, owner_name_fault
from consensus_ros.fleet.reading.settings import SettingsReader
from consensus_ros.fleet.reading.text import shown
from consensus_ros.fleet.reading.yaml_tree import Item, ParseError

_FEWEST_HIDDEN = 3  # Of two owners in a sum, each learns the other's subtotal.
_MAX_ROBOTS_BY_DEFAULT = 32
# An Ed25519 public key as X.509 spells it, in base64. That is also the inside of its PEM file.
_PUBLIC_KEY = re.compile(r"MCowBQYDK2VwAyEA[A-Za-z0-9+/]{43}=")
_AROUND_A_KEY = re.compile(r"-----(BEGIN|END) PUBLIC KEY-----|\s")


def read_owners(settings: SettingsReader) -> tuple[Owner, ...]:
    """Sorted by name."""
    if not settings.has_value("owners"):
        return ()
    example = "acme: {authority: MCow..., max_robots: 4}"
    found: list[Owner] = []
    for label, entry in settings.named_entries("owners", MAX_OWNERS, example):
        name = label.text
        names = [owner.name for owner in found]
        fault = "is repeated. Keep one" if name in names else case_twin_fault(name, names)
        if fault := owner_name_fault(name) or fault:
            raise ParseError(f"owners: {shown(name)} {fault}.", label.line)
        try:
            found.append(_read_owner(name, entry, found))
        except ParseError as inner:
            raise ParseError(f"owner {name}: {inner}", inner.line or label.line) from None
    return tuple(sorted(found))


def read_min_owners(settings: SettingsReader, owners: tuple[Owner, ...]) -> int:
    if "min_owners" in settings and not owners:
        raise settings.fault("min_owners", "min_owners needs owners. List them, or remove it.")
    fewest = min(_FEWEST_HIDDEN, len(owners))
    if "min_owners" in settings:
        fewest = settings.integer("min_owners", fewest, 1, MAX_OWNERS)
    if fewest > len(owners):
        raise settings.fault(
            "min_owners",
            f"min_owners is {fewest}, but the file has only {counted(len(owners), 'owner')}. "
            "Lower it, or add owners.",
        )
    return fewest


def check_roster(fleet: Fleet, settings: SettingsReader) -> None:
    """Refuse a roster that the owners could not certify, or that could never be summed whole."""
    if not fleet.owners or fleet.admits_any:
        return
    for robot in fleet.robots:
        if fault := fleet.robot_name_fault(robot):
            raise settings.fault("robots", f"robots: {shown(robot)} {fault}.")
    counts = Counter(map(fleet.owner_of, fleet.robots))
    for name, _, max_robots in fleet.owners:
        if counts[name] > max_robots:
            raise settings.fault(
                "robots",
                f"{name} has {counts[name]} robots, but its max_robots is {max_robots}. Raise "
                "that, or remove robots.",
            )
    if len(counts) < fleet.min_owners:
        raise settings.fault(
            "robots",
            f"the robots are of only {counted(len(counts), 'owner')}, but min_owners is "
            f"{fleet.min_owners}. Add robots, or lower min_owners.",
        )


def _read_owner(name: str, item: Item, others: list[Owner]) -> Owner:
    if item.kind == "list":
        raise ParseError("write its settings as in `{authority: MCow..., max_robots: 4}`.")
    if item.kind == "scalar":
        item = Item("mapping", item.line, children=(item._replace(text="authority"), item))
    entry = SettingsReader(item)
    entry.refuse_unknown(["authority", "max_robots"])
    authority = _read_public_key(entry)
    for other in others:
        if other.authority == authority:
            message = f"its authority is that of {other.name}. Each owner makes its own."
            raise entry.fault("authority", message)
    max_robots = entry.integer("max_robots", _MAX_ROBOTS_BY_DEFAULT, 1, MAX_ROBOTS)
    return Owner(name, authority, max_robots)


def _read_public_key(entry: SettingsReader) -> str:
    """In its one spelling, since base64 has spare bits."""
    text = _AROUND_A_KEY.sub("", entry.text("authority"))
    if not _PUBLIC_KEY.fullmatch(text):
        # The text is not repeated, in case it is a private key.
        raise entry.fault(
            "authority",
            "authority is not an Ed25519 public key. Paste the whole line that `consensus-ros "
            "authority` prints, which has 60 characters and starts with MCow.",
        )
    return base64.b64encode(base64.b64decode(text)).decode()

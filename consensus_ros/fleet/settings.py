"""A fleet's settings by their keys in the file, for comparing those of two robots."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import fields

from consensus_ros.fleet.model import Fleet

_UNUSED_BY_DIRECT = ("gain", "rate_hz", "cipher", "key_bits")
_ONLY_DIRECT = ("wait_for", "min_participants", "masks", "rejoin_timeout_s", "cohorts")
_OPTIONAL = ("quantities", "owners", "step_timeout")


def settings_of(fleet: Fleet) -> dict[str, object]:
    """All that the digests cover, with the long lists as short digests."""
    lists: dict[str, Sequence[object]] = {
        "robots": sorted(fleet.robots),
        "edges": fleet.edges,
        "revoked": sorted(fleet.revoked),
        "cohorts": fleet.cohorts,
        "owners": fleet.owners,
        "quantities": [[one.name, one.settings] for one in fleet.quantities],
    }
    hidden = ["auto", "admits_any"]
    hidden += _UNUSED_BY_DIRECT if fleet.is_direct else _ONLY_DIRECT
    hidden += ["dimension", "bound", "tolerance"] if fleet.quantities else ["quantities"]
    hidden += [] if fleet.owners else ["owners", "min_owners"]
    hidden += [] if fleet.step_timeout_s else ["step_timeout_s"]
    settings: dict[str, object] = {}
    for name in (field.name for field in fields(fleet) if field.name not in hidden):
        value = getattr(fleet, name)
        if name in lists:
            value = f"{len(value)} ({_digest(lists[name])})"
        settings["fleet" if name == "name" else name.removesuffix("_s").removesuffix("_hz")] = value
    if fleet.auto:
        settings["edges"] = "auto"
    if fleet.admits_any:
        settings["robots"] = "any"
    return settings


def setting_digests(fleet: Fleet) -> str:
    """As a beacon carries them: `key=digest`, with spaces between."""
    settings = settings_of(fleet.sums[""])
    if fleet.owners:
        del settings["fleet"]  # For lack of room. The beacon has a field for the name.
    if fleet.step_timeout_s:
        del settings["rejoin_timeout"]  # The two exclude each other.
    return " ".join(f"{key}={_digest(value)[:6]}" for key, value in settings.items())


def own_sums_digest(fleet: Fleet) -> str:
    """Of the quantities that have sums of their own, or "" if there are none."""
    digests = sorted(one.digest.hex() for name, one in fleet.sums.items() if name)
    return _digest(digests)[:6] if digests else ""


def differing_settings(fleet: Fleet, digests: str) -> list[str]:
    """The keys in which `digests` differ from this fleet's. Those of the file alone are named."""
    theirs = dict(word.partition("=")[::2] for word in digests.split())
    ours = dict(word.partition("=")[::2] for word in setting_digests(fleet).split())
    # A key that one side lacks follows from another, such as `protocol`.
    keys = [key for key in ours if theirs.get(key, ours[key]) != ours[key]]
    keys += [key for key in _OPTIONAL if (key in ours) != (key in theirs)]
    if "robots" in keys and not fleet.auto:
        keys = [key for key in keys if key != "edges"]
    return ["topology or edges" if key == "edges" else key for key in keys]


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:8]

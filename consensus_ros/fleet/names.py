"""Names of fleets and robots, which become parts of topics and names of key folders."""

import difflib
import re
from collections.abc import Iterable

from consensus_ros.fleet.limits import MAX_NAME_LENGTH

_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")


def name_fault(name: str) -> str | None:
    """Say why a name is unusable, as a predicate, or return None."""
    if len(name) > MAX_NAME_LENGTH:
        return f"is longer than the limit of {MAX_NAME_LENGTH} characters"
    if not _NAME.fullmatch(name) or "__" in name:
        return (
            "is not a name that ROS can use. Use ASCII letters, digits and single underscores, "
            "and do not start with a digit"
        )
    return None


def robot_name_fault(name: str) -> str | None:
    if name.lower() == "authority":
        return "is the name of the authority's key folder. Choose another"
    return name_fault(name)


def owner_name_fault(name: str) -> str | None:
    if "_" in name:
        return "has an underscore, which ends the owner's part of a robot's name. Remove it"
    if len(name) > MAX_NAME_LENGTH - 2:
        return f"leaves no room for its robots' names, which have {MAX_NAME_LENGTH} characters"
    return name_fault(name) and (
        "is not a name that ROS can use. Use ASCII letters and digits, and start with a letter"
    )


def case_twin_fault(name: str, others: Iterable[str]) -> str | None:
    """Two such names would be one folder on some disks."""
    twins = [one for one in others if one != name and one.lower() == name.lower()]
    return f"differs from {twins[0]} only in letter case. Choose another" if twins else None


def suggestion(word: str, known: Iterable[str], otherwise: str) -> str:
    """Return a sentence that offers the closest known word, or else `otherwise`."""
    spellings = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word[:MAX_NAME_LENGTH].lower(), spellings, n=1)
    return f"Did you mean {spellings[close[0]]}?" if close else otherwise


def listed(names: Iterable[str], most: int = 6) -> str:
    """Join names for a sentence, and count those past the first `most`."""
    words = list(names)
    if len(words) > most:
        words[most:] = [f"{len(words) - most} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"

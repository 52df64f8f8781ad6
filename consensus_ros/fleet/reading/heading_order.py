"""Warn of numbered headings, such as `w2, w1`, that are not in the order of reading."""

import re
import warnings
from pathlib import Path

from consensus_ros.errors import FleetWarning
from consensus_ros.fleet.limits import MAX_NAME_LENGTH
from consensus_ros.fleet.reading.rows import Row

_LAST_NUMBER = re.compile(r"(.*?)([0-9]+)([^0-9]*)")
_AXIS = re.compile(r"(|.*[\W_]|[a-z]{1,3})([xyz])(\s*[(\[].*)?")


def place_of(heading: str) -> tuple[str, int] | None:
    """The series that a heading such as `w3`, `w[3]` or `pos_y` belongs to, and its place there."""
    heading = heading.lower()
    if len(heading) > 2 * MAX_NAME_LENGTH:
        return None
    if found := _AXIS.fullmatch(heading):
        return f"{found[1]}#axis", "xyz".index(found[2])
    if found := _LAST_NUMBER.fullmatch(heading):
        return f"{found[1]}#{found[3]}", int(found[2])
    return None


def warn_if_out_of_order(path: Path, header: Row) -> None:
    """Warn if the headings of one series do not rise. Releases read such files, so they stay."""
    latest: dict[str, int] = {}
    for series, place in filter(None, map(place_of, header.cells)):
        if place < latest.get(series, place):
            warnings.warn(
                f"{path}, line {header.line}: the headings are not in rising order, but the "
                "components are read by position. Reorder them, unless every robot has this order.",
                FleetWarning,
                stacklevel=3,
            )
            return
        latest[series] = place

"""Read and check the robots' names under `robots: any`, where the inputs give them."""

import re
from collections.abc import Iterable

from consensus_ros.fleet.limits import MAX_ROBOTS
from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.names import robot_name_fault
from consensus_ros.fleet.reading.columns import NAME_HEADINGS
from consensus_ros.fleet.reading.numerals import looks_numeric
from consensus_ros.fleet.reading.rows import Line
from consensus_ros.fleet.reading.yaml_tree import ParseError
from consensus_ros.quantities.choices import normalize_choice

_SUMMARIES = ("total", "sum", "mean", "average")


def names_in(lines: list[Line], fleet: Fleet) -> list[str]:
    """The first word of each row below the title and the header."""
    names: dict[str, str] = {}
    headings = {*NAME_HEADINGS, *(one.name.lower() for one in fleet.quantities)}
    has_header, doubtful = False, 0
    for line, row in lines:
        cells = re.findall(r"""[^\s,;|"'\[\]]+""", row)
        words = [cell for cell in cells if not looks_numeric(cell)]
        others = (one for one in words if normalize_choice(one) not in fleet.labels)
        word = next(others, "".join(words[:1]))
        lowered = {normalize_choice(one).partition(".")[0] for one in words}
        has_input = len(words) < len(cells) or bool(lowered & fleet.labels)
        if not names and (word.lower() in NAME_HEADINGS or (lowered & headings and not has_input)):
            has_header, doubtful = True, 0
        elif word.lower() in _SUMMARIES:
            raise ParseError("this looks like a summary, not a robot. Start the row with #.", line)
        elif not (has_input or has_header or names):
            doubtful = line if re.search(r"^\s*\S*[0-9]|[,;|\t]", row) else doubtful
        elif not robot_name_fault(word):
            names.setdefault(word.lower(), word)
    if doubtful:
        raise ParseError(
            "this row has no input, so it could be a robot's or a heading. Give it one, start it "
            "with #, or call the names' column robot.",
            doubtful,
        )
    return list(names.values())


def check_names(fleet: Fleet, robots: Iterable[str]) -> list[str]:
    names = list(robots)
    if not 0 < len(names) <= MAX_ROBOTS:
        raise ParseError(
            f"under `robots: any`, the inputs must name from 1 to {MAX_ROBOTS:,} robots."
        )
    for name in names:
        if fault := fleet.robot_name_fault(name):
            raise ParseError(f"the robot {name!r} {fault}.")
    if len({name.lower() for name in names}) < len(names):
        raise ParseError("two robots' names differ only in letter case. Rename one.")
    return names

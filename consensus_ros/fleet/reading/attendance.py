"""The robots of `robots: any`, as a table or a program names them."""

import re
from collections.abc import Collection, Iterable

from consensus_ros.fleet.limits import MAX_ROBOTS
from consensus_ros.fleet.names import robot_name_fault
from consensus_ros.fleet.reading.columns import NAME_HEADINGS
from consensus_ros.fleet.reading.numerals import looks_numeric
from consensus_ros.fleet.reading.rows import content
from consensus_ros.fleet.reading.yaml_tree import Fault

_SUMMARIES = ("total", "sum", "mean", "average")


def names_in(text: str, labels: Collection[str]) -> list[str]:
    """The first word of each row that has an input. `labels` are inputs, in lower case."""
    names: dict[str, str] = {}
    for line, row in content(text):
        cells = re.findall(r"""[^\s,;|"'\[\]]+""", row)
        words = [cell for cell in cells if not looks_numeric(cell)]
        word = next((one for one in words if one.lower() not in labels), "".join(words[:1]))
        has_input = len(words) < len(cells) or sum(one.lower() in labels for one in words) > 0
        if word.lower() in _SUMMARIES and has_input:
            raise Fault("this looks like a summary, not a robot. Start the row with #.", line)
        is_header = not names and word.lower() in NAME_HEADINGS
        if has_input and not is_header and not robot_name_fault(word):
            names.setdefault(word.lower(), word)
    return list(names.values())


def check_names(robots: Iterable[str]) -> list[str]:
    names = list(robots)
    if not 0 < len(names) <= MAX_ROBOTS:
        raise Fault(f"under `robots: any`, the inputs must name from 1 to {MAX_ROBOTS:,} robots.")
    for name in names:
        if fault := robot_name_fault(name):
            raise Fault(f"the robot {name!r} {fault}.")
    if len({name.lower() for name in names}) < len(names):
        raise Fault("two robots' names differ only in letter case. Rename one.")
    return names

"""Find the numbers of one robot's input file. No message here repeats a cell."""

import re
from typing import NamedTuple

from consensus_ros.fleet.limits import MAX_ROWS
from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.reading.columns import is_input
from consensus_ros.fleet.reading.grids import flatten
from consensus_ros.fleet.reading.headings import names_quantity
from consensus_ros.fleet.reading.numerals import looks_numeric
from consensus_ros.fleet.reading.rows import PADDING, Line, Row, content, delimiter_of, split
from consensus_ros.fleet.reading.yaml_tree import ParseError
from consensus_ros.quantities.choices import normalize_choice

_TOKEN = re.compile(r"[\w.+-]+")
# Accents and vowel signs belong to a choice, though they are no word characters.
_WORD = re.compile(r"(?:[\w.+-]|[^\s\0-\x7f])+")
_HEADING = re.compile(r"\w[\w.\[\]]*(?: *\([^()]*\))?")
_INNER_LIST = re.compile(r"\[([^\[\]]*)\]")


class InputCells(NamedTuple):
    """An input file's cells. The last of the `titles` may be their header."""

    titles: list[Row]
    row: Row
    delimiter: str


def read_vector(text: str, fleet: Fleet) -> InputCells:
    """Read cells that stand on one line, one to a line, in brackets, or in a grid."""
    lines = content(text, fleet.dimension, 1, max(MAX_ROWS, 2 * fleet.dimension))
    first = _first_data(lines, fleet)
    titles = [Row(number, _HEADING.findall(line)) for number, line in lines[:first]]
    header, lines, start = lines[:first][-1:], lines[first:], lines[first][0]
    whole = " ".join(line.strip(" ") for _, line in lines)
    bare = whole.strip()
    if bare[0] + bare[-1] == "[]":
        whole = bare[1:-1]
        if inner := _inner_lists(whole):
            whole = (";" if ";" in whole else delimiter_of(inner[0])).join(inner)
    elif len(lines) > 1:
        cells = [line.rstrip(PADDING + ",;").lstrip(PADDING) for _, line in lines]
        if not any(re.search(r"[\s,;]", cell) for cell in cells):
            return InputCells(titles, Row(start, cells), "\n")
        headings, row, delimiter = flatten(fleet, header, lines)
        return InputCells(titles if headings is None else [headings], row, delimiter)
    delimiter = delimiter_of(whole)
    return InputCells(titles, Row(start, split(whole, delimiter, start)), delimiter)


def _first_data(lines: list[Line], fleet: Fleet) -> int:
    first = next((at for at, (_, line) in enumerate(lines) if not _is_title(line, fleet)), None)
    if first is None and not (fleet.labels and lines):
        raise ParseError("there is no number in the file. A missing input never counts as 0.")
    # Where all lines pass for titles, the last is a misspelt choice.
    first = len(lines) - 1 if first is None else first
    # A line such as `dock,south` passes for a title too, but not above `battery,30`.
    while first and all(_is_named_input(line, fleet) for _, line in lines[first - 1 : first + 1]):
        first -= 1
    return first


def _is_title(line: str, fleet: Fleet) -> bool:
    if not line.lstrip(PADDING)[:1].isalpha():
        return False
    is_vote = all(normalize_choice(word) in fleet.labels for word in _WORD.findall(line))
    return not (is_vote or any(map(looks_numeric, _TOKEN.findall(line))))


def _is_named_input(line: str, fleet: Fleet) -> bool:
    tokens = [normalize_choice(word) for word in _WORD.findall(line)]
    if len(tokens) != 2 or tokens[0] in fleet.labels or not names_quantity(fleet, tokens[:1]):
        return False
    return is_input(fleet, tokens[1])


def _inner_lists(text: str) -> list[str]:
    """The rows of a matrix that is written as a list of lists, or none if it is not one."""
    if not text.lstrip().startswith("[") or _INNER_LIST.sub("", text).strip(" \t,"):
        return []
    inner = _INNER_LIST.findall(text)
    widths = {len(split(one, delimiter_of(one), 0)) for one in inner}
    return inner if len(widths) == 1 else []

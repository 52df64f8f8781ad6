"""Split the text of an input file or an input table into cells. No message here repeats one."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from consensus_ros.fleet.limits import BYTES_PER_NUMBER, MAX_ROWS
from consensus_ros.fleet.reading.numerals import looks_numeric
from consensus_ros.fleet.reading.yaml_tree import Fault
from consensus_ros.quantities.choices import normalize_choice

# A # straight after a digit is no comment: some C libraries print infinity as 1.#INF.
_COMMENT = re.compile(r"(?:^|\s)#.*")
_NAME_AND_DELIMITER = re.compile(r"""[\s,;"']*(\w+)["']?(?:\s*([,;|])| *(\t)| )""")
_DELIMITER_AND_NAME = re.compile(r"""(?:([,;|])\s?|(\t) ?| )["']?([A-Za-z_]\w*)""")
_PADDING = " \t\"'"


class Row(NamedTuple):
    line: int
    cells: list[str]


def content(text: str, most: int = MAX_ROWS) -> list[tuple[int, str]]:
    lines: list[tuple[int, str]] = []
    for number, whole in enumerate(io.StringIO(text), 1):
        line = _COMMENT.sub("", whole.removesuffix("\n"))
        if line.strip(_PADDING + ",;"):
            if len(lines) == most:
                raise Fault(f"there are more rows than the limit of {most:,}.", number)
            lines.append((number, line))
    return lines


def _split(text: str, delimiter: str, line: int) -> list[str]:
    """Return bare cells, without the empty ones that a spreadsheet adds on the right."""
    if delimiter == " ":
        cells = text.split()
    else:
        try:
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:
            raise Fault("a cell is too long to be a name or a number.", line) from None
    cells = [cell.strip(_PADDING) for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


@contextmanager
def room_for_vectors(dimension: int) -> Iterator[None]:
    """Let one cell hold a whole vector. The limit is the csv module's, and so the process's."""
    before = csv.field_size_limit()
    csv.field_size_limit(max(before, BYTES_PER_NUMBER * dimension))
    try:
        yield
    finally:
        csv.field_size_limit(before)


def table_rows(text: str, names: Collection[str]) -> tuple[list[Row], str]:
    """Return a table's rows and its delimiter: what most often stands beside one of `names`.

    `names` are in lower case.
    """
    lines = content(text)
    starts = (_NAME_AND_DELIMITER.match(line) for _, line in lines)
    votes = Counter(
        start[2] or start[3] or " " for start in starts if start and start[1].lower() in names
    )
    later = Counter(
        found[1] or found[2] or " "
        for _, line in lines
        for found in _DELIMITER_AND_NAME.finditer(line)
        if found[3].lower() in names
    )
    votes = votes or later
    delimiter = votes.most_common(1)[0][0] if votes else ","
    rows = [Row(number, _split(line, delimiter, number)) for number, line in lines]
    rows = [row for row in rows if row.cells and not row.cells[0].startswith("#")]
    margin = min((next(i for i, cell in enumerate(row.cells) if cell) for row in rows), default=0)
    return [Row(row.line, row.cells[margin:]) for row in rows], delimiter


def unbracket(cells: list[str], delimiter: str, line: int) -> list[str]:
    """Open a vector that is written as `[1, 1.5]`, in one cell or across several.

    Round brackets stay, and are refused: a spreadsheet uses them for a minus sign.
    """
    if not cells or cells[0][:1] + cells[-1][-1:] != "[]":
        return cells
    if len(cells) > 1:
        inner = [cells[0][1:], *cells[1:-1], cells[-1][:-1]]
        # NumPy pads its brackets with spaces.
        return [cell.strip(_PADDING) for cell in inner if cell or delimiter != " "]
    inside = cells[0][1:-1]
    return _split(inside, _delimiter_of(inside), line)


def _delimiter_of(text: str) -> str:
    text = text.strip()
    if ";" in text:
        return ";"
    if "\t" in text and not re.search(r",\s|\s,", text):
        return "\t"
    return "," if "," in text else " "


def vector_row(text: str, dimension: int, labels: Collection[str]) -> tuple[list[Row], Row, str]:
    """Return an input file's titles, its cells, on one line or one to a line, and a delimiter.

    `labels` are the normalised words that may stand for numbers.
    """
    lines = content(text, max(MAX_ROWS, 2 * dimension))
    first = next((i for i, (_, line) in enumerate(lines) if not _is_title(line, labels)), None)
    if first is None:
        if not (labels and lines):
            raise Fault("there is no number in the file. A missing input never counts as 0.")
        first = len(lines) - 1  # It is a misspelt choice.
    titles = [
        Row(number, re.findall(r"\w[\w.\[\]]*(?: *\([^()]*\))?", line))
        for number, line in lines[:first]
    ]
    lines, start = lines[first:], lines[first][0]
    whole = " ".join(line.strip(" ") for _, line in lines)
    bare = whole.strip()
    if bare[0] + bare[-1] == "[]":
        whole = bare[1:-1]
    elif len(lines) > 1:
        return titles, Row(start, [_only_cell(line, number) for number, line in lines]), "\n"
    delimiter = _delimiter_of(whole)
    return titles, Row(start, _split(whole, delimiter, start)), delimiter


def _is_title(line: str, labels: Collection[str]) -> bool:
    tokens = re.findall(r"[\w.+-]+", line)
    # Accents and vowel signs belong to a choice, though they are no word characters.
    words = re.findall(r"(?:[\w.+-]|[^\s\0-\x7f])+", line)
    is_data = any(map(looks_numeric, tokens)) or all(normalize_choice(w) in labels for w in words)
    return line.lstrip(_PADDING)[:1].isalpha() and not is_data


def _only_cell(text: str, line: int) -> str:
    cell = text.rstrip(_PADDING + ",;").lstrip(_PADDING)
    if re.search(r"[\s,;]", cell):
        raise Fault(
            "this is ambiguous. Write all the numbers on one line, or one to a line with "
            "decimal points, and start any other line with #.",
            line,
        )
    return cell

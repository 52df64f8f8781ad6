"""Split the text of an input file or an input table into cells. No message here repeats one."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import NamedTuple

from consensus_ros.fleet.limits import BYTES_PER_NUMBER, MAX_ROWS, MAX_SPARE_CELLS
from consensus_ros.fleet.reading.yaml_tree import ParseError

# A # straight after a digit is no comment: some C libraries print infinity as 1.#INF.
_COMMENT = re.compile(r"(?:^|\s)#.*")
_NAME_AND_DELIMITER = re.compile(r"""[\s,;"']*(\w+)["']?(?:\s*([,;|])| *(\t)| )""")
_DELIMITER_AND_NAME = re.compile(r"""(?:([,;|])\s?|(\t) ?| )["']?([A-Za-z_]\w*)""")
PADDING = " \t\"'"
# Blank lines and comments are passed over in C, since there may be millions.
_FILLED_LINE = re.compile(r"""^(?![ \t]*#|[ \t"',;]*(?:[ \t]#|$)).+""", re.MULTILINE)
_GAP = re.compile(r"[^\w.+,;|\t-]+[,;|\t]?[^\w.+,;|\t-]*|[,;|\t][^\w.+,;|\t-]*")
# A number may bring a decimal comma, an index, and a second tab that aligns it.
_GAPS_PER_NUMBER = 4
_NUMERAL = re.compile(r"(?<![\w.\[])[0-9]")
# What pandas prints below a Series.
_FOOTER = re.compile(r"(?:Name: [^,]*, )?(?:Length: [0-9]+, )?dtype: \w+ *")

Line = tuple[int, str]


class Row(NamedTuple):
    line: int
    cells: list[str]


def content(text: str, dimension: int, robots: int, most: int = MAX_ROWS) -> list[Line]:
    """The numbered lines that are not blank, without their comments.

    A cell takes far more memory than its text, so a file with many more cells than `robots` rows
    of `dimension` numbers is refused here, before anything splits it.
    """
    lines: list[Line] = []
    number, position = 1, 0
    spare, room = MAX_SPARE_CELLS, _GAPS_PER_NUMBER * dimension
    for found in _FILLED_LINE.finditer(text):
        number, position = number + text.count("\n", position, found.start()), found.start()
        line = _COMMENT.sub("", found[0]) if "#" in found[0] else found[0]
        if not (filled := line.rstrip(PADDING + ",;")):
            continue
        if len(lines) == most:
            raise ParseError(f"there are more rows than the limit of {most:,}.", number)
        lines.append((number, line))
        if len(text) > MAX_SPARE_CELLS:
            spare += room if len(lines) <= robots + 1 else 0
            gaps = sum(1 for _ in islice(_GAP.finditer(filled), spare + 1))
            if (spare := spare - gaps) < 0:
                raise ParseError(
                    f"there are far more cells than the fleet needs. An input has {dimension:,}.",
                    number,
                )
            if robots > 1 and not _NUMERAL.search(filled):
                # A header may name columns that are ignored.
                room = max(room, _GAPS_PER_NUMBER * gaps)
    return lines[:-1] if lines and _FOOTER.fullmatch(lines[-1][1]) else lines


def split(text: str, delimiter: str, line: int) -> list[str]:
    """Return bare cells, without the empty ones that a spreadsheet adds on the right."""
    if delimiter == " ":
        cells = text.split()
    else:
        text = text.rstrip(delimiter + " \t")
        try:
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:
            raise ParseError("a cell is too long to be a name or a number.", line) from None
    cells = [cell.strip(PADDING) for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def open_ended(text: str, delimiter: str) -> set[int]:
    """The numbers of the lines whose last cell is empty, which `split` leaves out.

    Only those may lack the inputs of `optional` quantities at their end. Any other short row may
    have lost a cell further left, and the rest would then be taken for other quantities.
    """
    lines = enumerate(text.split("\n") if delimiter in ",;|\t" else (), 1)
    # A spreadsheet's #N/A passes for a comment, and so hides the cells after it.
    bare = ((at, _COMMENT.sub("", line)) for at, line in lines if not re.search(r"\s#N/A", line))
    return {at for at, line in bare if line.rstrip(" \"'").endswith(delimiter)}


@contextmanager
def room_for_vectors(dimension: int) -> Iterator[None]:
    """Let one cell hold a whole vector. The limit is the csv module's, and so the process's."""
    before = csv.field_size_limit()
    csv.field_size_limit(max(before, BYTES_PER_NUMBER * dimension))
    try:
        yield
    finally:
        csv.field_size_limit(before)


def table_rows(lines: list[Line], names: Collection[str]) -> tuple[list[Row], str]:
    """Return a table's rows and its delimiter: what most often stands beside one of `names`.

    `names` are in lower case.
    """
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
    rows = [Row(number, split(line, delimiter, number)) for number, line in lines]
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
        return [cell.strip(PADDING) for cell in inner if cell or delimiter != " "]
    inside = cells[0][1:-1]
    return split(inside, delimiter_of(inside), line)


def delimiter_of(text: str) -> str:
    text = text.strip()
    if ";" in text:
        return ";"
    if "\t" in text and not re.search(r",\s|\s,", text):
        return "\t"
    return "," if "," in text else " "

"""Read an input file of several rows and columns: a matrix, or values beside their index.

No message here repeats a cell.
"""

import re

from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.reading.columns import INDEX_HEADINGS, NAME_HEADINGS, counts, is_input
from consensus_ros.fleet.reading.heading_order import place_of
from consensus_ros.fleet.reading.headings import names_quantity
from consensus_ros.fleet.reading.numerals import looks_numeric
from consensus_ros.fleet.reading.remarks import without_remarks
from consensus_ros.fleet.reading.rows import Line, Row, delimiter_of, split
from consensus_ros.fleet.reading.yaml_tree import ParseError

# With a decimal comma, or with grouped digits.
_ONE_NUMBER = re.compile(r"[+-]?(?:\d+,\d+(?:[eE][+-]?\d+)?|[1-9]\d{0,2}(?:[ ,]\d{3})+(?:\.\d+)?)")
_SUBSCRIPTED = re.compile(r"\w+\[[0-9]+\]")
# As `numpy.savetxt` writes integers. pandas puts a comma or several spaces after an index.
_SAVED_INTEGERS = re.compile(r"-?[0-9]+(?: -?[0-9]+)+")
_ADVICE = (
    "Write all the numbers on one line, one to a line with decimal points, or as a matrix with "
    "rows of equal length, and start any other line with #."
)


def flatten(fleet: Fleet, title: list[Line], lines: list[Line]) -> tuple[Row | None, Row, str]:
    """Return the cells' headings if the grid has them, the cells row by row, and the delimiter.

    `title` holds the line above the grid, if there is one.
    """
    delimiter = delimiter_of(" ".join(line.strip() for _, line in lines))
    rows = [Row(number, split(line, delimiter, number)) for number, line in lines]
    if _is_header(fleet, rows):
        header, rows, lines = rows[0], rows[1:], lines[1:]
    else:
        header = next((Row(at, split(line, delimiter, at)) for at, line in title), Row(0, []))
    header, rows = without_remarks(fleet, header, rows, delimiter, guess=False)
    width, start = len(rows[0].cells), rows[0].line
    if ragged := next((row for row in rows if len(row.cells) != width or not width), None):
        # Among numbers that stand one to a line, the longer row is at fault.
        is_column = width > 1 and delimiter not in dict(lines)[ragged.line].strip()
        line = start if is_column else ragged.line
        raise ParseError(f"this is ambiguous, since the rows differ in length. {_ADVICE}", line)

    is_headed = len(header.cells) == width > 1
    has_index = is_headed and header.cells[0].lower() in INDEX_HEADINGS
    firsts = [row.cells[0] for row in rows]
    if width == 2 and not any(is_input(fleet, one) for one in firsts):
        _check_labels(fleet, header, firsts, has_index, start)
        return Row(start, firsts), Row(start, [row.cells[1] for row in rows]), delimiter

    could_be_single = all(_ONE_NUMBER.fullmatch(line.strip()) for _, line in lines)
    is_numbered = _is_index(firsts) and len(rows) > 1
    has_numbered_columns = width > 1 and len(rows) > 1 and counts(rows[0].cells, (0,))
    is_saved = all(_SAVED_INTEGERS.fullmatch(line) for _, line in lines)
    if has_index or (is_numbered and len(rows) * (width - 1) == fleet.dimension):
        if len(rows) > 1 and not counts([one.removesuffix(".0") for one in firsts]):
            raise ParseError("the index does not count the rows in order. Sort by it.", start)
        if could_be_single and not has_index:
            raise ParseError(
                "this is ambiguous: each line could be one number, or an index and a number. Use "
                "decimal points and no digit grouping, or write `index,value` above.",
                start,
            )
        rows = [Row(row.line, row.cells[1:]) for row in rows]
        header = Row(header.line, header.cells[1:])
    elif len(rows) * width != fleet.dimension and (len(rows) > 1 or not is_headed):
        raise ParseError(
            f"this is ambiguous: there are {len(rows):,} rows of {width:,} cells, but the input "
            f"takes {fleet.dimension:,} in all. {_ADVICE}",
            start,
        )
    elif (is_numbered or has_numbered_columns) and not is_saved:
        raise ParseError(
            "this is ambiguous: the first row or column could be an index, or part of the input. "
            "If it is input, write it with decimal points.",
            start,
        )
    cells = [cell for row in rows for cell in row.cells]
    return header if is_headed and len(rows) == 1 else None, Row(start, cells), delimiter


def _is_header(fleet: Fleet, rows: list[Row]) -> bool:
    """Whether the first row has headings that do not pass for a title, as those of pandas."""
    cells = rows[0].cells
    if len(cells) < 2 or len(rows[1].cells) != len(cells):
        return False
    if cells[0].lower() in INDEX_HEADINGS:
        return counts(cells[1:], (0,)) or not any(map(looks_numeric, cells))
    if counts(cells, (0,)):
        is_single = len(cells) == 2 and all("." not in "".join(row.cells) for row in rows)
        return len(cells) * (len(rows) - 1) == fleet.dimension and not is_single
    return any(map(_SUBSCRIPTED.fullmatch, cells)) and not any(is_input(fleet, c) for c in cells)


def _is_index(cells: list[str]) -> bool:
    """Whether the cells number their rows, in any order."""
    return counts(sorted(cells, key=lambda cell: (len(cell), cell)))


def _check_labels(fleet: Fleet, header: Row, labels: list[str], has_index: bool, line: int) -> None:
    """Refuse a column of words unless it names the input's components."""
    lowered = [label.lower() for label in labels]
    if fleet.quantities:
        is_index = all(names_quantity(fleet, [label]) for label in lowered)
    elif set(lowered) <= set("xyz"):
        is_index = True
    else:
        headings = {cell.lower() for cell in header.cells[:1]} - set(INDEX_HEADINGS)
        is_table = headings & set(NAME_HEADINGS) or {r.lower() for r in fleet.robots} & {*lowered}
        is_index = not (is_table or fleet.admits_any) and (has_index or all(map(place_of, labels)))
    if not is_index or len(set(lowered)) < len(lowered):
        raise ParseError(
            "this is ambiguous: the first column does not name each component once. An input "
            "file holds one robot's numbers, so leave that column out.",
            line,
        )

"""Leave out columns of remarks, where cells are read by position. No message repeats a cell."""

import re

from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.reading.columns import NAME_HEADINGS, is_input
from consensus_ros.fleet.reading.rows import Row
from consensus_ros.fleet.reading.yaml_tree import ParseError

# Under these headings any text is a remark, even one that starts with a digit.
_REMARK_HEADING = re.compile(r"(note|remark|comment)s?|description|date|time|timestamp")
# A unit or a factor could differ from row to row, so that the numbers alone would be wrong.
_UNIT_HEADING = re.compile(r"(unit|scale|factor|prefix|multiplier)s?|uom")
_MISSING = ("na", "n/a", "null", "none", "nil", "missing", "true", "false")


def without_remarks(
    fleet: Fleet, header: Row, rows: list[Row], delimiter: str, guess: bool = True
) -> tuple[Row, list[Row]]:
    """Drop the columns that hold text and no input. `header` has no cells if there is none.

    The header and the rows come without the robots' names. Without `guess`, only a heading such
    as `note` marks remarks, since the header may be a title that happens to have as many words.
    """
    # A list in brackets may fill a single cell.
    has_lists = any(cell.startswith("[") for cell in rows[0].cells)
    needed = fleet.dimension if guess and not has_lists else 1
    if all(len(row.cells) <= needed for row in [header, *rows]):
        return header, rows
    width = len(header.cells) or max(len(row.cells) for row in rows)
    last = width - 1
    dropped = set()
    for at in range(width):
        heading = header.cells[at].lower() if header.cells else ""
        if not (guess or _REMARK_HEADING.fullmatch(heading)):
            continue
        cells = [row.cells[at] for row in rows if at < len(row.cells) and row.cells[at]]
        if _are_remarks(fleet, heading, cells, delimiter, rows[0].line):
            dropped.add(at)
            if len(dropped) > width - needed:
                return header, rows

    def kept(row: Row) -> Row:
        # A remark at the end may hold the delimiter.
        cells = row.cells[:width] if last in dropped else row.cells
        return Row(row.line, [cell for at, cell in enumerate(cells) if at not in dropped])

    return kept(header), list(map(kept, rows))


def _are_remarks(fleet: Fleet, heading: str, cells: list[str], delimiter: str, line: int) -> bool:
    if not cells or any(is_input(fleet, cell) for cell in cells):
        return False
    if _REMARK_HEADING.fullmatch(heading):
        return True
    is_text = all(cell[0].isalpha() and cell.lower() not in _MISSING for cell in cells)
    # With choices, any word could be a misspelt one.
    if not is_text or fleet.labels or heading in NAME_HEADINGS:
        return False
    is_prose = any(" " in cell for cell in cells)
    # Between spaces, the words of any title would pass for headings.
    if _UNIT_HEADING.fullmatch(heading) or delimiter == " " or not (heading or is_prose):
        raise ParseError(
            "a column of words is ambiguous: it could hold remarks, or units that change the "
            "numbers. Give all numbers in one unit, and head a column of remarks with `note`.",
            line,
        )
    return True

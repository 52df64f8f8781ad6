"""Find the names in a table that does not start with them. No message here repeats a cell."""

from collections import Counter
from collections.abc import Collection

from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.reading.numerals import looks_numeric
from consensus_ros.fleet.reading.rows import Row
from consensus_ros.fleet.reading.yaml_tree import ParseError
from consensus_ros.quantities.choices import normalize_choice

NAME_HEADINGS = ("robot", "robots", "name", "names", "id", "node", "agent")
INDEX_HEADINGS = ("", "index", "idx", "unnamed: 0", "row", "no", "no.", "nr", "id")


def counts(cells: list[str], starts: Collection[int] = (0, 1)) -> bool:
    """Whether the cells count up from one of `starts`, as the numbers of rows or columns do."""
    return any(all(cell == str(at) for at, cell in enumerate(cells, start)) for start in starts)


def is_input(fleet: Fleet, cell: str) -> bool:
    """Whether the cell is a number, a choice, or part of a list in brackets."""
    is_number = looks_numeric(cell.strip("[] ")) or cell[:1] == "["
    return is_number or normalize_choice(cell) in fleet.labels


def names_first(rows: list[Row], names: Collection[str], dimension: int) -> list[Row]:
    """Move the column of `names`, which are in lower case, to the front, and drop row numbers."""
    places = {
        row.line: found
        for row in rows
        if (found := [at for at, cell in enumerate(row.cells) if cell.lower() in names])
    }
    votes = Counter(found[0] for found in places.values())
    if len(places) == 1 and len(next(iter(places.values()))) > 1:
        message = "the robots are in columns. Give each a row: its name, then its numbers."
        raise ParseError(message, next(iter(places)))
    column = votes.most_common(1)[0][0] if votes else 0
    if column == 0:
        return rows

    start = next(at for at, row in enumerate(rows) if column in places.get(row.line, ()))
    for row in rows[start:]:
        if len(row.cells) <= column or column not in places.get(row.line, [column]):
            raise ParseError(
                f"the robot's name is not in column {column + 1}, as in the other rows. Decimal "
                "commas need semicolons between the cells.",
                row.line,
            )
    header = _header(rows[start - 1].cells if start else [], column)
    skipped = int(_is_numbered(rows[start:], header, column, dimension))
    if header:
        rows = [*rows[: start - 1], Row(rows[start - 1].line, header), *rows[start:]]
    return [
        Row(line, [cells[column], *cells[skipped:column], *cells[column + 1 :]])
        if len(cells) > column
        else Row(line, cells)
        for line, cells in rows
    ]


def _header(cells: list[str], column: int) -> list[str]:
    """The headings, if the row above the robots has one for each column up to the names."""
    # R, and a printed pandas frame, leave out the heading of the row numbers.
    if column == 1 and cells and cells[0].lower() in NAME_HEADINGS:
        both = len(cells) > 1 and cells[1].lower() in NAME_HEADINGS
        cells = cells if both else ["", *cells]
    return cells if len(cells) > column and not looks_numeric(cells[0]) else []


def _is_numbered(rows: list[Row], header: list[str], column: int, dimension: int) -> bool:
    """Whether the first column only numbers the rows. Raises where it could be either."""
    firsts = [row.cells[0] for row in rows]
    if header:
        whole = all(first.removesuffix(".0").isdecimal() for first in firsts)
        return header[0].lower() in INDEX_HEADINGS and whole
    after = max(len(row.cells) for row in rows) - column - 1
    bracketed = rows[0].cells[-1].endswith("]")
    if counts(firsts) and column == 1 and (after == dimension or bracketed):
        return True
    if after or (counts(firsts) and column > 1):
        raise ParseError(
            "the first column is ambiguous: it could number the rows, or be part of the inputs. "
            "Add a header, with `index` above row numbers, or put the names first.",
            rows[0].line,
        )
    return False

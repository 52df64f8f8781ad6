"""Put cells in the fleet file's order, where a header names the quantities."""

import re
from collections.abc import Collection
from difflib import get_close_matches

from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.names import listed
from consensus_ros.fleet.reading.columns import NAME_HEADINGS, counts, is_input
from consensus_ros.fleet.reading.rows import Row, unbracket
from consensus_ros.fleet.reading.yaml_tree import ParseError

_UNIT = re.compile(r"\s*\(.*\)$")
_INDEX = re.compile(r"\[([0-9]+)\]$")


def arrange_table(
    fleet: Fleet, rows: list[Row], delimiter: str, open_lines: Collection[int]
) -> list[Row] | None:
    """Each robot's name and then its cells, or None if the table is to be read by position.

    `open_lines` are as `rows.open_ended` gives them.
    """
    robots = {robot.lower() for robot in fleet.robots}
    start = next((at for at, row in enumerate(rows) if _is_data(fleet, row, robots)), len(rows))
    above = [at for at in range(start) if names_quantity(fleet, _headings(rows[at]))]
    if not above:
        for row in rows[:start]:
            _refuse_unread(fleet, row, robots)
        return None
    line, headings, rows = rows[above[-1]].line, _headings(rows[above[-1]]), rows[above[-1] + 1 :]
    # R, and a printed pandas frame, leave out the heading of the rows' names or numbers.
    if rows and all(len(row.cells) == len(headings) + 1 for row in rows):
        firsts = [row.cells[0] for row in rows]
        has_names = firsts[0].lower() in robots and names_quantity(fleet, headings[:1])
        if has_names or counts(firsts):
            headings = ["", *headings]
    columns = _columns(fleet, headings, line)
    named = {at for row in rows for at, cell in enumerate(_lower(row)) if cell in robots}
    names = sorted(named.intersection(range(len(headings))) - {column for column, _ in columns})
    if not names:
        remedy = "Add one, under the heading robot" if rows else "Add a row for each robot"
        raise ParseError(f"no column has the robots' names. {remedy}.", line)
    name = min(names, key=lambda at: headings[at] not in NAME_HEADINGS)
    for row in rows:
        _require_all_cells(fleet, row, columns, len(headings), open_lines)
    return [
        Row(row.line, _pick(row, [(name, 1), *columns], len(headings), delimiter)) for row in rows
    ]


def arrange_vector(
    fleet: Fleet, titles: list[Row], row: Row, open_lines: Collection[int]
) -> Row | None:
    """The same for an input file, whose header is among its `titles`."""
    header = next((one for one in reversed(titles) if names_quantity(fleet, _headings(one))), None)
    if header is None or fleet.dimension == 1 == len(row.cells):
        return None
    columns = _columns(fleet, _headings(header), header.line)
    _require_all_cells(fleet, row, columns, len(header.cells), open_lines)
    return Row(row.line, _pick(row, columns, len(header.cells), ","))


def _lower(row: Row) -> list[str]:
    return [cell.lower() for cell in row.cells]


def _headings(row: Row) -> list[str]:
    return [_INDEX.sub(r".\1", _UNIT.sub("", cell)) for cell in _lower(row)]


def names_quantity(fleet: Fleet, headings: list[str]) -> bool:
    """Whether any of the headings, which are in lower case, belongs to a quantity."""
    stems = {_INDEX.sub("", heading).partition(".")[0] for heading in headings}
    return any(quantity.name.lower() in stems for quantity in fleet.quantities)


def _is_data(fleet: Fleet, row: Row, robots: set[str]) -> bool:
    return bool(robots & set(_lower(row))) and any(is_input(fleet, cell) for cell in row.cells)


def _refuse_unread(fleet: Fleet, row: Row, robots: set[str]) -> None:
    """Refuse what may be a header, where reading by position could swap columns."""
    words = re.findall(r"\w+", " ".join(_lower(row)))
    stems = [*words, *(word.rpartition("_")[0] for word in words)]
    is_swapped = robots & fleet.labels and set(words[1:]) & set(NAME_HEADINGS) and len(words) == 2
    if is_swapped or (fleet.dimension > 1 and names_quantity(fleet, stems)):
        raise ParseError(
            "this may be a header, but its cells are not the quantities' names. Write them as in "
            "target.0, with the rows' delimiter. If this is a title, start it with #.",
            row.line,
        )


def _columns(fleet: Fleet, headings: list[str], line: int) -> list[tuple[int, int]]:
    """The columns in the order of an input, each with how many numbers its cells hold."""
    places, columns = {heading: at for at, heading in enumerate(headings)}, []
    for quantity in fleet.quantities:
        name = quantity.name.lower()
        if name in places:
            columns.append((places[name], quantity.size))
            continue
        if missing := [at for at in range(quantity.size) if f"{name}.{at}" not in places]:
            others = [one for one in headings if not names_quantity(fleet, [one])]
            is_misspelt = get_close_matches(name, others)
            if quantity.is_optional and len(missing) == quantity.size and not is_misspelt:
                columns.append((len(headings), quantity.size))  # The empty cell after the last.
                continue
            wanted = [f"{quantity.name}.{at}" for at in missing]
            raise ParseError(
                f"the header has no column for {listed(wanted) if quantity.size > 1 else name}. "
                "Name every quantity or none. If this is a title, start it with #.",
                line,
            )
        columns += [(places[f"{name}.{at}"], 1) for at in range(quantity.size)]
    for at in set(range(len(headings))) - {column for column, _ in columns}:
        if names_quantity(fleet, headings[at : at + 1]):
            raise ParseError(f"column {at + 1} is repeated, or past the end of its quantity.", line)
    return columns


def _require_all_cells(
    fleet: Fleet, row: Row, columns: list[tuple[int, int]], width: int, open_lines: Collection[int]
) -> None:
    is_short = any(len(row.cells) <= column < width for column, _ in columns)
    if is_short and fleet.has_optional and row.line not in open_lines:
        raise ParseError(
            "there are fewer cells than headings. For a missing input, write nan, or an empty cell "
            "between commas.",
            row.line,
        )


def _pick(row: Row, columns: list[tuple[int, int]], width: int, delimiter: str) -> list[str]:
    if len(row.cells) > width:
        raise ParseError(
            "there are more cells than headings. Give a vector a heading for each number, as in "
            "target.0. Decimal commas need semicolons between the cells.",
            row.line,
        )
    picked, cells = [], row.cells + [""] * (1 + width - len(row.cells))
    for column, size in columns:
        inner = unbracket([cells[column]], delimiter, row.line) if cells[column] else [""] * size
        if len(inner) != size:
            raise ParseError(
                f"column {column + 1} must hold {size} numbers, in brackets.", row.line
            )
        picked += inner
    return picked

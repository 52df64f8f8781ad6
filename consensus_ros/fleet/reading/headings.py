"""Put cells in the fleet file's order, where a header names the quantities."""

from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.names import listed
from consensus_ros.fleet.reading.columns import INDEX_HEADINGS, NAME_HEADINGS
from consensus_ros.fleet.reading.rows import Row, unbracket
from consensus_ros.fleet.reading.yaml_tree import Fault


def arrange_table(fleet: Fleet, rows: list[Row], delimiter: str) -> list[Row] | None:
    """Each robot's name and then its cells, or None if no header names a quantity."""
    robots = {robot.lower() for robot in fleet.robots}.difference(NAME_HEADINGS)
    start = next((at for at, row in enumerate(rows) if robots & set(_lower(row))), 0)
    above = [at for at in range(start) if _names_any(fleet, rows[at])]
    if not above:
        return None
    (line, _), headings, rows = rows[above[-1]], _lower(rows[above[-1]]), rows[above[-1] + 1 :]
    # R, and a printed pandas frame, leave out the heading of the rows' names or numbers.
    if all(len(row.cells) == len(headings) + 1 for row in rows) and _is_index(rows, robots):
        headings = ["", *headings]
    columns = _columns(fleet, headings, line)
    others = [at for at in range(len(headings)) if at not in {column for column, _ in columns}]
    names = [at for at in others if any(robots & set(_lower(row)[at : at + 1]) for row in rows)]
    if not names:
        raise Fault("no column has the robots' names. Add one, under the heading robot.", line)
    _refuse_others(
        [at for at in others if at != names[0] and headings[at] not in INDEX_HEADINGS], line
    )
    return [
        Row(row.line, _pick(row, [(names[0], 1), *columns], len(headings), delimiter))
        for row in rows
    ]


def arrange_vector(fleet: Fleet, titles: list[Row], row: Row) -> Row:
    """The same for an input file, whose header is among its `titles`."""
    header = next((title for title in reversed(titles) if _names_any(fleet, title)), None)
    if header is None or len(fleet.quantities) == fleet.dimension == 1:
        return row
    columns = _columns(fleet, _lower(header), header.line)
    _refuse_others(sorted(set(range(len(header.cells))) - {at for at, _ in columns}), header.line)
    return Row(row.line, _pick(row, columns, len(header.cells), ","))


def _lower(row: Row) -> list[str]:
    return [cell.lower() for cell in row.cells]


def _names_any(fleet: Fleet, row: Row) -> bool:
    stems = {cell.partition(".")[0] for cell in _lower(row)}
    return any(quantity.name.lower() in stems for quantity in fleet.quantities)


def _is_index(rows: list[Row], robots: set[str]) -> bool:
    firsts = [row.cells[0].lower() for row in rows]
    counted = [str(place) for place in range(len(rows) + 1)]
    return firsts in (counted[:-1], counted[1:]) or firsts[0] in robots


def _columns(fleet: Fleet, headings: list[str], line: int) -> list[tuple[int, int]]:
    """The columns in the order of an input, each with how many numbers its cells hold."""
    places, columns = {heading: at for at, heading in enumerate(headings)}, []
    for quantity in fleet.quantities:
        name = quantity.name.lower()
        if name in places:
            columns.append((places[name], quantity.size))
            continue
        if missing := [at for at in range(quantity.size) if f"{name}.{at}" not in places]:
            wanted = [f"{quantity.name}.{at}" for at in missing]
            raise Fault(
                f"the header has no column for {listed(wanted) if quantity.size > 1 else name}. "
                "Name every quantity or none. If this is a title, start it with #.",
                line,
            )
        columns += [(places[f"{name}.{at}"], 1) for at in range(quantity.size)]
    return columns


def _refuse_others(columns: list[int], line: int) -> None:
    if columns:
        raise Fault(f"the heading of column {columns[0] + 1} is repeated, or is no quantity.", line)


def _pick(row: Row, columns: list[tuple[int, int]], width: int, delimiter: str) -> list[str]:
    if len(row.cells) > width:
        raise Fault(
            "there are more cells than headings. Give a vector a heading for each number, as in "
            "target.0. Decimal commas need semicolons between the cells.",
            row.line,
        )
    picked, cells = [], row.cells + [""] * (width - len(row.cells))
    for column, size in columns:
        inner = unbracket([cells[column]], delimiter, row.line)
        if len(inner) != size:
            raise Fault(f"column {column + 1} must hold {size} numbers, in brackets.", row.line)
        picked += inner
    return picked

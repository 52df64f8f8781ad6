"""Read and check private inputs. No error or warning repeats one."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from consensus_ros.errors import BadInput
from consensus_ros.fleet.graphs.rings import with_roster
from consensus_ros.fleet.limits import MAX_ROBOTS
from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.names import listed, name_fault, suggestion
from consensus_ros.fleet.reading.columns import NAME_HEADINGS, counts, names_first
from consensus_ros.fleet.reading.heading_order import warn_if_out_of_order
from consensus_ros.fleet.reading.headings import arrange_table, arrange_vector
from consensus_ros.fleet.reading.input_file import read_vector
from consensus_ros.fleet.reading.numerals import (
    BadNumber,
    decimal_mark,
    looks_numeric,
    parse_number,
)
from consensus_ros.fleet.reading.permissions import warn_if_readable
from consensus_ros.fleet.reading.remarks import without_remarks
from consensus_ros.fleet.reading.robot_names import check_names, names_in
from consensus_ros.fleet.reading.rows import (
    Line,
    Row,
    content,
    open_ended,
    room_for_vectors,
    table_rows,
    unbracket,
)
from consensus_ros.fleet.reading.text import expand, read_text
from consensus_ros.fleet.reading.yaml_tree import ParseError
from consensus_ros.fleet.values import (
    bounded,
    check_count,
    check_parts,
    check_vector,
    choice_index,
    subjects,
)
from consensus_ros.quantities.choices import normalize_choice

Input = tuple[float, ...]

_NO_HEADER = Row(0, [])
_NO_VALUE = ("", "nan", "na", "n/a", "#n/a", "none", "null")  # As tools write an empty cell.


def check_input(fleet: Fleet, values: object) -> Input:
    """Return a number, a sequence, or a NumPy scalar or array as floats. Raises `BadInput`.

    With `quantities`, `values` may also map each one's name to its input. A missing input of an
    `optional` one comes back as NaN.
    """
    return tuple(map(float, check_vector(fleet, values)))


def check_inputs(
    fleet: Fleet, inputs: Mapping[str, object], absent: Collection[str] = ()
) -> dict[str, Input]:
    """Check an input for every robot but the `absent`, and for no other. Raises `BadInput`."""
    if fleet.admits_any:
        try:
            fleet = with_roster(fleet, check_names(fleet, inputs))
        except ParseError as error:
            raise BadInput(str(error)) from None
    for robot in sorted(set(inputs) ^ set(fleet.robots)):
        if robot in inputs:
            raise BadInput(f"There is an input for {robot}, which is not in the fleet.")
        if robot not in absent:
            raise BadInput(f"There is no input for {robot}. Every robot needs one.")
    return {
        robot: tuple(map(float, check_vector(fleet, inputs[robot], f"the input of {robot}")))
        for robot in fleet.robots
        if robot in inputs
    }


def load_input(path: str | Path, fleet: Fleet) -> Input:
    """Read one robot's input file. Raises `BadInput`, and warns if others can read the file."""
    path = expand(path)
    with _located(path):
        text = read_text(path, fleet.dimension * (1 + bool(fleet.quantities)))
        titles, row, delimiter = read_vector(text, fleet)
        header = _NO_HEADER
        open_lines = _open_lines(fleet, text, delimiter)
        if arranged := arrange_vector(fleet, titles, row, open_lines):
            row = arranged
        elif titles and len(titles[-1].cells) == len(row.cells):
            header, (row,) = without_remarks(fleet, titles[-1], [row], delimiter, guess=False)
        joined = delimiter.join(row.cells)
        if fleet.dimension == 1 and "," in joined and looks_numeric(joined):
            raise ParseError(
                "the comma is ambiguous: it could mark decimals, thousands or a second number. "
                "The fleet's dimension is 1, so write one number, with a decimal point.",
                row.line,
            )
        row = _padded(fleet, row, open_lines)
        values = _parse_row(fleet, row, _decimal_mark([row], delimiter), "the input")
    warn_if_out_of_order(path, header)
    warn_if_readable(path)
    return values


def load_inputs(
    path: str | Path, fleet: Fleet, absent: Collection[str] = (), *, unchecked: str | None = None
) -> dict[str, Input]:
    """Read a table with a row for every robot that is not `absent`, in the fleet's order.

    Under `robots: any`, the table names the robots. The numbers of the robot that is `unchecked`
    may be out of range. Raises `BadInput`.
    """
    path = expand(path)
    with _located(path), room_for_vectors(fleet.dimension):
        most = MAX_ROBOTS if fleet.admits_any else len(fleet.robots)
        text = read_text(path, fleet.dimension * (most + 1))
        lines = content(text, fleet.dimension, most)
        if fleet.admits_any:
            fleet = with_roster(fleet, check_names(fleet, names_in(lines, fleet)))
        header, rows, delimiter = _rows_by_robot(fleet, lines, text)
        mark = _decimal_mark(list(rows.values()), delimiter)
        inputs = {
            robot: _parse_row(fleet, row, mark, f"the input of {robot}", robot != unchecked)
            for robot, row in rows.items()
        }
        if missing := [robot for robot in fleet.robots if robot not in {*inputs, *absent}]:
            raise ParseError(f"there is no row for {listed(missing)}. Every robot needs an input.")
    warn_if_out_of_order(path, header)
    return {robot: inputs[robot] for robot in fleet.robots if robot in inputs}


@contextmanager
def _located(path: Path) -> Iterator[None]:
    try:
        yield
    except ParseError as error:
        raise error.located(path) from None
    except MemoryError:
        raise BadInput(f"{path}: there is not enough memory to read a file this large.") from None


def _rows_by_robot(fleet: Fleet, lines: list[Line], text: str) -> tuple[Row, dict[str, Row], str]:
    """The header of the columns that are read by position, each robot's cells, the delimiter."""
    spellings = {robot.lower(): robot for robot in fleet.robots}
    rows, delimiter = table_rows(lines, spellings)
    header = _NO_HEADER
    found: dict[str, Row] = {}
    open_lines = _open_lines(fleet, text, delimiter)
    arranged = arrange_table(fleet, rows, delimiter, open_lines) if fleet.quantities else None
    for line, (name, *cells) in arranged or names_first(rows, spellings, fleet.dimension):
        robot = spellings.get(name.lower())
        is_vote = bool(cells) and fleet.labels.issuperset(map(normalize_choice, cells))
        if not (found or arranged or is_vote) and _is_heading(name, cells, robot is not None):
            axes = [cell.lower() for cell in cells]
            if set(axes) <= set("xyz") and axes != sorted(axes):
                raise ParseError(
                    "columns are read by position. Put them in the order x, y, z.", line
                )
            # A row of units may follow the header.
            header = Row(line, cells) if name or not header.cells or counts(cells) else header
        elif robot is None:
            raise ParseError(_unknown_robot(fleet, name, first=not found), line)
        elif robot in found:
            who = "the robot" if robot.lower() in fleet.labels else robot
            raise ParseError(
                f"{who} is repeated, first on line {found[robot].line}. Keep one.", line
            )
        else:
            found[robot] = Row(line, cells)
    if not found:
        raise ParseError(
            f"no row starts with a robot's name, such as {fleet.robots[0]}. "
            "Each row has a name, then that robot's numbers."
        )
    rows = list(found.values())
    if not arranged:
        header, rows = without_remarks(fleet, header, rows, delimiter)
    rows = [Row(line, unbracket(cells, delimiter, line)) for line, cells in rows]
    rows = [_padded(fleet, row, open_lines) for row in rows]
    return header, dict(zip(found, rows, strict=True)), delimiter


def _is_heading(name: str, cells: list[str], is_robot: bool) -> bool:
    """Tell a title or a header from data, for a row above the first robot's."""
    has_numbers = any(looks_numeric(cell.strip("[]()")) for cell in cells)
    if is_robot:
        return name.lower() in NAME_HEADINGS and bool(cells) and all(map(str.isidentifier, cells))
    return not has_numbers or (name.lower() in ("", *NAME_HEADINGS) and counts(cells))


def _unknown_robot(fleet: Fleet, name: str, first: bool) -> str:
    if name_fault(name) or looks_numeric(name) or fleet.labels:
        # The cell may hold a private number or choice, so it is not quoted.
        message = "the row does not start with a robot's name and the table's delimiter."
    else:
        message = f"unknown robot {name}. " + suggestion(
            name, fleet.robots, "It is not in the fleet file."
        )
    return message + (" If this is a title or a header, start it with #." if first else "")


def _decimal_mark(rows: list[Row], delimiter: str) -> str:
    cells = (cell for row in rows for cell in row.cells)
    return decimal_mark(cells, usual="," if delimiter == ";" else ".")


def _open_lines(fleet: Fleet, text: str, delimiter: str) -> set[int]:
    return open_ended(text, delimiter) if fleet.has_optional else set()


def _padded(fleet: Fleet, row: Row, open_lines: Collection[int]) -> Row:
    """With the empty cells of the `optional` quantities at its end, which splitting drops."""
    rest = [(one, place) for one, place in fleet.parts if place.stop > len(row.cells)]
    is_whole = row.line in open_lines and rest and rest[0][1].start == len(row.cells)
    if is_whole and all(one.is_optional for one, _ in rest):
        return Row(row.line, row.cells + [""] * (fleet.dimension - len(row.cells)))
    return row


def _parse_row(fleet: Fleet, row: Row, mark: str, whole: str, is_checked: bool = True) -> Input:
    try:
        if not row.cells:
            raise ParseError(f"{whole} is empty. Write it; a missing number never counts as 0.")
        values = []
        # A cell that is no number explains a wrong count better than the count does.
        owners = (one for one, _ in fleet.parts for _ in range(one.size))
        for cell, subject, owner in zip(row.cells, subjects(fleet, whole), owners, strict=False):
            try:
                if owner.is_optional and normalize_choice(cell) in set(_NO_VALUE) - fleet.labels:
                    values.append(math.nan)
                elif owner.labels and cell and not looks_numeric(cell):
                    values.append(choice_index(owner, cell, subject))
                else:
                    number = parse_number(cell, mark)
                    is_plain = is_checked and not fleet.quantities
                    values.append(bounded(fleet, number, subject) if is_plain else number)
            except BadNumber as error:
                raise ParseError(f"{subject} {error}.") from None
        advice = (
            "Decimal commas need semicolons between the cells."
            if len(row.cells) > fleet.dimension
            else "A cell is empty or missing."
        )
        check_count(fleet, len(row.cells), whole, advice)
        if fleet.quantities and is_checked:
            check_parts(fleet, values, whole)
    except ParseError as error:
        raise ParseError(str(error), row.line) from None
    return tuple(values)

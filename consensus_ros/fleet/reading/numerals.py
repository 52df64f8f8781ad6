"""Read decimal numbers more strictly than `float`, which takes `1_0`, `nan` and any script."""

import re
from collections.abc import Iterable

_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[+-]?\.?(?:nan|inf|infinity)", re.IGNORECASE)
_MAY_BE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")


class BadNumber(Exception):
    """The text is no usable number. The message is a predicate that does not repeat it."""


def looks_numeric(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text) or _NOT_FINITE.fullmatch(text))


def decimal_mark(cells: Iterable[str], usual: str) -> str:
    """Return the decimal mark that the cells prove, `usual` if none does, or "" if both occur."""
    marks = {
        mark
        for cell in cells
        if _NUMBER.fullmatch(cell) and not _MAY_BE_THOUSANDS.fullmatch(cell)
        for mark in ".,"
        if mark in cell
    }
    return "" if len(marks) > 1 else next(iter(marks), usual)


def parse_number(text: str, mark: str = ".") -> float:
    """Read a number with a decimal point or comma. One like `1,234` must use `mark`."""
    if not text:
        raise BadNumber("is empty. Write a number; a missing one never counts as 0")
    if _NOT_FINITE.fullmatch(text):
        raise BadNumber("is NaN or infinite. Write a finite number")
    if not _NUMBER.fullmatch(text):
        raise BadNumber("is not a number. Write plain digits, without units or digit grouping")
    if _MAY_BE_THOUSANDS.fullmatch(text) and text[-4] != mark:
        raise BadNumber(
            f"is ambiguous: its {'comma' if ',' in text else 'point'} could mark decimals or "
            "thousands. Add a trailing zero for decimals, or remove it for thousands"
        )
    return float(text.replace(",", "."))

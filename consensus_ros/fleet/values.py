"""Check an input that a program gives. No error repeats it."""

import math
from array import array
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from numbers import Real

import numpy as np

from consensus_ros.errors import BadInput
from consensus_ros.fleet.limits import MAX_DIMENSION
from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.names import listed
from consensus_ros.fleet.reading.yaml_tree import ParseError
from consensus_ros.quantities import float32
from consensus_ros.quantities.choices import BOOLEAN_CHOICES, normalize_choice
from consensus_ros.quantities.kind import BadValue, Quantity

_NESTED = list, tuple, array, np.ndarray
_DEEPEST = 3  # As in a `gaussian`'s (x, covariance).


def check_vector(fleet: Fleet, values: object, whole: str = "the input") -> Sequence[float]:
    """Return floats, where it can as an `array` and without a Python loop. Raises `BadInput`."""
    try:
        if fleet.quantities:
            return check_parts(fleet, values, whole)
        if floats := _plain_floats(values, fleet.dimension, fleet.bound):
            return floats
        items = _items(values)
        check_count(fleet, len(items), whole)
        return tuple(
            bounded(fleet, _as_float(value, subject), subject)
            for value, subject in zip(items, subjects(fleet, whole), strict=True)
        )
    except ParseError as error:
        raise BadInput(str(error)) from None


def check_part(quantity: Quantity, values: object) -> Sequence[float]:
    """The same for one quantity."""
    try:
        return _part(quantity, values, "the input")
    except ParseError as error:
        raise BadInput(str(error)) from None


def check_parts(fleet: Fleet, values: object, whole: str) -> Sequence[float]:
    """For the quantities' inputs by name, or one after the other. Raises `ParseError`."""
    if isinstance(values, Mapping):
        names = [one.name for one in fleet.quantities]
        if missing := [name for name in names if name not in values]:
            raise ParseError(f"{whole} has nothing for {listed(missing)}.")
        if len(values) > len(names):
            raise ParseError(f"{whole} has a key that is no quantity. Those are {listed(names)}.")
        parts = [values[name] for name in names]
    else:
        items = _plain_floats(values, fleet.dimension) or _items(values)
        if len(items) == len(fleet.quantities) and any(isinstance(one, _NESTED) for one in items):
            parts = list(items)
        else:
            check_count(fleet, len(items), whole)
            parts = [items[place] for _, place in fleet.parts]
    floats = array("d")
    for quantity, part in zip(fleet.quantities, parts, strict=True):
        floats.extend(_part(quantity, part, whole))
    return floats


def check_count(fleet: Fleet, count: int, whole: str, advice: str = "") -> None:
    if count != fleet.dimension:
        wanted = f"the fleet's dimension is {fleet.dimension}"
        if fleet.quantities:
            sizes = listed(f"{one.size} for {one.name}" for one in fleet.quantities)
            wanted = f"the quantities take {fleet.dimension}: {sizes}"
        raise ParseError(f"{whole} has {_components(count)}, but {wanted}. {advice}".strip())


def subjects(fleet: Fleet, whole: str) -> list[str]:
    """What to call each number of an input."""
    found = []
    for quantity, _ in fleet.parts:
        subject, size = f"{whole} for {quantity.name}" if quantity.name else whole, quantity.size
        found += (
            [f"component {at + 1} of {subject}" for at in range(size)] if size > 1 else [subject]
        )
    return found


def choice_index(quantity: Quantity, choice: str | bool, subject: str) -> float:
    """A boolean is the choice that means the same, such as yes or no, or else the index 1 or 0."""
    labels = list(map(normalize_choice, quantity.labels))
    if isinstance(choice, bool):
        pair = next((one for one in BOOLEAN_CHOICES if set(one) <= set(labels)), None)
        return float(labels.index(pair[choice]) if pair else choice)
    if (word := normalize_choice(choice)) in labels:
        return float(labels.index(word))
    raise ParseError(f"{subject} is an unknown choice. The choices are {listed(quantity.labels)}.")


def bounded(fleet: Fleet, value: float, subject: str) -> float:
    if not math.isfinite(value):
        raise ParseError(f"{subject} is NaN or infinite.")
    if abs(value := float32.snap(value, -fleet.bound, fleet.bound)) > fleet.bound:
        raise ParseError(
            f"{subject} is past the fleet's bound of {fleet.bound:g}. "
            "Correct it, or raise bound on every robot."
        )
    return value


def _part(quantity: Quantity, values: object, whole: str) -> Sequence[float]:
    subject = f"{whole} for {quantity.name}"
    floats = _plain_floats(values, quantity.size)
    if not floats:
        items = list(_flat(values))
        if len(items) != quantity.size:
            raise ParseError(
                f"{subject} has {_components(len(items))}, but it takes {quantity.size}."
            )
        floats = [
            choice_index(quantity, item, subject)
            if quantity.labels and isinstance(item, str | bool)
            else _as_float(item, subject)
            for item in items
        ]
        if not all(map(math.isfinite, floats)):
            raise ParseError(f"{subject} is NaN or infinite.")
    with suppress(BadValue):
        quantity.check(floats)
        return floats
    try:
        quantity.check(floats := quantity.snap(floats))
    except BadValue as error:
        raise ParseError(f"{subject} {error}.") from None
    return floats


def _components(count: int) -> str:
    return f"{count} component{'' if count == 1 else 's'}"


def _items(values: object) -> Sequence[object]:
    if hasattr(values, "tolist"):
        values = values.tolist()
    if isinstance(values, Sequence) and not isinstance(values, str | bytes | bytearray):
        return values
    return [values]


def _flat(values: object, depth: int = _DEEPEST) -> Iterator[object]:
    for item in _items(values):
        if depth > 1 and isinstance(item, _NESTED):
            yield from _flat(item, depth - 1)
        else:
            yield item


def _plain_floats(values: object, size: int, bound: float = 1e308) -> Sequence[float] | None:
    if size <= MAX_DIMENSION:
        if isinstance(values, array) and (values.typecode, len(values)) == ("d", size):
            return values[:] if all(map(float(bound).__ge__, map(abs, values))) else None
        return None
    is_list = isinstance(values, list | tuple) and set(map(type, values)) == {float}
    if not (is_list or isinstance(values, array | np.ndarray)):
        return None
    # A masked array would lose its mask.
    numbers = np.asanyarray(values)
    if type(numbers) is not np.ndarray or numbers.dtype.kind not in "fiu":
        return None
    numbers = numbers.astype(float, copy=False)
    if numbers.shape != (size,) or not np.abs(numbers).max() <= bound:
        return None
    return array("d", numbers.tobytes())


def _as_float(value: object, subject: str) -> float:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        raise ParseError(f"{subject} must be a real number, not {type(value).__name__}.")
    try:
        return float(value)
    except (OverflowError, ValueError):
        return math.inf

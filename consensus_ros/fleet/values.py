"""Check an input that a program gives. No error repeats it."""

import math
from array import array
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from consensus_ros.errors import BadInput
from consensus_ros.fleet.limits import MAX_DIMENSION
from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.names import listed
from consensus_ros.fleet.reading.yaml_tree import ParseError
from consensus_ros.quantities import float32
from consensus_ros.quantities.choices import BOOLEAN_CHOICES, normalize_choice
from consensus_ros.quantities.kind import BadValue, Quantity
from consensus_ros.quantities.vector import MAX_WHOLE_COMPONENTS, extremes

_NESTED = list, tuple, array, np.ndarray
_DEEPEST = 3  # As in a `gaussian`'s (x, covariance).


def check_vector(fleet: Fleet, values: object, whole: str = "the input") -> Sequence[float]:
    """Return floats, where it can as an `array` and without a Python loop. Raises `BadInput`.

    A long NumPy array comes back as it is, so do not keep what this returns for one.
    """
    try:
        if fleet.quantities:
            return check_parts(fleet, values, whole)
        if floats := _plain_floats(values, fleet.dimension, fleet.bound):
            return floats
        if fleet.is_long and (numbers := _real_array(values)) is not None:
            return _check_long(fleet, numbers, whole)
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
        needed = (one.name for one in fleet.quantities if not one.is_optional)
        if missing := [name for name in needed if name not in values]:
            raise ParseError(f"{whole} has nothing for {listed(missing)}.")
        if not values.keys() <= set(names):
            raise ParseError(f"{whole} has a key that is no quantity. Those are {listed(names)}.")
        parts = list(map(values.get, names))
    else:
        numbers = _real_array(values) if fleet.is_long else None
        items = _plain_floats(values, fleet.dimension) or (
            _items(values) if numbers is None else numbers
        )
        if len(items) == len(fleet.quantities) and not all(map(_is_scalar, items)):
            parts = list(items)
        else:
            check_count(fleet, len(items), whole)
            parts = [items[place] for _, place in fleet.parts]
    checked = [_part(one, part, whole) for one, part in zip(fleet.quantities, parts, strict=True)]
    if fleet.is_long:
        joined: Any = checked[0] if len(checked) == 1 else np.concatenate(checked)
        return joined
    floats = array("d")
    for part in checked:
        floats.extend(part)
    return floats


def is_missing(values: Sequence[float]) -> bool:
    """Whether a checked input of an `optional` quantity says that there is none."""
    return len(values) > 0 and math.isnan(values[0])


def split_input(fleet: Fleet, values: Sequence[float]) -> dict[str, Sequence[float]]:
    """A checked input's numbers for each sum."""
    if not fleet.has_own_sums:
        return {"": values}
    split = {name: array("d") for name in fleet.sums}
    for quantity, place in fleet.parts:
        split[fleet.sum_of(quantity.name)].frombytes(np.asarray(values[place], float).tobytes())
    return dict(split)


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
    if quantity.is_optional and _is_nothing(values):
        return array("d", [math.nan]) * quantity.size
    try:
        values = quantity.convert(values)
    except BadValue as error:
        raise ParseError(f"{subject} {error}.") from None
    floats: Any = _plain_floats(values, quantity.size)
    if not floats and quantity.size > MAX_WHOLE_COMPONENTS:
        floats = _real_array(values)
    items = list(_flat(values)) if floats is None else floats
    if len(items) != quantity.size:
        raise ParseError(f"{subject} has {_components(len(items))}, but it takes {quantity.size}.")
    if floats is None:
        floats = [
            choice_index(quantity, item, subject)
            if quantity.labels and isinstance(item, str | bool)
            else _as_float(item, subject)
            for item in items
        ]
    if not all(map(math.isfinite, extremes(floats))):
        advice = " A missing input has no number at all." * quantity.is_optional
        raise ParseError(f"{subject} is NaN or infinite.{advice}")
    with suppress(BadValue):
        quantity.check(floats)
        return floats
    try:
        quantity.check(floats := quantity.snap(floats))
    except BadValue as error:
        raise ParseError(f"{subject} {error}.") from None
    return floats


def _is_nothing(values: object) -> bool:
    """Whether it is None, or empty, or all NaN."""
    if isinstance(values, array | np.ndarray) and np.asarray(values).dtype.kind in "fiu":
        return bool(np.isnan(values).all())
    return all(one is None or (isinstance(one, float) and math.isnan(one)) for one in _flat(values))


def _is_scalar(item: object) -> bool:
    return isinstance(item, Real | Decimal | str | np.generic)


def _check_long(fleet: Fleet, numbers: Any, whole: str) -> Any:
    check_count(fleet, len(numbers), whole)
    for place in (int(numbers.argmin()), int(numbers.argmax())):  # A NaN is both.
        number = float(numbers[place])
        if bounded(fleet, number, f"component {place + 1} of {whole}") != number:
            return _check_long(fleet, _real_array(fleet.mean.snap(numbers)), whole)
    return numbers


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
    numbers = _real_array(values) if size <= MAX_WHOLE_COMPONENTS else None
    if numbers is None:
        return None
    numbers = numbers.astype(float, copy=False)
    if len(numbers) != size or not np.abs(numbers).max() <= bound:
        return None
    return array("d", numbers.tobytes())


def _real_array(values: object) -> Any:
    """A vector of real numbers as an array, if that takes no Python loop, and otherwise None."""
    is_list = isinstance(values, list | tuple) and set(map(type, values)) == {float}
    if not (is_list or isinstance(values, array | np.ndarray)):
        return None
    # A masked array would lose its mask.
    numbers = np.asanyarray(values)
    is_plain = type(numbers) is np.ndarray and numbers.ndim == 1 and numbers.dtype.kind in "fiu"
    return numbers if is_plain else None


def _as_float(value: object, subject: str) -> float:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        raise ParseError(f"{subject} must be a real number, not {type(value).__name__}.")
    try:
        return float(value)
    except (OverflowError, ValueError):
        return math.inf

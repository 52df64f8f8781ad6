"""A program's arrays on their way into a step, and the step's outcome on its way back."""

import math
import numbers
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from consensus_ros.errors import BadInput, StepFailed, StepMissed
from consensus_ros.protocol.base.steps import LAST_STEP, Verdict

Shape = tuple[int, ...]

NOT_NUMBERS = "An input must be a finite number, or a sequence of them."
_NESTED = list, tuple, np.ndarray
_DEEPEST = 32


def check_number(number: Any) -> int:
    is_whole = type(number) is int or isinstance(number, np.integer)
    if is_whole and 0 <= number <= LAST_STEP:
        return int(number)
    raise BadInput(f"A step's number must be a whole number from 0 to {LAST_STEP}.")


def flatten(values: Any, depth: int = _DEEPEST) -> tuple[np.ndarray, Shape]:
    """Real numbers as a vector, which may be a view of them, and their shape. Raises `BadInput`.

    Arrays of different shapes, such as a model and its weight, are joined end to end.
    """
    if hasattr(values, "__array__") and not isinstance(values, np.ma.MaskedArray):
        array = np.asarray(values)
        if array.dtype.kind in "fiu":
            return array.reshape(-1), array.shape
    if hasattr(values, "tolist"):
        values = values.tolist()
    if not isinstance(values, Iterable) or isinstance(values, str | bytes):
        return np.array([_to_float(values)]), ()
    items = list(values)
    if depth and any(isinstance(one, _NESTED) or hasattr(one, "shape") for one in items):
        parts, shapes = zip(*(flatten(one, depth - 1) for one in items), strict=True)
        joined = np.concatenate(parts)
        return joined, (len(items), *shapes[0]) if len(set(shapes)) == 1 else joined.shape
    return np.array(list(map(_to_float, items))), (len(items),)


def _to_float(value: object) -> float:
    if type(value) is float:
        return value
    try:
        if isinstance(value, numbers.Real):
            return float(value)
    except OverflowError:  # An integer or a fraction that no float holds.
        pass
    raise BadInput(NOT_NUMBERS)


def in_shape(value: Sequence[float] | np.ndarray, shape: Shape | None) -> np.ndarray | None:
    """As float64, since a narrower type may not hold the tolerance. None if it is undefined."""
    if not len(value):
        return None
    array = np.asarray(value, float)
    return array.reshape(shape) if shape is not None and math.prod(shape) == len(value) else array


def unfinished(number: int, detail: str, is_closed: bool) -> OSError:
    """The error for a wait that has ended before the step."""
    if is_closed:
        return ConnectionAbortedError(f"Closed while step {number} was waiting.")
    return TimeoutError(f"Step {number} has not ended: {detail}. Repeat the call to go on waiting.")


def result_or_error(
    verdict: int, next_number: int, value: np.ndarray | None, reason: str
) -> np.ndarray | None:
    if verdict == Verdict.DONE:
        return value
    if verdict == Verdict.MISSED:
        raise StepMissed(next_number, value)
    if verdict == Verdict.FAILED:
        raise StepFailed(
            f"Step {next_number - 1} has no result here, since a robot or its node was lost in it."
            " Go on with the next."
        )
    raise BadInput(reason)

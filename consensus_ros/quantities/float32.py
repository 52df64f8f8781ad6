"""Recognises a limit or a grid point that was rounded to float32.

Drivers mostly give float32, in which 1.2 is 1.2000000477 and 0.95 is 0.9499999881. Such a number
stands for the limit or the grid point that it is the nearest float32 to.
"""

import struct

_LARGEST = 2.0**24  # From here on, every float32 is a whole number.


def stands_for(number: float, decimal: float) -> bool:
    """Whether `number` is `decimal` rounded to float32. A whole number stands only for itself."""
    if abs(decimal) >= _LARGEST or not number % 1:
        return False
    return bool(number == struct.unpack("f", struct.pack("f", decimal))[0])


def snap(number: float, low: float, high: float) -> float:
    """The limit, if rounding it to float32 is all that took `number` past it."""
    limit = min(max(number, low), high)
    return limit if limit != number and stands_for(number, limit) else number

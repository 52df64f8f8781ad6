"""Exact arithmetic on small matrices."""

from collections.abc import Sequence

Matrix = list[list[int]]


def as_integers(numbers: Sequence[float]) -> tuple[list[int], int]:
    """The numbers times a power of two that makes them all whole, and its exponent."""
    ratios = [float(number).as_integer_ratio() for number in numbers]
    common = max(below for _, below in ratios)
    return [above * (common // below) for above, below in ratios], common.bit_length() - 1


def nearest(above: int, below: int, shift: int) -> int:
    """`above` / `below` times 2^`shift`, rounded. `below` is positive."""
    above, below = above << max(shift, 0), below << max(-shift, 0)
    return (2 * above + below) // (2 * below)


def invert(matrix: Matrix) -> tuple[Matrix, int]:
    """The adjugate and the determinant, by Bareiss's elimination, whose divisions are all exact.

    Raises `ArithmeticError` unless the symmetric matrix is positive definite.
    """
    size, minor = len(matrix), 1
    rows = [[*row, *(int(at == one) for one in range(size))] for at, row in enumerate(matrix)]
    for place in range(size):
        pivot, *leading = rows[place]
        if pivot <= 0:
            raise ArithmeticError
        rows = [
            [(pivot * x - factor * y) // minor for x, y in zip(rest, leading, strict=True)]
            for factor, *rest in rows
        ]
        rows[place], minor = leading, pivot
    return rows, minor

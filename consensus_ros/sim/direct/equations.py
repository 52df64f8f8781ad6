"""Linear equations in robots' inputs, and which inputs or changes of inputs they determine."""

from collections.abc import Hashable, Iterable
from itertools import combinations
from typing import NamedTuple

# The coefficients are small, so a system has the same solutions modulo this as in the rationals.
_PRIME = 2**61 - 1


class Unknown(NamedTuple):
    """One input of one robot. `name` tells it from that robot's other inputs."""

    robot: str
    name: Hashable


class Equations:
    """Sums of unknowns whose values are known, in reduced row echelon form."""

    def __init__(self) -> None:
        # By pivot, the coefficients of the other unknowns in its row. None of those is a pivot.
        self._rows: dict[Unknown, dict[Unknown, int]] = {}

    def add(self, summands: Iterable[Unknown]) -> None:
        row = dict.fromkeys(summands, 1)
        for pivot in [one for one in row if one in self._rows]:
            _subtract(row, self._rows[pivot], row.pop(pivot))
        if not row:
            return
        pivot, lead = row.popitem()
        inverse = pow(lead, -1, _PRIME)
        row = {one: factor * inverse % _PRIME for one, factor in row.items()}
        for other in self._rows.values():
            if pivot in other:
                _subtract(other, row, other.pop(pivot))
        self._rows[pivot] = row

    def determined(self) -> set[frozenset[Unknown]]:
        """Each input whose value follows, and each pair of a robot's whose difference does."""
        alike: dict[tuple[str, frozenset[tuple[Unknown, int]]], set[Unknown]] = {}
        for pivot, row in self._rows.items():
            group = alike.setdefault((pivot.robot, frozenset(row.items())), set())
            group.add(pivot)
            if list(row.values()) == [_PRIME - 1]:
                group.update(one for one in row if one.robot == pivot.robot)
        inputs = {frozenset([pivot]) for pivot, row in self._rows.items() if not row}
        return inputs.union(*(map(frozenset, combinations(one, 2)) for one in alike.values()))


def _subtract(row: dict[Unknown, int], other: dict[Unknown, int], times: int) -> None:
    for unknown, factor in other.items():
        row[unknown] = (row.get(unknown, 0) - times * factor) % _PRIME
        if not row[unknown]:
            del row[unknown]

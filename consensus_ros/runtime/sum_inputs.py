"""Turns what a program gives an embedded node into inputs for its sums, without holding a lock."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.values import check_part, check_vector, is_missing, split_input
from consensus_ros.protocol.aggregator import Encoded
from consensus_ros.quantities.grid import Grid
from consensus_ros.runtime.numbered.encoder import InputEncoder

Prepared = dict[str, Sequence[float] | Encoded]


class SumInputs:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet, sums = fleet, fleet.sums.items() if fleet.is_direct else ()
        self.encoders = {name: InputEncoder(one) for name, one in sums}

    def by_name(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """With arrays of any shape flattened. A grid's rows and columns must be its own."""
        grids = {one.name for one in self._fleet.quantities if isinstance(one, Grid)}
        return {
            name: one.reshape(-1) if isinstance(one, np.ndarray) and name not in grids else one
            for name, one in values.items()
        }

    def prepare(self, values: Any) -> Prepared:
        """By sum. A mapping may leave out whole sums. Raises `BadInput`."""
        fleet = self._fleet
        if not fleet.is_direct:
            return {"": check_vector(fleet, values)}
        parts = self._split(values) if fleet.has_own_sums else {"": values}
        return {
            name: part if name and is_missing(part) else Encoded(self.encoders[name].encode(part))
            for name, part in parts.items()
        }

    def _split(self, values: Any) -> Mapping[str, Any]:
        fleet = self._fleet
        if not isinstance(values, Mapping):
            return split_input(fleet, check_vector(fleet, values))
        own = [one for one in fleet.quantities if one.has_own_sum and one.name in values]
        parts: dict[str, Any] = {one.name: check_part(one, values[one.name]) for one in own}
        shared = {name: one for name, one in values.items() if name not in parts}
        if shared.keys() - {one.name for one in fleet.quantities} or not values:
            check_vector(fleet, values)  # It says what is wrong.
        return {"": shared, **parts} if shared else parts

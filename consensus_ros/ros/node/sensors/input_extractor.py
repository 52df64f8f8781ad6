"""Turn a driver's message into an input, or say why it holds none. Needs no ROS."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Context, Decimal
from itertools import chain, repeat
from typing import Any, NamedTuple

import numpy as np

from consensus_ros.errors import BadInput
from consensus_ros.quantities.choices import normalize_choice
from consensus_ros.quantities.grid import Grid, is_map
from consensus_ros.quantities.kind import BadValue, Quantity
from consensus_ros.ros.node.sensors import sentinel_values
from consensus_ros.ros.node.sensors.field_lookup import (
    Leaf,
    NoSuchElement,
    Place,
    follow,
    leaves,
    shown_name,
)
from consensus_ros.ros.node.sensors.field_paths import FieldPath, Named

_EXACT = Context(prec=60, traps=[])  # Enough for a product of three float64.


class NoReading(Exception):
    """The message says that it has no reading. The text says how, without a number of it."""


class Sample(NamedTuple):
    """The numbers, or a vote's choice. `stamp` is the message's `Time`, if it has one."""

    values: list[Any]
    stamp: Any
    warning: str


@dataclass(frozen=True)
class InputExtractor:
    """Applies a quantity's `input_field`, `input_scale` and `input_frame` to a message."""

    quantity: Quantity
    paths: list[FieldPath]
    scale: float = 1.0
    frame: str = ""

    def check_type(self, message_type: Any) -> None:
        """Raise BadInput if no message of this type can give an input."""
        for path in self.paths:
            with suppress(NoSuchElement):
                list(leaves(follow(message_type(), path)[-1], self.quantity))

    def extract(self, message: Any) -> Sample:
        """Raises NoReading, or BadInput if the message does not fit the settings."""
        routes = [follow(message, path) for path in self.paths]
        if isinstance(self.quantity, Grid) and (
            maps := [one for one in routes[0] if is_map(one.item)]
        ):
            return self._place_map(maps[0])
        found = [list(leaves(route[-1], self.quantity)) for route in routes]
        for route, some in zip(routes, found, strict=True):
            _require_reading(route[-1], some)
        every = list(chain.from_iterable(found))
        if self.frame:
            for leaf in every:
                self._require_frame(leaf.place)
        powers = chain(self.quantity.unit_powers, repeat(1))
        values = [one for leaf in every for one in self._values(leaf, powers)]
        stamp = next((header.stamp for header in _headers(every[0].place)), None)
        warnings = map(_order_warning, self.paths, routes, found)
        return Sample(values, stamp, next(filter(None, warnings), ""))

    def _place_map(self, place: Place) -> Sample:
        """The whole map counts even if `input_field` names its cells, which say nothing alone."""
        if not len(place.item.data):
            raise NoReading(f"{place.where}.data is empty")
        if self.frame:
            self._require_frame(place.field("data"))
        try:
            cells: Any = self.quantity.convert(place.item)
        except BadValue as error:
            raise BadInput(f"it {error}.") from None
        return Sample(cells, place.item.header.stamp, "")

    def _require_frame(self, place: Place) -> None:
        frames = [str(getattr(one, "frame_id", "")) for one in _headers(place)]
        if not frames:
            raise BadInput("it has no header, so it cannot be in input_frame.")
        # The innermost counts, and tf2 ignores a leading slash.
        frame = next(filter(None, reversed(frames)), "")
        if frame.lstrip("/") != self.frame.lstrip("/"):
            raise BadInput(
                f"its frame_id is {shown_name(frame) if frame else 'empty'}, but input_frame is"
                f" {shown_name(self.frame)}. Frames are not transformed."
            )

    def _values(self, leaf: Leaf, powers: Iterator[int]) -> Sequence[Any]:
        values = leaf.values
        if self.scale != 1:
            # In decimals, so that 95 times 0.01 is 0.95, and not past a limit or a grid point.
            factor, spell = Decimal(repr(self.scale)), np.float32 if leaf.is_float32 else float
            values = [
                float(_EXACT.multiply(Decimal(str(spell(one))), _EXACT.power(factor, power)))
                for one, power in zip(values, powers, strict=False)
            ]
        if any(sentinel_values.is_distance(*step) for step in leaf.place.trail):
            return [self._saturate(*pair) for pair in zip(values, leaf.values, strict=True)]
        return values

    def _saturate(self, value: float, distance: float) -> float:
        if math.isfinite(distance):
            return value
        if ends := self.quantity.ends:
            return ends[value > 0]
        raise NoReading("nothing is in range" if distance > 0 else "an object is too close")


def _require_reading(end: Place, found: list[Leaf]) -> None:
    if not any(leaf.values for leaf in found):
        raise NoReading(f"{end.where} is empty")
    for values, place in found:
        if values and isinstance(values[0], str):
            if not normalize_choice(values[0]):
                raise NoReading(f"{place.where} is empty")
            continue
        for message, field in place.trail:
            if cause := sentinel_values.why_no_reading(message, field, values):
                raise NoReading(cause)
        if any(map(math.isnan, values)):
            raise NoReading(f"{place.where} has a NaN")
    for step in end.trail:
        if cause := sentinel_values.why_unknown(*step):
            raise NoReading(cause)


def _headers(place: Place) -> list[Any]:
    """Those of the messages around a place, from the outside in."""
    headers = (getattr(message, "header", None) for message, _ in place.trail)
    return [one for one in headers if hasattr(one, "stamp")]


def _order_warning(path: FieldPath, route: list[Place], found: list[Leaf]) -> str:
    """A warning if a path takes elements by their places, though the message names them."""
    passed = (at for at, step in zip(route, path, strict=False) if not isinstance(step, Named))
    for place in chain(passed, route[-1:], (leaf.place for leaf in found if leaf.values)):
        if len(names := place.names) > 1:
            field = place.trail[-1][1]
            return (
                f"{place.where} is taken in the message's order, which may differ between robots."
                f" Pick each element by name, as in {field}[{shown_name(names[0])[1:-1]}]"
            )
    return ""

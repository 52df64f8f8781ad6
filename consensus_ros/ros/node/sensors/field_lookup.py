"""Find the numbers in a message of any type, by the paths in `input_field`. Needs no ROS.

A path is only ever matched against the names that a message's type declares.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from consensus_ros.errors import BadInput
from consensus_ros.fleet.names import listed
from consensus_ros.quantities.angle import Angle
from consensus_ros.quantities.gaussian import Gaussian
from consensus_ros.quantities.kind import Quantity
from consensus_ros.ros.common.geometry import yaw_of
from consensus_ros.ros.node.sensors.field_paths import FieldPath, Named, PathElement

_NO_DATA = ("Header", "MultiArrayLayout")
_NAME_ARRAYS = ("name", "joint_names")  # Beside the arrays whose elements they name.
_OWN_NAMES = ("child_frame_id", "name")  # In each element.
_FRAMES = ("child_frame_id", "body_frame_id", "reference_frame_id")
_COVARIANCE_SIDE = 6  # x, y and z, and then the three rotations.
_MOST_NAMES = 12
_LONGEST_NAME = 64

# By type, the field that leads to its heading.
_HEADINGS = {
    "Imu": "orientation",
    "Odometry": "pose",
    "Pose": "orientation",
    "Pose2D": "theta",
    "PoseWithCovariance": "pose",
    "Transform": "rotation",
}
# By type, the vector that its covariance is of.
_ESTIMATES = {
    "AccelWithCovariance": ("accel", "linear"),
    "PoseWithCovariance": ("pose", "position"),
    "TwistWithCovariance": ("twist", "linear"),
}


class NoSuchElement(BadInput):
    """An array lacks an element. That of the next message may not."""


class NoSuchName(NoSuchElement):
    """No element has the name. Publishers that share a topic each send some of its names."""


class Place(NamedTuple):
    """An item in a message. `trail` has each message on the way to it, and the field taken."""

    item: Any
    where: str
    trail: tuple[tuple[Any, str], ...] = ()

    def field(self, name: str) -> "Place":
        trail = (*self.trail, (self.item, name))
        return Place(getattr(self.item, name), f"{self.where}.{name}", trail)

    def element(self, index: int) -> "Place":
        return Place(self.item[index], f"{self.where}[{index}]", self.trail)

    @property
    def names(self) -> list[str]:
        """What the message calls the elements of this array, if anything."""
        if not _is_array(self.item):
            return []
        for field in _NAME_ARRAYS:
            if isinstance(names := getattr(self.trail[-1][0], field, None), list):
                return [name for name in names if isinstance(name, str)]
        for field in _OWN_NAMES:
            if len(self.item) and isinstance(getattr(self.item[0], field, None), str):
                return [getattr(one, field) for one in self.item]
        return []


class Leaf(NamedTuple):
    """Numbers or choices that stand together in a message."""

    values: Sequence[Any]
    place: Place

    @property
    def is_float32(self) -> bool:
        message, field = self.place.trail[-1]
        declared = message.get_fields_and_field_types()[field].removeprefix("sequence<")
        return bool(declared.startswith("float"))  # IDL calls a float64 a double.


def follow(message: Any, path: FieldPath) -> list[Place]:
    """Each place from the message to the path's end, or to an empty array. Raises BadInput."""
    places = [Place(message, type(message).__name__)]
    for step in path:
        if (place := _take(places[-1], step)) is None:
            break
        places.append(place)
    return places


def leaves(place: Place, quantity: Quantity) -> Iterator[Leaf]:
    """What the quantity takes from a place, in order. Raises BadInput."""
    item = place.item
    fields, kind = _fields(item), type(item).__name__
    if isinstance(quantity, Angle) and kind == "Quaternion" and set("xyzw") <= set(fields):
        yield Leaf([yaw_of(item.x, item.y, item.z, item.w)], place.field("w"))
    elif isinstance(quantity, Angle) and _HEADINGS.get(kind) in fields:
        yield from leaves(place.field(_HEADINGS[kind]), quantity)
    elif isinstance(quantity, Gaussian) and _is_estimate(kind, fields, quantity.dimension):
        yield from _estimate(place, _ESTIMATES[kind], quantity.dimension)
    elif fields:
        for inner in map(place.field, fields):
            if not _only_describes(inner, quantity):
                yield from leaves(inner, quantity)
    elif isinstance(item, list):
        for index in range(len(item)):
            yield from leaves(place.element(index), quantity)
    elif _is_array(item):
        yield Leaf(item.tolist(), place)
    elif isinstance(item, bytes):
        yield Leaf(list(item), place)
    elif quantity.labels and isinstance(item, str | bool):
        yield Leaf([item], place)
    elif isinstance(item, str):
        raise BadInput("input_field leads to text, which only a vote can take. Name a number.")
    else:
        yield Leaf([float(item)], place)


def shown_name(name: str) -> str:
    """A name from a message, short and printable enough for one line."""
    return repr(name[:_LONGEST_NAME])


def _fields(item: Any) -> list[str]:
    describe = getattr(item, "get_fields_and_field_types", None)
    return list(describe()) if describe else []


def _is_array(item: Any) -> bool:
    return hasattr(item, "__len__") and not isinstance(item, str | bytes)


def _take(place: Place, step: PathElement) -> Place | None:
    item, where = place.item, place.where
    if isinstance(step, str):
        if step not in (fields := _fields(item)):
            others = f"Its fields are {listed(fields, len(fields))}" if fields else "It has none"
            advice = "Give an index first, as in [0]" if _is_array(item) else others
            raise BadInput(f"{where} has no field {step}. {advice}.")
        return place.field(step)
    if not _is_array(item):
        raise BadInput(f"{where} is no array, so it takes no index.")
    index = _index_of(place, step.name) if isinstance(step, Named) else step
    if not len(item):
        return None
    if not -len(item) <= index < len(item):
        raise NoSuchElement(f"{where} has no element {index}.")
    return place.element(index)


def _index_of(place: Place, name: str) -> int:
    names, count = place.names, len(place.item)
    if name not in names:
        known = listed(map(shown_name, names), _MOST_NAMES)
        advice = f"The names are {known}" if names else "The message names none of them"
        raise NoSuchName(f"{place.where} has no element called {name}. {advice}.")
    if count and count != len(names):
        raise NoSuchElement(f"{place.where} has {count} elements for {len(names)} names.")
    if names.count(name) > 1:
        raise NoSuchElement(f"{place.where} has several elements called {name}.")
    return names.index(name)


def _only_describes(place: Place, quantity: Quantity) -> bool:
    """Whether a field says what the numbers beside it are, so that a whole message omits it."""
    field = place.trail[-1][1]
    is_name = field in _FRAMES or (field in _NAME_ARRAYS and isinstance(place.item, list))
    return type(place.item).__name__ in _NO_DATA or (is_name and not quantity.labels)


def _is_estimate(kind: str, fields: list[str], dimension: int) -> bool:
    # Angular accelerations do not wrap around, so all six components can be taken as they stand.
    is_whole = kind == "AccelWithCovariance" and dimension > 3
    return kind in _ESTIMATES and fields == [_ESTIMATES[kind][0], "covariance"] and not is_whole


def _estimate(place: Place, path: Sequence[str], dimension: int) -> Iterator[Leaf]:
    if dimension > 3:
        raise BadInput(
            "a pose or a twist feeds a gaussian of up to 3 dimensions, since angles wrap around."
        )
    vector, covariance, axes = place, place.field("covariance"), range(dimension)
    for field in path:
        vector = vector.field(field)
    for axis in map(vector.field, "xyz"[:dimension]):
        yield Leaf([axis.item], axis)
    entries = (covariance.item[_COVARIANCE_SIDE * row + column] for row in axes for column in axes)
    yield Leaf(list(map(float, entries)), covariance)

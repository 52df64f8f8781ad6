"""`grid`: occupancy grids, merged cell by cell among the robots that know each cell.

A robot adds one integer for each cell that it knows: 1, plus the occupancy times more than there
can be robots. The total so holds both how many know the cell and the sum of their occupancies.
"""

import math
import re
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from random import Random
from typing import Any, NamedTuple

import numpy as np

from consensus_ros.quantities.kind import Answer, BadTotal, BadValue, Quantity, Spec
from consensus_ros.quantities.scale import WORD, Floats

UNKNOWN, OCCUPIED = -1, 100

_MOST_CELLS = 1_000_000
_FRAME = re.compile(r"[^\s/]\S{0,254}")
_NUDGE = 1e-6  # In cells. A point on a border belongs to the higher cell, however it was rounded.
_ROW = list, tuple, array, np.ndarray
_MOST_TILT = 1e-3


class _Geometry(NamedTuple):
    """Cell (0, 0) has its corner at `x` and `y`, and rows run along the direction `yaw`."""

    width: int
    height: int
    resolution: float
    x: float
    y: float
    yaw: float = 0.0

    def centres(self, cells: np.ndarray) -> tuple[Floats, Floats]:
        rows, columns = np.divmod(cells, self.width)
        along, across = (columns + 0.5) * self.resolution, (rows + 0.5) * self.resolution
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return self.x + cos * along - sin * across, self.y + sin * along + cos * across

    def cells_at(self, x: Floats, y: Floats) -> tuple[np.ndarray, np.ndarray]:
        """Which of the points lie on the grid, and the cells of those."""
        cos, sin, x, y = math.cos(self.yaw), math.sin(self.yaw), x - self.x, y - self.y
        columns = np.floor((cos * x + sin * y) / self.resolution + _NUDGE)
        rows = np.floor((cos * y - sin * x) / self.resolution + _NUDGE)
        is_inside = (columns >= 0) & (columns < self.width) & (rows >= 0) & (rows < self.height)
        return is_inside, (rows[is_inside] * self.width + columns[is_inside]).astype(int)


@dataclass(frozen=True)
class Grid(Quantity):
    kind = "grid"
    reveals = "how many robots know each cell, and the exact sum of their occupancies"
    width: int
    height: int
    resolution: float
    origin: tuple[float, ...]
    frame: str

    @classmethod
    def read(cls, name: str, robots: int, spec: Spec) -> "Grid":
        width, height = (spec.integer(key, None, 1, _MOST_CELLS) for key in ("width", "height"))
        if width * height > _MOST_CELLS:
            message = f"the grid has {width * height:,} cells, past the limit of {_MOST_CELLS:,}."
            raise spec.fault("width", f"{message} Use fewer, with a coarser resolution.")
        resolution = spec.number("resolution", None, 1e-6, 1e6)
        origin = spec.numbers("origin", (0.0, 0.0), -1e9, 1e9)
        if len(origin) != 2:
            raise spec.fault("origin", "origin must be x and y in metres, as in [-10, -10].")
        frame = spec.text("frame").lstrip("/") if "frame" in spec else "map"
        if not _FRAME.fullmatch(frame):
            raise spec.fault("frame", "frame must be a frame_id without spaces, such as map.")
        return cls(name, robots, width, height, resolution, origin, frame)

    @property
    def size(self) -> int:
        return self.width * self.height

    @property
    def shape(self) -> list[tuple[int, int]]:
        return [(self.size, 1)]

    @property
    def used_bits(self) -> list[int]:
        return [1 + (self.robots * (OCCUPIED * (self.robots + 1) + 1)).bit_length()]

    def convert(self, given: object) -> object:
        if is_map(given):
            return array("d", self._place(given).astype(float).tobytes())
        is_array = isinstance(given, np.ndarray) and given.ndim > 1
        if is_array or (isinstance(given, list | tuple) and given and isinstance(given[0], _ROW)):
            rows: Any = given
            if [len(row) if isinstance(row, _ROW) else 0 for row in rows] != [
                self.width
            ] * self.height:
                raise BadValue(f"must have {self.height} rows of {self.width} cells")
            return rows.reshape(-1) if is_array else rows
        return given

    def check(self, values: Sequence[float]) -> None:
        _check_cells(np.asarray(values))

    def encode(self, values: Sequence[float]) -> bytes:
        cells = np.asarray(values).astype(WORD)
        return ((cells * (self.robots + 1) + 1) * (cells != UNKNOWN)).tobytes()

    def decode(self, total: bytes, count: int) -> Answer:
        occupancy, known = np.divmod(np.frombuffer(total, WORD), self.robots + 1)
        if np.any((known > count) | (occupancy < 0) | (occupancy > OCCUPIED * known)):
            raise BadTotal("a cell of its grid was impossible")
        means = np.where(known, (2 * occupancy + known) // np.maximum(2 * known, 1), UNKNOWN)
        detail = f"{np.count_nonzero(known):,} of {self.size:,} cells are known"
        return Answer(tuple(means.astype(float).tolist()), 0.5, detail)

    def draw(self, rng: Random) -> list[float]:
        return rng.choices([UNKNOWN, 0.0, OCCUPIED, rng.randrange(OCCUPIED)], k=self.size)

    def exposes(self, fewest: int) -> str:
        return "a cell that one robot alone knows, or one besides yours, shows that robot's reading"

    def _place(self, message: Any) -> np.ndarray:
        """Each cell takes what the map has at its centre, or of a finer map the most occupied."""
        frame = str(message.header.frame_id).lstrip("/")
        if frame != self.frame:
            raise BadValue(
                f"is a map in the frame {frame[:64]!r}, but the grid's frame is {self.frame!r}."
                " Frames are not transformed"
            )
        source, data = _geometry_of(message.info), np.asarray(message.data)
        if len(data) != source.width * source.height or not len(data):
            raise BadValue("is a map that is empty, or does not have width times height cells")
        _check_cells(data)
        own = _Geometry(self.width, self.height, self.resolution, *self.origin)
        placed = np.full(self.size, UNKNOWN, data.dtype if data.dtype.kind == "i" else int)
        is_inside, cells = source.cells_at(*own.centres(np.arange(self.size)))
        placed[is_inside] = data[cells]
        if source.resolution < self.resolution:
            # Or a thin wall could fall between the centres.
            known = np.flatnonzero(data != UNKNOWN)
            is_inside, cells = own.cells_at(*source.centres(known))
            np.maximum.at(placed, cells, data[known[is_inside]].astype(placed.dtype))
        return placed


def is_map(given: object) -> bool:
    """Whether it has the fields of a `nav_msgs/OccupancyGrid`."""
    has_geometry = hasattr(getattr(given, "info", None), "resolution")
    return has_geometry and hasattr(given, "header") and hasattr(given, "data")


def _geometry_of(info: Any) -> _Geometry:
    at, turn = info.origin.position, info.origin.orientation
    numbers = info.resolution, at.x, at.y, turn.x, turn.y, turn.z, turn.w
    if not (all(abs(one) < 1e30 for one in numbers) and info.resolution > 1e-30):
        raise BadValue("is a map without a usable resolution and origin")
    if math.hypot(turn.x, turn.y) > _MOST_TILT * math.hypot(turn.z, turn.w):
        raise BadValue("is a map that is tilted against the grid")
    resolution = float(str(np.float32(info.resolution)))  # The message rounds 0.05 to float32.
    yaw = 2 * math.atan2(turn.z, turn.w)
    return _Geometry(info.width, info.height, resolution, at.x, at.y, yaw)


def _check_cells(cells: np.ndarray) -> None:
    if not (cells.min() >= UNKNOWN and cells.max() <= OCCUPIED) or np.any(cells != np.rint(cells)):
        raise BadValue("has a cell that is neither -1 nor a whole number from 0 to 100")

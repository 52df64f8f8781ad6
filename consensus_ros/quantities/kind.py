"""What every kind of quantity provides."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import MISSING, dataclass, field, fields
from random import Random
from typing import Any, ClassVar, NamedTuple, Protocol

from consensus_ros.quantities.claim import Claim
from consensus_ros.quantities.scale import WORD_BITS, WORD_BYTES, round_off

FLOAT32_BITS = 24
_FEW_CANDIDATES_BITS = 10


class BadValue(Exception):
    """An input is unusable. The message is a predicate, which does not repeat it."""


class BadTotal(Exception):
    """A total cannot be the sum of honest robots' inputs. The message says why."""


class Answer(NamedTuple):
    """A quantity's result. An undefined one has no `value`, and its cause in `detail`."""

    value: Sequence[float]
    error_bound: float = 0.0
    detail: str = ""


class Spec(Protocol):
    """A quantity's entry in the fleet file. Its methods refuse a bad or missing value."""

    def __contains__(self, key: str) -> bool: ...

    def number(self, key: str, default: float | None, low: float, high: float) -> float: ...

    def integer(self, key: str, default: int | None, low: int, high: int) -> int: ...

    def numbers(
        self, key: str, default: tuple[float, ...], low: float, high: float
    ) -> tuple[float, ...]: ...

    def flag(self, key: str) -> bool: ...

    def text(self, key: str) -> str: ...

    def words(self, key: str) -> tuple[str, ...]: ...

    def fault(self, key: str, message: str) -> Exception: ...


@dataclass(frozen=True)
class Quantity(ABC):
    """Something that a fleet agrees on, in sums of at most `robots` inputs.

    A subclass's further fields are its settings. If it `is_narrow`, a long run of integers that
    have few `used_bits` travels in narrow words. One that has a `period_s` or `is_optional` is
    added in a sum of its own. For one that `is_verified`, each robot proves the `claim`.
    """

    kind: ClassVar[str]
    name: str
    robots: int
    is_narrow: bool = field(default=False, kw_only=True)
    period_s: float | None = field(default=None, kw_only=True)
    is_optional: bool = field(default=False, kw_only=True)
    is_verified: bool = field(default=False, kw_only=True)

    @classmethod
    def keys(cls) -> list[str]:
        return [one.name for one in fields(cls)[len(fields(Quantity)) :]]

    @property
    def settings(self) -> dict[str, Any]:
        """As they enter a digest. A field with a default was added later, and counts once set."""
        defaults = {one.name: one.default for one in fields(self)}
        found = {key: getattr(self, key) for key in self.keys()}
        is_set = [key for key in found if defaults[key] is MISSING or found[key] != defaults[key]]
        verify = {"verify": True} if self.is_verified else {}
        return {"kind": self.kind, **{key: found[key] for key in is_set}, **verify}

    @property
    def has_own_sum(self) -> bool:
        return self.period_s is not None or self.is_optional

    @classmethod
    @abstractmethod
    def read(cls, name: str, robots: int, spec: Spec) -> "Quantity":
        """Build one from the fleet file."""

    @property
    def size(self) -> int:
        """How many numbers an input has."""
        return 1

    @property
    def result_size(self) -> int:
        """How many numbers a result has, if it is defined."""
        return self.size

    @property
    def labels(self) -> tuple[str, ...]:
        """Words that may stand for the inputs 0, 1 and so on."""
        return ()

    @property
    def unit_powers(self) -> Sequence[int]:
        """For each number of an input, the power of the unit that it has: 2 for a variance."""
        return [1] * self.size

    @property
    def ends(self) -> tuple[float, float] | None:
        """The inputs that stand for a reading below and above any range, if the kind has such."""
        return None

    @property
    @abstractmethod
    def shape(self) -> list[tuple[int, int]]:
        """Runs of the integers that are added: how many, and how many 64-bit words each has."""

    @property
    def claim(self) -> Claim | None:
        """What holds for the integers of just the legal inputs, if the kind can be verified."""
        return None

    def convert(self, given: object) -> object:
        """The numbers of an input that has a form of the kind's own. Raises `BadValue`."""
        return given

    @abstractmethod
    def check(self, values: Sequence[float]) -> None:
        """Raise `BadValue` unless these `size` finite numbers are an input."""

    def snap(self, values: Sequence[float]) -> Sequence[float]:
        """An input that `check` refused, with each limit in the place of its `float32`."""
        return values

    @abstractmethod
    def encode(self, values: Sequence[float]) -> bytes:
        """A checked input as little-endian integers in `shape`. Equal bytes start no new sum."""

    @property
    def spare_bits(self) -> list[int]:
        """For each run of `shape`, how many low bits of its integers the result does not need."""
        return [0] * len(self.shape)

    @property
    def used_bits(self) -> list[int]:
        """For each run, how many bits above the spare ones a total can need, with its sign."""
        runs = zip(self.shape, self.spare_bits, strict=True)
        return [WORD_BITS * width - spare for (_, width), spare in runs]

    def round(self, encoded: bytes) -> bytes:
        """Round the spare bits away, since further digits of a total are further equations."""
        runs, start = [], 0
        for (count, width), bits in zip(self.shape, self.spare_bits, strict=True):
            end = start + count * width * WORD_BYTES
            runs.append(round_off(encoded[start:end], width, bits))
            start = end
        return b"".join(runs)

    def at_place(self, encoded: bytes, place: int) -> bytes:
        """An encoded input as the contributor with this place in the order of names adds it."""
        return encoded

    def vary(self, encoded: bytes, rng: Random) -> bytes:
        """What to add for an encoded input in one epoch."""
        return encoded

    @abstractmethod
    def decode(self, total: bytes, count: int) -> Answer:
        """The result of `count` inputs, or `BadTotal`, since a cheat can make the total anything.

        Its `error_bound` must hold whether or not they were rounded. All robots must get the same
        bits. So use integers and IEEE 754's exactly rounded operations, and neither the C library's
        other functions nor BLAS.
        """

    def decode_among(self, total: bytes, contributors: Sequence[str]) -> Answer:
        """The same, for a kind whose result names a robot."""
        return self.decode(total, len(contributors))

    def winner(self, answer: Answer) -> str | None:
        """What or who has won, or "" if nothing has. It is None for a kind without winners."""
        return None

    @abstractmethod
    def draw(self, rng: Random) -> list[float]:
        """A random input, for the simulator."""

    @property
    @abstractmethod
    def reveals(self) -> str:
        """What robots learn besides the result."""

    def exposes(self, fewest: int) -> str:
        """How that can be an input, if it can, where a sum may hold just `fewest` robots."""
        return ""


def two_equations(fewest: int, revealed_bits: float) -> str:
    """`exposes`, for a kind that adds two numbers for each of the input."""
    if fewest <= 3:
        return "among three robots, each can solve for the other two inputs"
    return too_many_digits(fewest, revealed_bits)


def too_many_digits(fewest: int, revealed_bits: float) -> str:
    """`exposes`, for a total that has this many bits for each number of an input.

    Drivers mostly give float32. If the others' inputs have hardly more bits than the total,
    trying them all leaves few candidates.
    """
    if revealed_bits + _FEW_CANDIDATES_BITS < (fewest - 1) * FLOAT32_BITS:
        return ""
    return (
        f"among {fewest} robots, each may solve for the other inputs if those are float32,"
        " unless you raise tolerance"
    )

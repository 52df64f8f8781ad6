"""`vote`: the input is a choice's index, and the result is a count for each choice."""

from collections.abc import Sequence
from dataclasses import dataclass
from random import Random

from consensus_ros.quantities.choices import declared_choice, normalize_choice
from consensus_ros.quantities.claim import Claim
from consensus_ros.quantities.kind import Answer, BadTotal, BadValue, Quantity, Spec
from consensus_ros.quantities.scale import pack, unpack

_MOST_CHOICES = 1000
_MOST_NAMED = 6


@dataclass(frozen=True)
class Vote(Quantity):
    kind = "vote"
    reveals = "the whole tally"
    choices: tuple[str, ...]

    @classmethod
    def read(cls, name: str, robots: int, spec: Spec) -> "Vote":
        words = spec.words("choices")
        if not 2 <= len(words) <= _MOST_CHOICES:
            raise spec.fault("choices", f"choices must list from 2 to {_MOST_CHOICES:,} names.")
        choices = tuple(filter(None, map(declared_choice, words)))
        if len(choices) < len(words):
            raise spec.fault(
                "choices",
                "a choice must start with a letter, have up to 64 letters, digits, _ and -, and "
                "not read as a number, which would be taken for an index.",
            )
        if len(set(map(normalize_choice, choices))) < len(choices):
            raise spec.fault("choices", "a choice is repeated. Letter case makes no difference.")
        return cls(name, robots, choices)

    @property
    def labels(self) -> tuple[str, ...]:
        return self.choices

    @property
    def result_size(self) -> int:
        return len(self.choices)

    @property
    def shape(self) -> list[tuple[int, int]]:
        return [(len(self.choices), 1)]

    @property
    def used_bits(self) -> list[int]:
        return [1 + self.robots.bit_length()]

    def check(self, values: Sequence[float]) -> None:
        if values[0] % 1 or not 0 <= values[0] < len(self.choices):
            last = len(self.choices) - 1
            raise BadValue(f"is an unknown choice. An index is a whole number from 0 to {last}")

    @property
    def claim(self) -> Claim:
        return Claim(len(self.choices), is_one_hot=True)

    def encode(self, values: Sequence[float]) -> bytes:
        return pack((index == values[0] for index in range(len(self.choices))), 1)

    def decode(self, total: bytes, count: int) -> Answer:
        tally = unpack(total, 1)
        if min(tally) < 0 or sum(tally) != count:
            raise BadTotal("its votes were not one for each robot")
        most, first = max(tally), self._leaders(tally)
        if len(first) == 1:
            detail = f"{first[0]} wins with {most} of {count} votes"
        else:
            if len(first) > _MOST_NAMED:
                first[_MOST_NAMED:] = [f"{len(first) - _MOST_NAMED} more"]
            detail = f"{', '.join(first[:-1])} and {first[-1]} tie at {most} of {count} votes each"
        return Answer(tuple(map(float, tally)), detail=detail)

    def winner(self, answer: Answer) -> str:
        first = self._leaders(answer.value) if answer.value else []
        return first[0] if len(first) == 1 else ""

    def draw(self, rng: Random) -> list[float]:
        return [float(rng.randrange(len(self.choices)))]

    def exposes(self, fewest: int) -> str:
        return "if the others all vote alike, a robot learns the choice of each"

    def _leaders(self, tally: Sequence[float]) -> list[str]:
        most = max(tally)
        return [name for name, votes in zip(self.choices, tally, strict=True) if votes == most]

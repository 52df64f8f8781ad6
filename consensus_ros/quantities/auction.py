"""`argmin` and `argmax`: a sealed-bid auction, whose result is the best bid and its robot.

Each pair of a grid point and a contributor has a bit, with better bids and earlier names lower. A
robot sets its own bit, and draws all higher ones at random. No other robot has the winner's bit or
a lower one, so that is the lowest of the total. Above it the total is uniform, whatever the losers
have bid, and also if they tie with the winner.
"""

from collections.abc import Sequence
from random import Random

from consensus_ros.quantities.extreme import Min
from consensus_ros.quantities.kind import Answer, BadTotal
from consensus_ros.quantities.scale import WORD_BITS, WORD_BYTES
from consensus_ros.quantities.stepped import place_among


class ArgMin(Min):
    kind = "argmin"
    reveals = "the runner-up and its bid, to the winner. Nobody else learns a losing bid"

    @property
    def shape(self) -> list[tuple[int, int]]:
        return [(-(-len(self.grid) * self.robots // WORD_BITS), 1)]

    def encode(self, values: Sequence[float]) -> bytes:
        return self._to_words(1 << place_among(self.grid, self.sign * values[0]) * self.robots)

    def at_place(self, encoded: bytes, place: int) -> bytes:
        return self._to_words(1 << lowest_bit(encoded) + place)

    def vary(self, encoded: bytes, rng: Random) -> bytes:
        own = lowest_bit(encoded)
        return self._to_words((rng.getrandbits(8 * len(encoded) - own) | 1) << own)

    def decode(self, total: bytes, count: int) -> Answer:
        point, place = divmod(lowest_bit(total), self.robots)
        if place >= count:
            raise BadTotal("its winner was no contributor")
        return self.answer_at(point)

    def decode_among(self, total: bytes, contributors: Sequence[str]) -> Answer:
        answer = self.decode(total, len(contributors))
        winner = contributors[lowest_bit(total) % self.robots]
        return answer._replace(detail=f"{winner} wins with a bid of {answer.value[0]:.15g}")

    def winner(self, answer: Answer) -> str:
        return answer.detail.partition(" ")[0] if answer.value else ""

    def exposes(self, fewest: int) -> str:
        return "the result is the winner's bid, to a step, and the winner can learn the next best"

    def _to_words(self, bits: int) -> bytes:
        return bits.to_bytes(WORD_BYTES * self.shape[0][0], "little")


class ArgMax(ArgMin):
    kind = "argmax"
    sign = -1


def lowest_bit(words: bytes) -> int:
    """The place of the lowest that is set, or -1."""
    bits = int.from_bytes(words, "little")
    return (bits & -bits).bit_length() - 1

"""What each contributor proves in one sum, and how a total is held against the commitments."""

from collections.abc import Sequence
from random import Random
from typing import NamedTuple

from consensus_ros.crypto import proofs
from consensus_ros.crypto.group import ORDER, Point
from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.messages import signed_bytes
from consensus_ros.protocol.direct.words import BLINDING_WORDS, Layout
from consensus_ros.protocol.transport.frames import Commitment
from consensus_ros.quantities.scale import Words, pack, unpack

_CARRY_COVER_BITS = 128


class Commitments(NamedTuple):
    """Those of all contributors in one epoch. Each robot has a `check` of its own for them."""

    digest: bytes = b""
    check: proofs.TotalCheck = proofs.TotalCheck()


class Statement:
    def __init__(self, fleet: Fleet, layout: Layout) -> None:
        self.claims, self._layout = fleet.claims, layout
        self.proof_bytes = proofs.proof_bytes(self.claims)
        self._slices = [one for one in layout.slices if one.quantity.is_verified]

    def numbers(self, words: Words) -> list[int]:
        """The verified integers of an encoded input, or of a total."""
        return [x for one in self._slices for x in one.packer.unpack(words[one.words]).tolist()]

    def any_legal_numbers(self) -> list[int]:
        return [int(one.is_one_hot and not at) for one in self.claims for at in range(one.size)]

    def prove(self, header: Commitment, numbers: Sequence[int], rng: Random) -> proofs.Proof:
        return proofs.prove(self.claims, numbers, _context(header), rng)

    def verify(self, header: Commitment, data: bytes) -> list[Point] | None:
        return proofs.verify(self.claims, data, _context(header))

    def opens(self, commitments: Commitments, total: Words) -> bool:
        """Whether each verified integer of a total is the sum of those that were committed to."""
        blindings = unpack(total[self._layout.blindings].tobytes(), BLINDING_WORDS)
        return proofs.opens(commitments.check, self.numbers(total), blindings)


def blinding_words(blindings: Sequence[int], rng: Random) -> bytes:
    """Each with a random multiple of the order, so that a total shows their sum modulo it alone."""
    covered = (one + ORDER * rng.getrandbits(_CARRY_COVER_BITS) for one in blindings)
    return pack(covered, BLINDING_WORDS)


def _context(header: Commitment) -> bytes:
    """All that the signature covers, apart from the proof itself."""
    return signed_bytes(header._replace(proof=b""))

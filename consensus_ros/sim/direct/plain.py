"""What a fleet's quantities come to without masks, words or a tree."""

from collections.abc import Sequence

from consensus_ros.fleet.model import Fleet
from consensus_ros.quantities.kind import Answer, Quantity
from consensus_ros.quantities.scale import WORD_BYTES, pack, unpack


def plain_answers(
    fleet: Fleet, inputs: Sequence[Sequence[float]], is_rounded: bool = True
) -> dict[str, Answer]:
    return {
        one.name: plain_answer(one, [values[place] for values in inputs], is_rounded)
        for one, place in fleet.parts
    }


def plain_answer(
    quantity: Quantity, inputs: Sequence[Sequence[float]], is_rounded: bool = True
) -> Answer:
    """Raises `OverflowError` if a sum does not fit its words."""
    encoded, total = [quantity.encode(values) for values in inputs], b""
    encoded = list(map(quantity.round, encoded)) if is_rounded else encoded
    for count, width in quantity.shape:
        run = slice(len(total), len(total) + count * width * WORD_BYTES)
        columns = zip(*(unpack(one[run], width) for one in encoded), strict=True)
        total += pack(map(sum, columns), width)
    return quantity.decode(total, len(inputs))

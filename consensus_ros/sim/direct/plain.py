"""What a fleet's quantities come to without masks, words or a tree."""

from collections.abc import Sequence

from consensus_ros.fleet.model import Fleet
from consensus_ros.quantities.kind import Answer, Quantity
from consensus_ros.quantities.scale import WORD_BYTES, pack, unpack


def plain_answers(
    fleet: Fleet,
    inputs: Sequence[Sequence[float]],
    is_rounded: bool = True,
    robots: Sequence[str] = (),
) -> dict[str, Answer]:
    return {
        one.name: plain_answer(one, [values[place] for values in inputs], is_rounded, robots)
        for one, place in fleet.parts
    }


def plain_answer(
    quantity: Quantity,
    inputs: Sequence[Sequence[float]],
    is_rounded: bool = True,
    robots: Sequence[str] = (),
) -> Answer:
    """The inputs are those of the sorted `robots`. Raises `OverflowError` if a sum does not fit."""
    encoded = [quantity.at_place(quantity.encode(one), place) for place, one in enumerate(inputs)]
    encoded, total = list(map(quantity.round, encoded)) if is_rounded else encoded, b""
    for count, width in quantity.shape:
        run = slice(len(total), len(total) + count * width * WORD_BYTES)
        columns = zip(*(unpack(one[run], width) for one in encoded), strict=True)
        total += pack(map(sum, columns), width)
    return quantity.decode_among(total, robots) if robots else quantity.decode(total, len(inputs))

"""One direction of an exchange: request, reply, and reading it (paper, equations 11 to 14).

Several components share a reply. The requester encrypts each one already shifted into its slot,
so the responder's weighted product of the ciphertexts is one ciphertext of all the slots.
"""

from collections.abc import Sequence
from random import Random

from consensus_ros.crypto.paillier import Malformed, PrivateKey, PublicKey
from consensus_ros.protocol.base.packet_checks import BadPacket
from consensus_ros.protocol.exchange.fixed_point import FixedPoint, State, divide
from consensus_ros.protocol.exchange.step_size import STEP_BITS, StepSize

AnyKey = PrivateKey | PublicKey


def draw_weights(scale: FixedPoint, dimension: int, rng: Random) -> list[int]:
    return [rng.randrange(scale.least_weight, scale.most_weight) for _ in range(dimension)]


def draw_noise(scale: FixedPoint, dimension: int, rng: Random) -> list[int]:
    return [rng.randrange(-scale.noise_limit, scale.noise_limit) for _ in range(dimension)]


def reply_ciphertexts(scale: FixedPoint, key: AnyKey, dimension: int) -> int:
    """How many ciphertexts a reply takes."""
    return -(-dimension // _slots(scale, key))


def check_ciphertexts(key: AnyKey, data: bytes, count: int) -> None:
    if len(data) != count * key.ciphertext_bytes:
        raise BadPacket("size")
    if not all(map(key.is_ciphertext, _split(key, data))):
        raise BadPacket("ciphertext")


def make_request(scale: FixedPoint, key: PrivateKey, state: State) -> bytes:
    """`E_i(-x_i)` for each component."""
    slots = _slots(scale, key)
    shifted = [-x << (place % slots * scale.slot_bits) for place, x in enumerate(state)]
    return _join(key, [key.encrypt(plaintext) for plaintext in shifted])


def make_reply(
    scale: FixedPoint,
    key: PublicKey,
    request: bytes,
    state: State,
    weights: Sequence[int],
    noise: Sequence[int],
) -> bytes:
    """`E_i(a_j (x_j - x_i) + r)`. Call it once for a set of weights: two replies reveal x_j."""
    slots = _slots(scale, key)
    theirs = _split(key, request)
    replies = []
    for first in range(0, len(state), slots):
        last = min(first + slots, len(state))
        ours = 0
        for place in reversed(range(first, last)):
            ours = (ours << scale.slot_bits) + weights[place] * state[place] + noise[place]
        replies.append(key.combine(theirs[first:last], weights[first:last], ours))
    return _join(key, replies)


def read_reply(scale: FixedPoint, key: PrivateKey, reply: bytes, dimension: int) -> list[int]:
    """Decrypt `a_j (x_j - x_i) + r` for each component, or refuse the reply."""
    slots, half = _slots(scale, key), 1 << (scale.slot_bits - 1)
    values: list[int] = []
    for ciphertext in _split(key, reply):
        used = min(slots, dimension - len(values))
        try:
            packed = key.decrypt(ciphertext, used * scale.slot_bits)
        except Malformed:
            raise BadPacket("reply") from None
        for _ in range(used):
            packed, slot = divmod(packed + half, 2 * half)
            values.append(slot - half)
        if packed:
            raise BadPacket("reply")
    if max(map(abs, values)) > scale.reply_limit:
        raise BadPacket("reply")
    return values


def weigh(scale: FixedPoint, replies: Sequence[int], weights: Sequence[int]) -> list[int]:
    """`a_i a_j (x_j - x_i)` in whole units. The other end gets the opposite."""
    bits = 2 * scale.weight_bits
    return [divide(a * reply, bits) for a, reply in zip(weights, replies, strict=True)]


def next_flow(step: StepSize, last: Sequence[int], weighted: Sequence[int]) -> list[int]:
    """Equation 4, with momentum."""
    return [
        divide(step.keep * before + step.gain * term, STEP_BITS)
        for before, term in zip(last, weighted, strict=True)
    ]


def largest_gap(scale: FixedPoint, replies: Sequence[int]) -> int:
    """An upper limit on `|x_j - x_i|`, from the least weight that the peer can have drawn."""
    return (max(map(abs, replies)) + scale.noise_limit) // scale.least_weight + 1


def _slots(scale: FixedPoint, key: AnyKey) -> int:
    return key.plaintext_bits // scale.slot_bits


def _split(key: AnyKey, data: bytes) -> list[int]:
    size = key.ciphertext_bytes
    return [int.from_bytes(data[at : at + size], "big") for at in range(0, len(data), size)]


def _join(key: AnyKey, ciphertexts: list[int]) -> bytes:
    return b"".join([value.to_bytes(key.ciphertext_bytes, "big") for value in ciphertexts])

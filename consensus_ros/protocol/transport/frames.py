"""What neighbours say to each other in a stream.

A frame is a byte for its kind, two for its length, and its fields. Numbers are little-endian. The
fields of fixed length come first, and each other one has two bytes for its length.
"""

import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

from consensus_ros.protocol.base.packet_checks import COUNTER_LIMIT, BadPacket
from consensus_ros.protocol.transport.stream import SEGMENT_BYTES
from consensus_ros.quantities.scale import Words

DIGEST_BYTES = 16
SUM_ID_BYTES = 8  # A sum is named by the start of the digest of its settings.


class SessionStart(NamedTuple):
    """Ends a robot's first frames in a session. It says if it knew another process of the peer."""

    knew_another: bool


class PartialSum(NamedTuple):
    """Words of the sum of all shares on the sender's side. Without any, it only wakes the peer."""

    epoch: int
    view: bytes
    offset: int
    words: bytes


class TotalDigest(NamedTuple):
    """The sender has this total, and has published it if it was a `member`."""

    epoch: int = 0
    digest: bytes = bytes(DIGEST_BYTES)
    member: bool = False


class TotalRequest(NamedTuple):
    """Asks for a total, if the peer still holds it."""

    epoch: int


class TotalResponse(NamedTuple):
    """Words of that total. Without any, it tells the peer to go on without it."""

    epoch: int
    view: bytes
    offset: int
    words: bytes


class LinkFault(NamedTuple):
    """A link on the sender's side of the tree is down, or else `disputed`. No names mean none."""

    disputed: bool = False
    one: bytes = b""
    other: bytes = b""


class LinkList(NamedTuple):
    """The sessions with which `robot` entered `epoch`. `settings` is its fleet's digest."""

    epoch: int
    settings: bytes
    robot: bytes
    links: bytes
    certificate: bytes
    signature: bytes = b""

    @property
    def rank(self) -> tuple[int, bytes]:
        """Two of one epoch are ordered too, or robots could keep different ones for ever."""
        return self.epoch, self.links


class Offer(NamedTuple):
    """From `epoch` on, `robot` masks with this X25519 `key`, and has an input for these `sums`.

    Those also name, by other ids, the own sums of its fleet file for which it has none. A change
    that concerns only own sums raises `revision`, and so needs no new epoch of the shared sum.

    `links` is a digest of the sessions in its link list, if it has one. `boot` names its process,
    which raises `generation` when it has given up track of the inputs that it has shared. Only
    fleets with `masks: fleet` send offers, and no robot of 0.1.0 has their settings.
    """

    epoch: int
    settings: bytes
    key: bytes
    links: bytes
    boot: bytes
    generation: int
    revision: int
    robot: bytes
    sums: bytes
    certificate: bytes
    signature: bytes = b""

    @property
    def rank(self) -> tuple[int, bytes]:
        revision, generation = (one.to_bytes(8, "big") for one in (self.revision, self.generation))
        return self.epoch, revision + self.key + self.links + self.boot + generation + self.sums


class NotWaiting(NamedTuple):
    """Under `rejoin_timeout`: the sender waits for no robot besides those that are `present`.

    That is a digest of their names, or zeros while it does wait.
    """

    present: bytes = bytes(DIGEST_BYTES)


class PrecisionRequest(NamedTuple):
    """Some robot on the sender's side of the tree lacks `Capability.COARSE_WORDS`, or none does.

    It goes only to a neighbour that has that capability.
    """

    needs_all_digits: bool


class Readiness(NamedTuple):
    """Where `robot` stands in the numbered steps, in this `tree` and `after` the total of an epoch.

    The three numbers of steps are one too high, so that 0 is none. `names` has a bit for each of
    the tree's members, which is set for the contributors to `step`.

    This and the next go only to a neighbour that has `Capability.NUMBERED_STEPS`.
    """

    epoch: int
    sequence: int
    settings: bytes
    tree: bytes
    after: int
    program: int
    number: int
    following: int
    step: int
    robot: bytes
    names: bytes
    certificate: bytes
    signature: bytes = b""

    @property
    def rank(self) -> tuple[int, bytes]:
        return self.epoch, self.sequence.to_bytes(8, "big") + self.signature


class StepNumber(NamedTuple):
    """The total that follows is that of a numbered step. It may hold an input of the receiver."""

    epoch: int = 0
    number: int = 0
    participants: int = 0
    has_receiver: bool = False


class ProofRequest(NamedTuple):
    """The sender has begun this epoch of a verified sum, and waits for the commitments."""

    epoch: int


class Commitment(NamedTuple):
    """What `robot` adds in `epoch`, under the `key` of its offer.

    `view` covers the step, the tree, the contributors, and the keys of all linked robots. `proof`
    is the digest of the commitments and their proof, which follow in parts.
    """

    epoch: int
    settings: bytes
    key: bytes
    view: bytes
    proof: bytes
    robot: bytes
    certificate: bytes
    signature: bytes = b""


class ProofPart(NamedTuple):
    data: bytes


class Accusation(NamedTuple):
    """Evidence follows: two commitments that `conflict`, or else one with a proof that is false."""

    conflict: bool


class Enclosed(NamedTuple):
    """An encoded frame of a quantity's own sum. A robot that lacks that sum ignores it."""

    sum_id: bytes
    frame: bytes

    def open(self) -> "Frame":
        """Raises `BadPacket` unless it holds just one frame, of a kind that each sum has."""
        if len(self.frame) >= _HEAD.size:
            code, length = _HEAD.unpack_from(self.frame)
            if code in _ENCLOSED_CODES and _HEAD.size + length == len(self.frame):
                return _decode(_KINDS[code], self.frame[_HEAD.size :])
        raise BadPacket("frame")


Frame = (
    SessionStart
    | PartialSum
    | TotalDigest
    | TotalRequest
    | TotalResponse
    | LinkFault
    | LinkList
    | PrecisionRequest
    | Offer
    | NotWaiting
    | Readiness
    | StepNumber
    | Enclosed
    | ProofRequest
    | Commitment
    | ProofPart
    | Accusation
)
PROOF_FRAMES = ProofRequest, Commitment, ProofPart, Accusation
FRAMES_OF_EACH_SUM = (
    SessionStart,
    PartialSum,
    TotalDigest,
    TotalRequest,
    TotalResponse,
    NotWaiting,
    *PROOF_FRAMES,
)

_HEAD = struct.Struct("<BH")
_LENGTH = struct.Struct("<H")
# By kind, in the order of their codes: the fields of fixed length, and how many others follow.
_LAYOUTS: dict[Any, tuple[struct.Struct, int]] = {
    SessionStart: (struct.Struct("<?"), 0),
    PartialSum: (struct.Struct("<Q16sI"), 1),
    TotalDigest: (struct.Struct("<Q16s?"), 0),
    TotalRequest: (struct.Struct("<Q"), 0),
    TotalResponse: (struct.Struct("<Q16sI"), 1),
    LinkFault: (struct.Struct("<?"), 2),
    LinkList: (struct.Struct("<Q32s"), 4),
    PrecisionRequest: (struct.Struct("<?"), 0),
    Offer: (struct.Struct("<Q32s32s16s16sQQ"), 4),
    NotWaiting: (struct.Struct("<16s"), 0),
    Readiness: (struct.Struct("<QQ32s16sQQQQQ"), 4),
    StepNumber: (struct.Struct("<QQQ?"), 0),
    Enclosed: (struct.Struct("<8s"), 1),
    ProofRequest: (struct.Struct("<Q"), 0),
    Commitment: (struct.Struct("<Q32s32s32s32s"), 3),
    ProofPart: (struct.Struct("<"), 1),
    Accusation: (struct.Struct("<?"), 0),
}
_KINDS = list(_LAYOUTS)
_CODES = {kind: code for code, kind in enumerate(_KINDS)}
_ENCLOSED_CODES = {_CODES[kind] for kind in FRAMES_OF_EACH_SUM}

MOST_FRAME_BYTES = 9552  # What robots of 0.1.0 send.
# A robot passes words on frame by frame. One fills whole segments, and is worth a call to NumPy.
MOST_WORDS = (8 * SEGMENT_BYTES - _HEAD.size - _LAYOUTS[PartialSum][0].size - _LENGTH.size) // 8


def split_words(
    kind: type[PartialSum | TotalResponse], epoch: int, view: bytes, words: Words, offset: int = 0
) -> list[PartialSum | TotalResponse]:
    """The frames that carry these words. Without any, that is one empty frame."""
    starts = range(0, len(words) or 1, MOST_WORDS)
    return [kind(epoch, view, offset + at, words[at : at + MOST_WORDS].tobytes()) for at in starts]


def split_proof(data: bytes) -> list[ProofPart]:
    return [ProofPart(data[at : at + 8 * MOST_WORDS]) for at in range(0, len(data), 8 * MOST_WORDS)]


def encode(frame: Frame) -> bytes:
    fixed, others = _LAYOUTS[type(frame)]
    fields: tuple[Any, ...] = frame
    split = len(fields) - others
    body = fixed.pack(*fields[:split])
    for field in fields[split:]:
        body += _LENGTH.pack(len(field)) + field
    return _HEAD.pack(_CODES[type(frame)], len(body)) + body


class Parser:
    """Cuts a stream into frames. It never holds more than one, and raises only `BadPacket`."""

    def __init__(self) -> None:
        self._buffer = bytearray()
        self._needed = _HEAD.size

    def feed(self, data: bytes) -> Iterator[Frame]:
        buffer = self._buffer
        buffer += data
        while len(buffer) >= self._needed:
            code, length = _HEAD.unpack_from(buffer)
            self._needed = end = _HEAD.size + length
            if code >= len(_KINDS) or end > MOST_FRAME_BYTES:
                raise BadPacket("frame")
            if len(buffer) >= end:
                body = bytes(buffer[_HEAD.size : end])
                del buffer[:end]
                self._needed = _HEAD.size
                yield _decode(_KINDS[code], body)


def _decode(kind: Any, body: bytes) -> Frame:
    fixed, others = _LAYOUTS[kind]
    try:
        fields, at = fixed.unpack_from(body), fixed.size
        for _ in range(others):
            start = at + _LENGTH.size
            at = start + _LENGTH.unpack_from(body, at)[0]
            fields += (body[start:at],)
    except struct.error:
        raise BadPacket("frame") from None
    frame: Frame = kind._make(fields)
    if at != len(body) or getattr(frame, "epoch", 0) >= COUNTER_LIMIT:
        raise BadPacket("frame")
    return frame

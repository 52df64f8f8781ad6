"""The record layer, which *seals* (encrypts and authenticates) the pieces of one session.

A sealed piece costs far less than a signed packet. Its number is its nonce. The seal covers what an
envelope would say of the sender, so pieces keep a link live as hellos do.
"""

import struct

from consensus_ros.crypto.symmetric import MAC_BYTES, BadSeal, SealingKey
from consensus_ros.protocol.base.messages import VERSION, Piece
from consensus_ros.protocol.base.packet_checks import COUNTER_LIMIT, BadPacket
from consensus_ros.protocol.link.handshake import Session
from consensus_ros.protocol.link.link import Link
from consensus_ros.protocol.link.robot_context import RobotContext

# With the headers of the message, RTPS, UDP and IPv6, this still fits a tunnel's MTU of 1280.
SENT_SEALED_BYTES = 1080
MOST_SEALED_BYTES = 1280  # What robots of 0.1.0 send.

LINK_HEADER = struct.Struct("<QQ?QQ")
OVERHEAD_BYTES = MAC_BYTES + LINK_HEADER.size

# Any other fault of a piece comes after it has been opened, and so is the peer's doing.
OUTSIDERS_FAULTS = frozenset({"version", "size", "replayed", "seal"})

_REORDERING = 256  # A piece that this many have overtaken counts as lost.
_RECENT = (1 << _REORDERING) - 1


class RecordLayer:
    """Make at most one for a session, or its numbers would repeat."""

    def __init__(self, context: RobotContext, link: Link, session: Session) -> None:
        self._robot, self._events = context.robot, context.events
        self._link, self._timestamps = link, link.liveness.timestamps
        self.key = SealingKey(session.secret, context.robot)
        self._peer_key = SealingKey(session.secret, link.peer)
        self.sent = 0
        self.highest = 0  # Of the numbers that have come.
        self.highest_at = 0.0
        self._recent = 1  # A bit for each of them, from the highest down.

    def send(self, body: bytes, now: float) -> None:
        link, stamps = self._link, self._timestamps
        self.sent = number = self.sent + 1
        sealed = self.key.seal(
            number, LINK_HEADER.pack(*link.participation, stamps.draw(now), stamps.heard) + body
        )
        self._events.send(Piece(self._robot, link.peer, VERSION, number, sealed))

    def open(self, piece: Piece, now: float) -> bytes:
        """The body of a piece that is new and authentic. The link learns from it."""
        _, _, version, number, sealed = piece
        if version != VERSION:
            raise BadPacket("version")
        if not OVERHEAD_BYTES <= len(sealed) <= MOST_SEALED_BYTES:
            raise BadPacket("size")
        age = self.highest - number
        if age >= 0 and (age >= _REORDERING or self._recent >> age & 1):
            raise BadPacket("replayed")
        try:
            plain = self._peer_key.open(number, sealed)
        except BadSeal:
            raise BadPacket("seal") from None
        if age >= 0:
            self._recent |= 1 << age
        else:
            self._recent = (self._recent << min(-age, _REORDERING) | 1) & _RECENT
            self.highest, self.highest_at = number, now
        epoch, era, _, stamp, echo = header = LINK_HEADER.unpack_from(plain)
        if epoch | era | stamp | echo >= COUNTER_LIMIT:
            raise BadPacket("frame")
        if self._timestamps.ran_backwards(stamp, echo):
            raise BadPacket("conflict")
        self._link.take_header(Piece, header, True, now)
        return plain[LINK_HEADER.size :]

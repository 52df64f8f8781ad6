"""Serialises the engine's packets, and the messages in which a program's numbers come and go.

rclpy could do this, but it takes a tenth of a node's time, allocates whatever length a stranger
claims, and does not enforce the bounds. The tests compare the result with rclpy's.
"""

import struct
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from rclpy.serialization import deserialize_message

from consensus_ros import msg
from consensus_ros.protocol.base.broadcasts import Beacon, Broadcast, Revocations
from consensus_ros.protocol.base.messages import Envelope, Hello, Message, Piece
from consensus_ros.protocol.direct.trial_packet import Trial
from consensus_ros.protocol.exchange.messages import Pin, Request, Response
from consensus_ros.protocol.transport.record_layer import MOST_SEALED_BYTES
from consensus_ros.ros.transport import cdr
from consensus_ros.ros.transport.cdr import ENCODING, HEADER, Undecodable
from consensus_ros.runtime.numbered.messages import StepInput, StepOutput

StepT = TypeVar("StepT", StepInput, StepOutput)

MESSAGE_TYPES: dict[type, Any] = {
    Envelope: msg.Envelope,
    Pin: msg.Pin,
    Hello: msg.Hello,
    Request: msg.Request,
    Response: msg.Response,
    Trial: msg.Trial,
    Piece: msg.Piece,
    Beacon: msg.Beacon,
    Revocations: msg.Revocations,
}

# A little over the longest message that the bounded fields allow.
MAX_BYTES = 56 * 1024

_NANO = 10**9
_NESTED = {"envelope": Envelope, "pin": Pin}
_LAYOUTS = {kind: cdr.layout(message_type) for kind, message_type in MESSAGE_TYPES.items()}
_STEP_TYPES: dict[type, Any] = {StepInput: msg.StepInput, StepOutput: msg.StepOutput}
_STEP_LAYOUTS = {kind: cdr.layout(message_type) for kind, message_type in _STEP_TYPES.items()}
# Each sum needs these three types, so they pack their blocks directly, without a loop.
_PIECE = struct.Struct("<4s" + _LAYOUTS[Piece][0].structs[4].format[1:])
_STAMP, _VALUES = (block.structs for block in cdr.layout(msg.Vector))
_, _STATUS, _VALUE, _FACTS = (block.structs for block in cdr.layout(msg.Agreement))


@dataclass
class AgreementFields:
    """The fields of an `Agreement`, with stamps in nanoseconds."""

    frame_id: str = ""
    agreed: bool = False
    status: int = 0
    detail: str = ""
    value: array = field(default_factory=lambda: array("d"))
    value_ns: int = 0
    epoch: int = 0
    error_bound: float = 0.0
    participants: int = 0
    input_ns: int = 0
    rounds: int = 0
    seconds: float = 0.0

    @classmethod
    def decode(cls, data: bytes) -> "AgreementFields":
        message = deserialize_message(data, msg.Agreement)
        names = [name for name in cls.__dataclass_fields__ if hasattr(message, name)]
        return cls(
            frame_id=message.header.frame_id,
            value_ns=nanoseconds(message.value_stamp),
            input_ns=nanoseconds(message.input_stamp),
            **{name: getattr(message, name) for name in names},
        )

    def encode(self, stamp_ns: int) -> bytes:
        frame_id, detail = self.frame_id.encode() + b"\0", self.detail.encode() + b"\0"
        data = HEADER + _STAMP[4].pack(*divmod(stamp_ns, _NANO), len(frame_id)) + frame_id
        data += _STATUS[len(data) % 8].pack(self.agreed, self.status, len(detail)) + detail
        data += _VALUE[len(data) % 8].pack(len(self.value))
        if self.value:
            data += bytes(cdr.float_padding(len(data)))
        result = *divmod(self.value_ns, _NANO), self.epoch, self.error_bound, self.participants
        effort = *divmod(self.input_ns, _NANO), self.rounds, self.seconds
        return b"".join((data, self.value, _FACTS[len(data) % 8].pack(*result, *effort)))


def encode(packet: Message | Broadcast) -> bytes:
    if isinstance(packet, Piece):
        _, _, version, number, sealed = packet
        return _PIECE.pack(HEADER, number, version, len(sealed)) + sealed
    fields = [one for item in packet for one in (item if isinstance(item, tuple) else [item])]
    return cdr.write(_LAYOUTS[type(packet)], fields)


def decode(data: bytes, kind: type[Message | Broadcast]) -> Any:
    """The packet in bytes from anyone. Raises Undecodable, and nothing else.

    A piece comes without the names of its ends.
    """
    if len(data) > MAX_BYTES or data[:2] != ENCODING:
        raise Undecodable
    try:
        if kind is Piece:
            _, number, version, length = _PIECE.unpack_from(data)
            if length > min(MOST_SEALED_BYTES, len(data) - _PIECE.size):
                raise Undecodable
            return Piece("", "", version, number, data[_PIECE.size : _PIECE.size + length])
        return _nest(kind, iter(cdr.read(_LAYOUTS[kind], data)))
    except (struct.error, UnicodeDecodeError):
        raise Undecodable from None


def decode_vector(data: bytes) -> tuple[Sequence[float], int, str]:
    """The values, the stamp in nanoseconds and the frame. A `Vector` cut short has no values."""
    if data[:2] != ENCODING:
        message = deserialize_message(data, msg.Vector)
        return message.values, nanoseconds(message.header.stamp), message.header.frame_id
    try:
        seconds, fraction, length = _STAMP[4].unpack_from(data, 4)
        at = 4 + _STAMP[4].size + length
        frame_id = data[at - length : at - 1].decode(errors="replace")
        (count,) = _VALUES[at % 8].unpack_from(data, at)
    except struct.error:
        return (), 0, ""
    at += _VALUES[at % 8].size
    at += cdr.float_padding(at)
    values = array("d", data[at : at + 8 * count]) if at + 8 * count <= len(data) else ()
    return values, seconds * _NANO + fraction % _NANO, frame_id


def encode_step(message: StepInput | StepOutput) -> bytes:
    return cdr.write(_STEP_LAYOUTS[type(message)], message)


def decode_step(data: bytes, kind: type[StepT]) -> StepT | None:
    """None for bytes that are no such message."""
    if data[:2] != ENCODING:
        message = deserialize_message(data, _STEP_TYPES[kind])
        return kind._make(getattr(message, name) for name in kind._fields)
    try:
        return kind._make(cdr.read(_STEP_LAYOUTS[kind], data))
    except (Undecodable, struct.error, UnicodeDecodeError):
        return None


def nanoseconds(stamp: Any) -> int:
    return int(stamp.sec * _NANO + stamp.nanosec % _NANO)


def _nest(kind: Any, fields: Iterator[Any]) -> Any:
    return kind._make(
        [_nest(_NESTED[name], fields) if name in _NESTED else next(fields) for name in kind._fields]
    )

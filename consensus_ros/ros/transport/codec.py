"""The engine's packets as serialised ROS messages, in little-endian CDR.

rclpy could do this, but it takes a tenth of a node's time, allocates whatever length a stranger
claims, and does not enforce the bounds. The layout comes from the generated message types, and the
tests compare the result with rclpy's.
"""

import re
import struct
from collections.abc import Iterable
from typing import Any, NamedTuple

from consensus_ros import msg
from consensus_ros.protocol.base.broadcasts import Beacon, Broadcast, Revocations
from consensus_ros.protocol.base.messages import Envelope, Hello, Message, Piece
from consensus_ros.protocol.direct.trial_packet import Trial
from consensus_ros.protocol.exchange.messages import Pin, Request, Response
from consensus_ros.protocol.transport.record_layer import MOST_SEALED_BYTES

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

_HEADER = b"\0\1\0\0"  # Two bytes name the encoding, and two are options that may be ignored.
_NUMBERS = {"boolean": "<?", "uint16": "<H", "uint32": "<I", "uint64": "<Q"}
_LENGTH = struct.Struct("<I")
_PIECE = struct.Struct("<4sQH2xI")  # A long vector is thousands of them, so they have a short cut.
_BOUNDED = re.compile(r"(?:string<|sequence<uint8, )(\d+)>")


class Undecodable(Exception):
    """The bytes are not a message of the topic's type."""


class _Field(NamedTuple):
    """`kind` is int, str, bytes or a nested type. `number` packs an int, or else a length."""

    kind: Any
    number: struct.Struct
    max_length: int = 0


def _layout(kind: Any) -> list[_Field]:
    types = MESSAGE_TYPES[kind].get_fields_and_field_types()
    fields = []
    for name in kind._fields:
        if types[name] in _NUMBERS:
            fields.append(_Field(int, struct.Struct(_NUMBERS[types[name]])))
        elif bounded := _BOUNDED.fullmatch(types[name]):
            is_text = types[name].startswith("string")
            # A string's length counts its closing zero.
            fields.append(_Field(str if is_text else bytes, _LENGTH, int(bounded[1]) + is_text))
        else:
            fields.append(_Field({"envelope": Envelope, "pin": Pin}[name], _LENGTH))
    return fields


_LAYOUTS = {kind: _layout(kind) for kind in MESSAGE_TYPES if kind is not Piece}


def encode(packet: Message | Broadcast) -> bytes:
    if isinstance(packet, Piece):
        _, _, version, number, sealed = packet
        return _PIECE.pack(_HEADER, number, version, len(sealed)) + sealed
    body = bytearray()
    _write(packet, body)
    return _HEADER + body


def decode(data: bytes, kind: type[Message | Broadcast]) -> Any:
    """The packet in bytes from anyone. Raises Undecodable, and nothing else.

    A piece comes without the names of its ends.
    """
    if len(data) > MAX_BYTES or data[:2] != _HEADER[:2]:
        raise Undecodable
    try:
        if kind is Piece:
            _, number, version, length = _PIECE.unpack_from(data)
            if length > min(MOST_SEALED_BYTES, len(data) - _PIECE.size):
                raise Undecodable
            return Piece("", "", version, number, data[_PIECE.size : _PIECE.size + length])
        packet = _read(data[len(_HEADER) :], 0, kind)[0]
    except (struct.error, UnicodeDecodeError):
        raise Undecodable from None
    return packet


def _write(record: Iterable[Any], body: bytearray) -> None:
    for (kind, number, max_length), value in zip(_LAYOUTS[type(record)], record, strict=True):
        if kind is not int and not max_length:
            _write(value, body)
            continue
        body += bytes(-len(body) % number.size)
        if kind is int:
            body += number.pack(value)
        else:
            content = value.encode() + b"\0" if kind is str else value
            body += number.pack(len(content)) + content


def _read(body: bytes, at: int, record_type: Any) -> tuple[Any, int]:
    values = []
    value: Any
    for kind, number, max_length in _LAYOUTS[record_type]:
        if kind is not int and not max_length:
            value, at = _read(body, at, kind)
        else:
            at += -at % number.size
            (value,) = number.unpack_from(body, at)
            at += number.size
        if max_length:
            if value > max_length or at + value > len(body):
                raise Undecodable
            start, at = at, at + value
            value = body[start:at]
            if kind is str:
                value = value.removesuffix(b"\0").decode()
        values.append(value)
    return record_type._make(values), at

"""The input and the agreement as little-endian CDR.

Each sum takes one and gives one. rclpy's conversions would cost more than the sum itself. The tests
compare these with rclpy's.
"""

import struct
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from rclpy.serialization import deserialize_message

from consensus_ros.msg import Agreement, Vector

_HEADER = b"\0\1\0\0"
_NANO = 10**9
_STAMP_AND_LENGTH = struct.Struct("<iII")
_LENGTH = struct.Struct("<I")


class InputFields(NamedTuple):
    """A `Vector`, with its stamp in nanoseconds."""

    values: Sequence[float]
    stamp_ns: int
    frame_id: str


def read_vector(data: bytes) -> InputFields:
    """One that is cut short has no values."""
    if data[:2] != _HEADER[:2]:
        message = deserialize_message(data, Vector)
        return InputFields(
            message.values, nanoseconds(message.header.stamp), message.header.frame_id
        )
    try:
        seconds, fraction, length = _STAMP_AND_LENGTH.unpack_from(data, 4)
        frame_id = data[16 : 15 + length].decode(errors="replace")
        at = 16 + length + -length % 4
        (count,) = _LENGTH.unpack_from(data, at)
    except struct.error:
        return InputFields((), 0, "")
    start = at + 4 + -at % 8  # Alignment counts from the end of the header.
    end = start + 8 * count
    values = array("d", data[start:end]) if end <= len(data) else ()
    return InputFields(values, seconds * _NANO + fraction % _NANO, frame_id)


@dataclass
class AgreementFields:
    """The fields of an `Agreement`, with stamps in nanoseconds."""

    frame_id: str = ""
    agreed: bool = False
    status: int = 0
    detail: str = ""
    value: Sequence[float] = ()
    value_ns: int = 0
    epoch: int = 0
    error_bound: float = 0.0
    participants: int = 0
    input_ns: int = 0
    rounds: int = 0
    seconds: float = 0.0

    @classmethod
    def of(cls, message: Agreement) -> "AgreementFields":
        names = [name for name in cls.__dataclass_fields__ if hasattr(message, name)]
        return cls(
            frame_id=message.header.frame_id,
            value_ns=nanoseconds(message.value_stamp),
            input_ns=nanoseconds(message.input_stamp),
            **{name: getattr(message, name) for name in names},
        )

    def write(self, stamp_ns: int) -> bytes:
        frame_id, detail = self.frame_id.encode(), self.detail.encode()
        body = _STAMP_AND_LENGTH.pack(*divmod(stamp_ns, _NANO), len(frame_id) + 1) + frame_id
        body += bytes((0, self.agreed, self.status))
        body += bytes(-len(body) % 4) + _LENGTH.pack(len(detail) + 1) + detail + b"\0"
        body += bytes(-len(body) % 4) + _LENGTH.pack(len(self.value))
        padding = bytes(-len(body) % 8)
        value_stamp = struct.pack("<iI", *divmod(self.value_ns, _NANO))
        rest = struct.pack(
            "<QdIiI4xQd",
            self.epoch,
            self.error_bound,
            self.participants,
            *divmod(self.input_ns, _NANO),
            self.rounds,
            self.seconds,
        )
        if not self.value:
            return b"".join((_HEADER, body, value_stamp, padding, rest))
        return b"".join((_HEADER, body, padding, array("d", self.value), value_stamp, rest))


def nanoseconds(stamp: Any) -> int:
    return int(stamp.sec * _NANO + stamp.nanosec % _NANO)

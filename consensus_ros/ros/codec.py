"""Between the engine's packets and the ROS messages of the edge topics."""

from array import array
from typing import Any

from rclpy.serialization import deserialize_message

from consensus_ros import msg
from consensus_ros.protocol.messages import Envelope, Hello, Packet, Pin, Request, Response

MESSAGE_TYPES: dict[type, Any] = {
    Envelope: msg.Envelope,
    Pin: msg.Pin,
    Hello: msg.Hello,
    Request: msg.Request,
    Response: msg.Response,
}

# A little over the longest message that the bounded fields allow.
MAX_BYTES = 56 * 1024


class Undecodable(Exception):
    """The bytes are not a message of the topic's type."""


def to_message(packet: Packet | Envelope | Pin) -> Any:
    fields: dict[str, object] = {}
    for name, value in zip(packet._fields, packet, strict=True):
        if isinstance(value, bytes):
            # rclpy checks any other sequence one element at a time.
            fields[name] = array("B", value)
        elif isinstance(value, Envelope | Pin):
            fields[name] = to_message(value)
        else:
            fields[name] = value
    return MESSAGE_TYPES[type(packet)](**fields)


def decode(data: bytes, kind: type[Packet]) -> Packet:
    """The packet in a serialised message from anyone. Raises Undecodable, and nothing else."""
    if len(data) > MAX_BYTES:
        raise Undecodable
    try:
        message = deserialize_message(data, MESSAGE_TYPES[kind])
    except Exception as error:  # The type differs with the middleware and the distribution.
        raise Undecodable from error
    packet: Packet = _from_message(message, kind)
    return packet


def _from_message(message: Any, kind: Any) -> Any:
    fields = []
    for name in kind._fields:
        value = getattr(message, name)
        if isinstance(value, array):
            value = value.tobytes()
        elif name == "envelope":
            value = _from_message(value, Envelope)
        elif name == "pin":
            value = _from_message(value, Pin)
        fields.append(value)
    return kind(*fields)

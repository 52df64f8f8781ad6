"""The two packets of an exchange. The fields mirror `msg/`, whose comments describe them."""

from typing import NamedTuple

from consensus_ros.protocol.base.messages import Envelope
from consensus_ros.protocol.base.packet_checks import BadPacket, screen_counters

_MOST_CIPHERTEXT_BYTES = 49152


class Pin(NamedTuple):
    exchange: int
    round: int
    quiet_rounds: int
    steady: bool
    settled: bool
    partial: bool
    members: bytes


class Request(NamedTuple):
    envelope: Envelope
    pin: Pin
    ciphertexts: bytes
    signature: bytes = b""


class Response(NamedTuple):
    envelope: Envelope
    pin: Pin
    ciphertexts: bytes
    waited_us: int
    signature: bytes = b""


def screen_exchange(packet: Request | Response, members_bytes: int, drops: bool) -> None:
    """Refuse a packet whose shape does not fit the fleet."""
    pin = packet.pin
    screen_counters(pin.exchange | pin.round | pin.quiet_rounds | getattr(packet, "waited_us", 0))
    fits = len(pin.members) == members_bytes and len(packet.ciphertexts) <= _MOST_CIPHERTEXT_BYTES
    if not fits or (pin.partial and not drops):
        raise BadPacket("size")

"""What robots send each other, and the bytes that a signature covers.

The fields mirror `msg/`, whose comments describe them.
"""

import struct
from typing import NamedTuple

VERSION = 1


class Envelope(NamedTuple):
    version: int
    fleet: str
    sender: str
    receiver: str
    session: bytes
    epoch: int
    era: int
    active: bool
    stamp: int
    echo: int


class Pin(NamedTuple):
    exchange: int
    round: int
    quiet_rounds: int
    steady: bool
    settled: bool
    partial: bool
    members: bytes


class Hello(NamedTuple):
    envelope: Envelope
    certificate: bytes
    settings: bytes
    boot: bytes
    nonce: bytes
    answer: bytes
    mask_key: bytes
    paillier_key: bytes
    keep: int
    gain: int
    probe: bool
    twin: bool
    signature: bytes = b""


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


Packet = Hello | Request | Response

_KINDS = {Hello: b"hello", Request: b"request", Response: b"response"}


def signed_bytes(packet: Packet) -> bytes:
    """Encode all of a packet but its signature, so that no two packets give the same bytes."""
    parts = [b"consensus_ros"]
    _encode((_KINDS[type(packet)], *packet[:-1]), parts)
    return b"".join(parts)


def _encode(fields: tuple[object, ...], parts: list[bytes]) -> None:
    for field in fields:
        if isinstance(field, tuple):
            _encode(field, parts)
        elif isinstance(field, bytes | str):
            data = field.encode() if isinstance(field, str) else field
            parts += (struct.pack(">I", len(data)), data)
        else:
            parts.append(struct.pack(">Q", field))

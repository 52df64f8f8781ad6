"""What robots send each other under any protocol, and the bytes that a signature covers.

The fields mirror `msg/`, whose comments describe them.
"""

import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Protocol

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


BLANK = Envelope(VERSION, "", "", "", b"", 0, 0, False, 0, 0)


class Signed(Protocol):
    """A named tuple that ends in `signature`."""

    @property
    def signature(self) -> bytes: ...

    def __iter__(self) -> Iterator[object]: ...


class Packet(Signed, Protocol):
    """A signed message that starts with `envelope`. Its class is named like its ROS message."""

    @property
    def envelope(self) -> Envelope: ...

    def _replace(self, *, envelope: Envelope = ..., signature: bytes = ...) -> "Packet": ...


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

    @property
    def proposal(self) -> "Proposal":
        return Proposal(self.paillier_key, self.keep, self.gain)


class Proposal(NamedTuple):
    """The fields of a hello that belong to the aggregator, which may leave them empty."""

    paillier_key: bytes = b""
    keep: int = 0
    gain: int = 0


class Piece(NamedTuple):
    """A message that is sealed instead of signed. On the wire, its topic alone names its ends."""

    sender: str
    receiver: str
    version: int
    number: int
    sealed: bytes


Message = Packet | Piece


def ends(message: Message) -> tuple[str, str]:
    """The sender and the receiver."""
    named = message if isinstance(message, Piece) else message.envelope
    return named.sender, named.receiver


def kind_name(kind: type) -> str:
    """The last part of a kind's topic, which its signatures cover too."""
    return kind.__name__.lower()


def signed_bytes(packet: Signed) -> bytes:
    """Encode all of a packet but its signature, so that no two packets give the same bytes."""
    parts = [b"consensus_ros"]
    _encode((kind_name(type(packet)), *packet)[:-1], parts)
    return b"".join(parts)


def _encode(fields: Iterable[object], parts: list[bytes]) -> None:
    for field in fields:
        if isinstance(field, tuple):
            _encode(field, parts)
        elif isinstance(field, bytes | str):
            data = field.encode() if isinstance(field, str) else field
            parts += (struct.pack(">I", len(data)), data)
        else:
            parts.append(struct.pack(">Q", field))

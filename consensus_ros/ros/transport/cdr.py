"""Little-endian CDR, the format in which ROS 2 serialises messages.

A message is a header and then its fields, with those of nested messages in their place. A number
starts at a multiple of its size, counted from the end of the header. A string or a sequence is a
32-bit length and then its content.
"""

import re
from collections.abc import Iterator, Sequence
from struct import Struct, calcsize
from typing import Any, NamedTuple

import numpy as np

ENCODING = b"\0\1"
HEADER = ENCODING + b"\0\0"  # A reader may ignore these two bytes of options.

_FLOAT = np.dtype("<f8")
_UNSIGNED = {"uint8": "B", "uint16": "H", "uint32": "I", "uint64": "Q"}
_NUMBERS = {**_UNSIGNED, "boolean": "?", "int32": "i", "double": "d"}
_CONTENT_TYPE = re.compile(r"(string|sequence<\w+)\D*(\d*)>?")


class Undecodable(Exception):
    """The bytes are not a message of the topic's type."""


class Block(NamedTuple):
    """A run of number fields, and the string or sequence that follows it, if any.

    `structs[offset % 8]` packs the numbers and the content's length, padded for that offset.
    """

    structs: list[Struct]
    numbers: slice
    is_text: bool
    max_length: int
    has_floats: bool = False


def layout(message_type: Any) -> list[Block]:
    """The blocks of a generated message type."""
    blocks, codes, start = [], "", 0
    for index, name in enumerate(_field_types(message_type())):
        if content := _CONTENT_TYPE.fullmatch(name):
            is_text = content[1] == "string"
            max_length = int(content[2] or 0) + is_text  # A string's length counts its final zero.
            facts = is_text, max_length, content[1].endswith("double")
            blocks.append(Block(_structs(codes + "I"), slice(start, index), *facts))
            codes, start = "", index + 1
        else:
            codes += _NUMBERS[name]
    return [*blocks, Block(_structs(codes), slice(start, None), False, 0)] if codes else blocks


def write(blocks: list[Block], fields: Sequence[Any]) -> bytes:
    """Serialise a message that ends with a string or a sequence. Those hold bytes or floats."""
    data = HEADER
    for structs, numbers, is_text, _, has_floats in blocks:
        content = fields[numbers.stop]
        content = content.encode() + b"\0" if is_text else content
        data += structs[len(data) % 8].pack(*fields[numbers], len(content))
        if has_floats:
            padding = bytes(float_padding(len(data)) if len(content) else 0)
            data = b"".join((data, padding, np.ascontiguousarray(content, _FLOAT).data))
        else:
            data += content
    return data


def read(blocks: list[Block], data: bytes) -> list[Any]:
    """The reverse of `write`. Raises Undecodable, struct.error or UnicodeDecodeError."""
    fields: list[Any] = []
    at = len(HEADER)
    for structs, _, is_text, max_length, has_floats in blocks:
        *numbers, length = structs[at % 8].unpack_from(data, at)
        at += structs[at % 8].size
        if has_floats:
            at += float_padding(at) if length else 0
            if at + _FLOAT.itemsize * length > len(data):
                raise Undecodable
            fields += *numbers, np.frombuffer(data, _FLOAT, length, at)
            at += _FLOAT.itemsize * length
            continue
        if length > max_length or at + length > len(data):
            raise Undecodable
        content, at = data[at : at + length], at + length
        fields += *numbers, content.removesuffix(b"\0").decode() if is_text else content
    return fields


def float_padding(offset: int) -> int:
    """The number of bytes between a sequence's length and its first float64."""
    return (len(HEADER) - offset) % 8


def _field_types(message: Any) -> Iterator[str]:
    for field, name in message.get_fields_and_field_types().items():
        yield from _field_types(getattr(message, field)) if "/" in name else [name]


def _structs(codes: str) -> list[Struct]:
    formats = ["<"] * 8
    for code in codes:
        for offset, so_far in enumerate(formats):
            padding = (len(HEADER) - offset - calcsize(so_far)) % calcsize(f"<{code}")
            formats[offset] += "x" * padding + code
    return list(map(Struct, formats))

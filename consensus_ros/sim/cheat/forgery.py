"""Changing any field of a packet, within what its message can carry."""

from collections.abc import Iterable
from random import Random
from typing import Any, NamedTuple

_NARROW = {"version": 16, "keep": 32, "gain": 32, "quiet_rounds": 32, "offset": 32}


class Edit(NamedTuple):
    """`place` picks a field, and `operation` what to do to it with `number` and `data`."""

    place: int
    operation: int
    number: int
    data: bytes


def random_edit(rng: Random) -> Edit:
    number = rng.getrandbits(rng.choice([3, 8, 32, 62, 64]))
    return Edit(rng.getrandbits(16), rng.randrange(4), number, rng.randbytes(rng.randrange(17)))


def fields(packet: Any) -> dict[str, Any]:
    """A packet's fields by name, with those of its envelope and pin."""
    found: dict[str, Any] = {}
    for name, value in zip(packet._fields, packet, strict=True):
        found.update(fields(value) if isinstance(value, tuple) else {name: value})
    return found


def altered(packet: Any, **changes: object) -> Any:
    """Changes to fields that this kind lacks are left out."""
    return packet._make(
        altered(value, **changes) if isinstance(value, tuple) else changes.get(name, value)
        for name, value in zip(packet._fields, packet, strict=True)
    )


def width(field: str) -> int:
    """The bits that an integer field has on the wire."""
    return _NARROW.get(field, 64)


def mutated(packet: Any, edits: Iterable[Edit]) -> Any:
    """For a signed packet, or a frame."""
    for place, operation, number, data in edits:
        present = list(fields(packet).items())
        name, value = present[place % len(present)]
        if isinstance(value, bool):
            value = not value
        elif isinstance(value, int):
            choices = (number, value + number % 5 - 2, (1 << number % 65) - 1, value << 1)
            value = choices[operation % 4] % (1 << width(name))
        elif isinstance(value, str):
            names = packet.envelope.sender, packet.envelope.receiver, packet.envelope.fleet
            value = (data.decode(errors="replace"), *names)[operation % 4]
        else:
            at = number % (len(value) + 1)
            spliced = (value[:at] + data + value[at + len(data) :])[: len(value)]
            value = (spliced, data, value[:at], data[:1] * len(value))[operation % 4]
        packet = altered(packet, **{name: value})
    return packet

"""secp256k1 as a group of prime order, from libsecp256k1. Only `verify: true` needs it."""

import hashlib
from collections.abc import Iterable
from contextlib import suppress
from importlib.util import find_spec
from typing import Any

from consensus_ros.errors import BadInput
from consensus_ros.fleet.model import Fleet

ORDER = 0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141
POINT_BYTES, SCALAR_BYTES = 33, 32

Point = Any  # None is the identity, for which the library has no object.


def require_library(fleet: Fleet) -> None:
    """Raises `BadInput` if the fleet needs the library, and it is not installed."""
    if fleet.claims and not find_spec("coincurve"):
        raise BadInput("`verify: true` needs the package coincurve. Run: pip install coincurve")


def _points() -> Any:
    import coincurve  # It is optional, and most fleets would wait for it in vain.

    return coincurve.PublicKey


def decode(data: bytes) -> Point:
    """Raises `ValueError` unless this is a compressed point, which the identity cannot be."""
    if len(data) != POINT_BYTES:
        raise ValueError
    return _points()(data)


def encode(point: Point) -> bytes:
    return bytes(POINT_BYTES) if point is None else bytes(point.format())


def add(points: Iterable[Point]) -> Point:
    terms = [one for one in points if one is not None]
    if len(terms) < 2:
        return terms[0] if terms else None
    try:
        return _points().combine_keys(terms)
    except ValueError:  # The sum is the identity.
        return None


def times(scalar: int, point: Point) -> Point:
    scalar %= ORDER
    return point.multiply(scalar.to_bytes(SCALAR_BYTES, "big")) if scalar and point else None


def times_base(scalar: int) -> Point:
    scalar %= ORDER
    return _points().from_valid_secret(scalar.to_bytes(SCALAR_BYTES, "big")) if scalar else None


def hash_to_group(label: bytes) -> Point:
    """The first of a series of hashes that is the x of a point. Nobody knows its logarithm."""
    for attempt in range(256):  # Each has an even chance.
        with suppress(ValueError):
            return decode(b"\2" + hashlib.sha256(label + bytes([attempt])).digest())
    raise ValueError

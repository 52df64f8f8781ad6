"""docs/proofs.md once more, on Python's integers, and with no code of the package."""

import hashlib

P = 2**256 - 2**32 - 977
Q = 0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141


def decode(data):
    x = int.from_bytes(data[1:], "big")
    y = pow(x**3 + 7, (P + 1) // 4, P)
    if data[0] not in (2, 3) or x >= P or y * y % P != (x**3 + 7) % P:
        return None
    return x, y if y % 2 == data[0] % 2 else P - y


def encode(point):
    return bytes([2 + point[1] % 2]) + point[0].to_bytes(32, "big") if point else bytes(33)


def add(*points):
    total = None
    for point in filter(None, points):
        if total is None:
            total = point
            continue
        (x0, y0), (x1, y1) = total, point
        if x0 == x1 and y0 != y1:
            total = None
            continue
        rise, run = (3 * x0 * x0, 2 * y0) if x0 == x1 else (y1 - y0, x1 - x0)
        slope = rise * pow(run, -1, P)
        x = (slope * slope - x0 - x1) % P
        total = x, (slope * (x0 - x) - y0) % P
    return total


def times(scalar, point):
    total = None
    for bit in bin(scalar % Q)[2:]:
        total = add(total, total, point if bit == "1" else None)
    return total


H = decode(bytes.fromhex("0279be667ef9dcbbac55a06295ce870b07029bfcdb2dce28d959f2815b16f81798"))
_HASHES = (hashlib.sha256(b"consensus_ros generator 1\0" + bytes([i])).digest() for i in range(99))
G = next(filter(None, (decode(b"\2" + one) for one in _HASHES)))


def commit(number, blinding):
    return add(times(number, G), times(blinding, H))


def verify(claims, data, context):
    """`claims` are (size, top, is_one_hot). Returns the numbers' commitments, or None."""
    e, rest = int.from_bytes(data[:32], "big"), data[32:]
    bits, first_messages, numbers = [], [], []
    for size, top, is_one_hot in claims:
        length = max(1, top.bit_length())
        weights = [2**i for i in range(length - 1)] + [top - (2 ** (length - 1) - 1)]
        for _ in range(size):
            for weight in weights:
                point = decode(rest[:33])
                c0, z0, z1 = (int.from_bytes(rest[at : at + 32], "big") for at in (33, 65, 97))
                if point is None or max(e, c0, z0, z1) >= Q:
                    return None
                first_messages.append(add(times(z0, H), times(-c0, point)))
                first_messages.append(
                    add(times(z1, H), times(c0 - e, add(point, times(-weight, G))))
                )
                bits, rest = [*bits, point], rest[129:]
            numbers.append(add(*bits[-length:]))
        if is_one_hot and add(*numbers[-size:]) != G:
            return None
    statement = " ".join(f"{size},{top},{int(hot)}" for size, top, hot in claims).encode()
    hashed = b"consensus_ros proof 1\0" + hashlib.sha256(context).digest()
    hashed += hashlib.sha256(statement).digest() + b"".join(map(encode, bits + first_messages))
    holds = not rest and e == int.from_bytes(hashlib.sha512(hashed).digest(), "big") % Q
    return numbers if holds else None


def fold(s, points):
    """The point that a total is held against, from the sum of the commitments to each number."""
    return add(*(times(s**power, one) for power, one in enumerate(reversed(points))))

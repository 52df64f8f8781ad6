"""The secret that the two ends of a link share, and the masks that they draw from it."""

from __future__ import annotations

from random import Random

from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF, HKDFExpand
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from consensus_ros.crypto.paillier import Malformed

_SECRET_LABEL = b"consensus_ros link secret 1\0"
_MASK_LABEL = b"consensus_ros mask 1\0"
# Reducing a number this much longer than the range leaves a bias below 2**-128.
_SURPLUS_BYTES = 16


class MaskKey:
    """An X25519 key. The caller must authenticate the peer's half."""

    def __init__(self, rng: Random) -> None:
        self._key = X25519PrivateKey.from_private_bytes(rng.randbytes(32))
        self.public: bytes = self._key.public_key().public_bytes(Encoding.Raw, PublicFormat.Raw)

    def agree(self, peer_public: bytes, context: bytes) -> bytes:
        """Return 32 secret bytes, the same at both ends if they pass the same context."""
        try:
            shared = self._key.exchange(X25519PublicKey.from_public_bytes(peer_public))
        except ValueError:
            raise Malformed("the X25519 key has the wrong length or a small order") from None
        info = _SECRET_LABEL + b"".join(sorted((self.public, peer_public))) + context
        return HKDF(SHA256(), length=32, salt=None, info=info).derive(shared)


def draw_mask(secret: bytes, epoch: int, dimension: int, limit: int) -> list[int]:
    """Return an epoch's mask: `dimension` independent integers, uniform in [-limit, limit]."""
    span = 2 * limit + 1
    length = (span.bit_length() + 7) // 8 + _SURPLUS_BYTES
    mask = []
    for component in range(dimension):
        info = _MASK_LABEL + b"%d %d" % (epoch, component)
        stream = HKDFExpand(SHA256(), length=length, info=info).derive(secret)
        mask.append(int.from_bytes(stream, "big") % span - limit)
    return mask

"""What the two ends of a link do with their secret under `direct`: seal pieces, and draw masks.

Both use ChaCha20, which is fast also on processors without instructions for AES.
"""

import struct

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers import Cipher
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
from cryptography.hazmat.primitives.ciphers.algorithms import ChaCha20
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDFExpand

MAC_BYTES = 16

_BLOCK_BYTES = 64
_SHORT_BYTES = 1 << 14
_SEAL_LABEL = b"consensus_ros seal 1\0"
_MASK_LABEL = b"consensus_ros mask stream 1\0"
_VIEW_MASK_LABEL = b"consensus_ros view mask stream 1\0"
_SHA256 = SHA256()
_nonce = struct.Struct("<4xQ").pack


class BadSeal(Exception):
    """The bytes were not sealed under this key and number."""


class SealingKey:
    """ChaCha20-Poly1305 for one direction of one session. Never seal twice under one number."""

    def __init__(self, secret: bytes, sender: str) -> None:
        self._cipher = ChaCha20Poly1305(_derive(secret, _SEAL_LABEL + sender.encode()))

    def seal(self, number: int, plaintext: bytes) -> bytes:
        return self._cipher.encrypt(_nonce(number), plaintext, None)

    def open(self, number: int, sealed: bytes) -> bytes:
        try:
            return self._cipher.decrypt(_nonce(number), sealed, None)
        except InvalidTag:
            raise BadSeal from None


class MaskStream:
    """Uniform bytes for each epoch and view, the same at both ends of a session."""

    def __init__(self, secret: bytes) -> None:
        self._secret = secret

    def draw(self, epoch: int, length: int, view: bytes = b"", start: int = 0) -> memoryview:
        """The bytes from `start` on. Without a `view`, it is the mask of release 0.1.0."""
        key = _derive(self._secret, _VIEW_MASK_LABEL + view if view else _MASK_LABEL)
        # Encrypted zeros are the key stream. For a short one, the AEAD is quicker to set up.
        if length <= _SHORT_BYTES and not start:
            stream = ChaCha20Poly1305(key).encrypt(_nonce(epoch), bytes(length), None)
            return memoryview(stream)[:length]
        # The AEAD spends the first block on its authenticator.
        block, skipped = divmod(_BLOCK_BYTES + start, _BLOCK_BYTES)
        cipher = Cipher(ChaCha20(key, block.to_bytes(4, "little") + _nonce(epoch)), None)
        return memoryview(cipher.encryptor().update(bytes(skipped + length)))[skipped:]


def _derive(secret: bytes, label: bytes) -> bytes:
    return HKDFExpand(_SHA256, 32, label).derive(secret)

"""Stand-ins for Paillier and signatures, which make a simulation fast and nothing private.

Certificates, handshakes, masks, weights, noise and packing stay real.
"""

import hashlib
from collections.abc import Sequence
from functools import lru_cache

from consensus_ros.crypto.identity import Trust, Verifier
from consensus_ros.crypto.paillier import Malformed
from consensus_ros.protocol.base.messages import Signed, signed_bytes
from consensus_ros.protocol.base.packet_checks import BadPacket
from consensus_ros.protocol.exchange.cipher import Cipher
from consensus_ros.protocol.link.signer import Signer
from consensus_ros.protocol.transport.frames import Commitment, Offer, Readiness

_RELAYED = Offer, Readiness, Commitment

_MODULUS = 1 << 2048
_SIGNATURE = bytes(64)


class PlainKey:
    """Both halves of a key under which a residue is its own ciphertext."""

    plaintext_bits = 2046
    ciphertext_bytes = 256
    public_bytes = b""

    def is_ciphertext(self, c: int) -> bool:
        return True

    def encrypt(self, m: int) -> int:
        return m % _MODULUS

    def combine(self, ciphertexts: Sequence[int], weights: Sequence[int], addend: int) -> int:
        for c, weight in zip(ciphertexts, weights, strict=True):
            addend += _signed(c) * weight
        return addend % _MODULUS

    def decrypt(self, c: int, bits: int) -> int:
        m = _signed(c)
        if m.bit_length() > bits:
            raise Malformed("the plaintext is out of range")
        return m

    def prepare(self, count: int) -> None:
        """There is nothing to do ahead."""

    def prepared(self, count: int) -> bool:
        return True


class PlainCipher(Cipher):
    def make_key(self) -> PlainKey:
        return PlainKey()

    def load_key(self, data: bytes) -> PlainKey:
        return PlainKey()


@lru_cache(maxsize=4096)
def _admitted(
    trust: tuple[str, str, str], certificate: bytes, robot: str, revoked: frozenset[str]
) -> Verifier:
    return Trust(*trust).admit(certificate, robot, revoked)


class PlainSigner(Signer):
    def _admit(self, trust: Trust, certificate: bytes, robot: str) -> Verifier:
        """All robots would check each certificate, with the same outcome."""
        authority = trust.fleet, trust.key, trust.owner
        return _admitted(authority, certificate, robot, self._fleet.revoked)

    def sign(self, packet: Signed) -> bytes:
        return _mark(packet, self.certificate) if isinstance(packet, _RELAYED) else _SIGNATURE

    def verify(self, packet: Signed, verifier: Verifier) -> None:
        """The simulated network alters nothing, but a cheat may alter a record that it relays."""
        if isinstance(packet, _RELAYED) and packet.signature != _mark(packet, packet.certificate):
            raise BadPacket("signature")


def _mark(record: Signed, certificate: bytes) -> bytes:
    """It stands for a signature, since the simulated cheat uses only its own certificate here."""
    return hashlib.sha512(certificate + signed_bytes(record)).digest()


def _signed(residue: int) -> int:
    return residue - _MODULUS if residue.bit_length() == 2048 else residue

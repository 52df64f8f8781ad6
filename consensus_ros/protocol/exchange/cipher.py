"""The Paillier keys that a fleet's settings call for."""

from random import Random

from consensus_ros.crypto.paillier import (
    Malformed,
    PrivateKey,
    PublicKey,
    generate_key,
    load_public_key,
)
from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.packet_checks import BadPacket


class Cipher:
    def __init__(self, fleet: Fleet, rng: Random) -> None:
        self._fleet = fleet
        self._rng = rng

    def make_key(self) -> PrivateKey:
        return generate_key(self._fleet.cipher, self._fleet.key_bits, self._rng)

    def load_key(self, data: bytes) -> PublicKey:
        """A peer's key, or a `BadPacket`."""
        try:
            return load_public_key(self._fleet.cipher, self._fleet.key_bits, data, self._rng)
        except Malformed:
            raise BadPacket("key") from None

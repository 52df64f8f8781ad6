"""The masks of `masks: fleet`, which two contributors derive from the keys in their offers."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from consensus_ros.crypto.masks import MaskKey
from consensus_ros.crypto.paillier import Malformed
from consensus_ros.crypto.symmetric import MaskStream
from consensus_ros.protocol.link.robot_context import RobotContext
from consensus_ros.quantities.scale import WORD, WORD_BYTES, Words

_LABEL = b"words of the fleet's sum\0"


class MaskPartner(Protocol):
    """A robot with which this one shares masks."""

    def mask(self, epoch: int, view: bytes) -> Words: ...


class Pair:
    """This robot and the contributor that has offered `peer_key`."""

    def __init__(self, peer_key: bytes, masks: MaskStream, words: int) -> None:
        self.peer_key, self._masks, self._bytes = peer_key, masks, words * WORD_BYTES

    def mask(self, epoch: int, view: bytes) -> Words:
        return np.frombuffer(self._masks.draw(epoch, self._bytes, view), WORD)


class PairSecrets:
    """Keeps the secrets with this robot's present partners, and no others."""

    def __init__(self, context: RobotContext, words: int) -> None:
        self._own, self._words = context, words
        self._streams: dict[tuple[bytes, str, bytes], MaskStream] = {}

    def partners(self, key: MaskKey, peer_keys: Mapping[str, bytes]) -> dict[str, MaskPartner]:
        known = self._streams
        pairs = [(key.public, peer, peer_key) for peer, peer_key in peer_keys.items()]
        self._streams = {pair: known.get(pair) or self._agree(key, *pair[1:]) for pair in pairs}
        return {pair[1]: Pair(pair[2], self._streams[pair], self._words) for pair in pairs}

    def _agree(self, key: MaskKey, peer: str, peer_key: bytes) -> MaskStream:
        # Without the names, a cheat that copied an honest key would have a mask cancel its twin.
        names = " ".join(sorted((self._own.robot, peer))).encode()
        try:
            return MaskStream(key.agree(peer_key, _LABEL + self._own.fleet.digest + names))
        except Malformed:
            # Such a key spoils the sum, as its owner could in any case.
            return MaskStream(self._own.rng.randbytes(32))

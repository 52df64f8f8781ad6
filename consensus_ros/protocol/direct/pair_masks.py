"""The masks of `masks: fleet`, which two contributors derive from the keys in their offers."""

from collections.abc import Mapping

import numpy as np

from consensus_ros.crypto.masks import MaskKey
from consensus_ros.crypto.paillier import Malformed
from consensus_ros.crypto.symmetric import MaskStream
from consensus_ros.protocol.link.robot_context import RobotContext
from consensus_ros.quantities.scale import WORD, WORD_BYTES, Words

_LABEL = b"words of the fleet's sum\0"


class MaskPartner:
    """A robot with which this one shares masks."""

    def __init__(self, masks: MaskStream) -> None:
        self.masks = masks

    def mask(self, epoch: int, view: bytes, start: int, end: int) -> Words:
        """It cancels only in a share of the same view, or a relay could add up those of two."""
        stream = self.masks.draw(epoch, WORD_BYTES * (end - start), view, WORD_BYTES * start)
        return np.frombuffer(stream, WORD)


class Pair(MaskPartner):
    """This robot and the contributor that has offered `peer_key`."""

    def __init__(self, peer_key: bytes, masks: MaskStream) -> None:
        super().__init__(masks)
        self.peer_key = peer_key


class PairSecrets:
    """Keeps the secrets with this robot's present partners, and no others."""

    def __init__(self, context: RobotContext) -> None:
        self._own = context
        self._streams: dict[tuple[bytes, str, bytes], MaskStream] = {}

    def partners(self, key: MaskKey, peer_keys: Mapping[str, bytes]) -> dict[str, MaskPartner]:
        known = self._streams
        pairs = [(key.public, peer, peer_key) for peer, peer_key in peer_keys.items()]
        self._streams = {pair: known.get(pair) or self._agree(key, *pair[1:]) for pair in pairs}
        return {pair[1]: Pair(pair[2], self._streams[pair]) for pair in pairs}

    def _agree(self, key: MaskKey, peer: str, peer_key: bytes) -> MaskStream:
        # Without the names, a cheat that copied an honest key would have a mask cancel its twin.
        names = " ".join(sorted((self._own.robot, peer))).encode()
        try:
            return MaskStream(key.agree(peer_key, _LABEL + self._own.fleet.digest + names))
        except Malformed:
            # Such a key spoils the sum, as its owner could in any case.
            return MaskStream(self._own.rng.randbytes(32))

"""A total that is hashed and checked as its words come, so that its end costs little."""

import hashlib
from collections import deque
from collections.abc import Sequence

from consensus_ros.protocol.direct.words import DecodedTotal, Layout
from consensus_ros.protocol.transport.frames import DIGEST_BYTES
from consensus_ros.quantities.kind import BadTotal
from consensus_ros.quantities.scale import Words


class Total:
    """The first `filled` of its `words` are final. They should hold `count` inputs."""

    def __init__(self, layout: Layout, epoch: int, view: bytes, words: Words, count: int) -> None:
        self._layout, self.epoch, self.view = layout, epoch, view
        self.words, self.count, self.filled = words, count, 0
        self._hash = hashlib.sha256(view)
        self._unchecked = deque(layout.long_slices if count else ())
        self._remainders: dict[str, object] = {}  # By quantity, what its slices have in common.
        self._fault = ""

    @property
    def digest(self) -> bytes:
        return self._hash.digest()[:DIGEST_BYTES]

    def fill(self, filled: int) -> None:
        self._hash.update(self.words[self.filled : filled].data)
        self.filled, unchecked = filled, self._unchecked
        try:
            while unchecked and unchecked[0].words.stop <= filled:
                one = unchecked.popleft()
                value = one.decode(self.words, [""] * self.count).value
                remainder = bool(value), tuple(value[one.length :])
                if self._remainders.setdefault(one.quantity.name, remainder) != remainder:
                    raise BadTotal("its slices did not fit together")
        except BadTotal as fault:
            self._fault = str(fault)
            unchecked.clear()

    def read(self, members: Sequence[str]) -> DecodedTotal:
        """Raises `BadTotal` unless this is the sum of those robots' words."""
        if self.filled != self._layout.size:
            raise BadTotal("its words were withheld")
        decoded = self._layout.read(self.words, members)
        if self._fault or len(members) != self.count:
            raise BadTotal(self._fault or "it was checked for other robots")
        return decoded

"""The two ends of a stream: bytes that wait to be cut into segments, and segments out of order."""

from collections.abc import Callable
from typing import Any


class SendBuffer:
    """Each write has a key, and replaces an earlier one under that key that still waits."""

    def __init__(self) -> None:
        self._writes: dict[object, bytes] = {}
        self._uncut = b""  # What has left `_writes`, and is in no segment yet.
        self.is_empty = True

    def write(self, key: object, data: bytes) -> None:
        self._writes.pop(key, None)
        self._writes[key], self.is_empty = data, False

    def cancel(self, is_void: Callable[[Any], bool]) -> None:
        for key in list(filter(is_void, self._writes)):
            del self._writes[key]
        self.is_empty = not (self._writes or self._uncut)

    def cut(self, size: int) -> bytes:
        """The next segment's bytes."""
        writes, data = self._writes, self._uncut
        while writes and len(data) < size:
            data += writes.pop(next(iter(writes)))
        self._uncut = data[size:]
        self.is_empty = not (writes or self._uncut)
        return data[:size]


class ReceiveBuffer:
    """`expected` is the first segment that is missing. `bits` has one for each from there on."""

    def __init__(self) -> None:
        self.expected = 0
        self.bits = 0
        self._early: dict[int, bytes] = {}

    def take(self, segment: int, data: bytes) -> bytes:
        """The bytes that this segment has brought into order."""
        if segment != self.expected:
            if segment > self.expected:
                self._early[segment] = data
                self.bits |= 1 << segment - self.expected
            return b""
        self.expected += 1
        while self.expected in self._early:
            data += self._early.pop(self.expected)
            self.expected += 1
        self.bits >>= self.expected - segment
        return data

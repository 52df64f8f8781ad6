"""The two ends of a stream: bytes that wait to be cut into segments, and segments out of order."""

from collections.abc import Callable
from typing import Any


class SendBuffer:
    """Each write has a key, and replaces an earlier one under that key that still waits.

    The writes of one *channel* leave in order. Channels take turns, so that none holds another up.
    """

    def __init__(self) -> None:
        self._channels: dict[bytes, dict[object, bytes]] = {}  # Those with writes, in turn.
        self._uncut = b""  # What has left its channel, and is in no segment yet.
        self.is_empty = True

    def write(self, key: object, data: bytes, channel: bytes = b"") -> None:
        writes = self._channels.setdefault(channel, {})
        writes.pop(key, None)
        writes[key], self.is_empty = data, False

    def cancel(self, is_void: Callable[[Any], bool], channel: bytes = b"") -> None:
        writes = self._channels.get(channel, {})
        for key in list(filter(is_void, writes)):
            del writes[key]
        if not writes:
            self._channels.pop(channel, None)
        self.is_empty = not (self._channels or self._uncut)

    def cut(self, size: int) -> bytes:
        """The next segment's bytes."""
        channels, data = self._channels, self._uncut
        while channels and len(data) < size:
            writes = channels.pop(channel := next(iter(channels)))
            data += writes.pop(next(iter(writes)))
            if writes:
                channels[channel] = writes
        self._uncut = data[size:]
        self.is_empty = not (channels or self._uncut)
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

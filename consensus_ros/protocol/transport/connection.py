"""Frames to and from one neighbour, for as long as their session lasts."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

from consensus_ros.protocol.base.messages import Piece
from consensus_ros.protocol.link.handshake import Session
from consensus_ros.protocol.link.link import Link
from consensus_ros.protocol.link.robot_context import RobotContext
from consensus_ros.protocol.transport import frames
from consensus_ros.protocol.transport.frames import Enclosed, Frame, PartialSum, TotalResponse
from consensus_ros.protocol.transport.record_layer import RecordLayer
from consensus_ros.protocol.transport.stream import Stream
from consensus_ros.quantities.scale import Words

_PATIENCE = 3  # In timeouts. At 30% loss, that is a dozen probes or more.

VectorFrame = type[PartialSum | TotalResponse]


class SumChannel:
    """Sends the frames of one sum. Those of a quantity's own sum are enclosed with its id."""

    def __init__(self, stream: Stream, sum_id: bytes = b"") -> None:
        self.stream, self._sum_id = stream, sum_id

    def send(self, frame: Frame, about: Hashable = None, delayed_from: float | None = None) -> None:
        """The frame replaces one of its kind and subject that has not left yet."""
        self.stream.write((type(frame), about), self._encode(frame), delayed_from, self._sum_id)

    def send_together(self, series: Sequence[Frame], about: Hashable) -> None:
        """With no other frame between them. They count as one of the first one's kind."""
        data = b"".join(map(self._encode, series))
        self.stream.write((type(series[0]), about), data, None, self._sum_id)

    def send_words(
        self, kind: VectorFrame, epoch: int, view: bytes, offset: int, words: Words
    ) -> None:
        for frame in frames.split_words(kind, epoch, view, words, offset):
            self.send(frame, (epoch, frame.offset))

    def cancel(self, kind: type, is_void: Callable[[Any], bool]) -> None:
        """Take back the frames of a kind that have not left yet, where their subject is void."""
        if not self.stream.outgoing.is_empty:
            self.stream.outgoing.cancel(
                lambda key: key[0] is kind and is_void(key[1]), self._sum_id
            )

    def cancel_words(self, kind: VectorFrame, but_epoch: int) -> None:
        self.cancel(kind, lambda about: about[0] != but_epoch)

    def _encode(self, frame: Frame) -> bytes:
        data = frames.encode(frame)
        return frames.encode(Enclosed(self._sum_id, data)) if self._sum_id else data


class Connection(SumChannel):
    """It is the channel of the shared sum, and of what concerns all sums.

    All that it holds is bounded, whatever the peer sends or fails to acknowledge.
    """

    def __init__(self, context: RobotContext, link: Link, session: Session) -> None:
        self.link, self.session = link, session
        self.records = RecordLayer(context, link, session)
        super().__init__(Stream(link, self.records, leads=context.robot < link.peer))
        self._parser = frames.Parser()
        self._last_silent_at = -math.inf

    def receive(self, piece: Piece, now: float) -> Iterable[Frame]:
        data = self.stream.take(self.records.open(piece, now), now)
        return self._parser.feed(data) if data else ()

    def check_for_stall(self, now: float) -> None:
        """Mark the link as stalled while it is live, yet nothing is acknowledged."""
        link, since = self.link, self.stream.recovery.waiting_since
        if not link.is_live(now):
            self._last_silent_at = now
        patience_s = _PATIENCE * link.timeout_s
        link.set_stalled(since is not None and now > max(since, self._last_silent_at) + patience_s)

"""What a robot knows of one neighbour, for as long as their session lasts."""

import math
from collections.abc import Hashable, Iterable

import numpy as np

from consensus_ros.crypto.symmetric import MaskStream
from consensus_ros.protocol.base.messages import Piece
from consensus_ros.protocol.base.screening import BadPacket
from consensus_ros.protocol.direct.words import Words
from consensus_ros.protocol.link.capabilities import Capability
from consensus_ros.protocol.link.endpoint import Endpoint
from consensus_ros.protocol.link.handshake import Session
from consensus_ros.protocol.link.link import Link
from consensus_ros.protocol.transport import frames
from consensus_ros.protocol.transport.frames import (
    Frame,
    LinkFault,
    PartialSum,
    TotalDigest,
    TotalResponse,
)
from consensus_ros.protocol.transport.record_layer import RecordLayer
from consensus_ros.protocol.transport.stream import Stream
from consensus_ros.quantities.scale import WORD, WORD_BYTES

NO_FAULT = LinkFault()

_PATIENCE = 3  # In timeouts. At 30% loss, that is a dozen probes or more.
_QUEUED_DIGESTS = 64


class VectorBuffer:
    """The latest vector that a neighbour has begun to send. Its first `filled` words are there."""

    def __init__(self, size: int) -> None:
        self.words: Words = np.empty(size, WORD)  # Takes no memory until it is written to.
        self.epoch, self.view, self.filled = 0, b"", 0

    def take(self, frame: PartialSum | TotalResponse) -> None:
        epoch, view, offset, words = frame
        if epoch > self.epoch:
            self.epoch, self.view, self.filled = epoch, view, 0
        count, rest = divmod(len(words), WORD_BYTES)
        fits = not rest and offset + count <= len(self.words)
        if not fits or (epoch, view, offset) != (self.epoch, self.view, self.filled):
            raise BadPacket("frame")
        if count:
            self.filled += count
            self.words[offset : self.filled] = np.frombuffer(words, WORD)


class Neighbor:
    """All that it holds is bounded, whatever the peer sends or fails to acknowledge."""

    def __init__(self, endpoint: Endpoint, link: Link, session: Session, size: int) -> None:
        self.link, self.session = link, session
        self.seal = RecordLayer(endpoint, link, session)
        self.stream = Stream(link, self.seal, leads=endpoint.robot < link.peer)
        self.masks = MaskStream(session.secret)
        self.capabilities = session.capabilities
        self._binds_view = Capability.VIEW_MASKS in self.capabilities
        self.chains_digests = Capability.CHAINED_DIGESTS in self.capabilities
        self._size = size
        self._parser = frames.Parser()
        self._excused_at = -math.inf
        self._mentions = 0

        self.greeted = False
        self.part = VectorBuffer(size)
        self.handover = VectorBuffer(size)
        self.holds = TotalDigest()
        self.trouble = NO_FAULT
        self.needs_fine = False
        self.disputed_epoch = 0  # Of the last total on which it differed from this robot.

        self.told_fine = False
        self.told_trouble = NO_FAULT
        self.asked_for = 0  # The epochs of the totals that we last asked for and handed over.
        self.handed = 0
        self.has_lists: dict[str, tuple[int, bytes]] = {}  # The rank of each.

    def mask(self, epoch: int, view: bytes) -> Words:
        """It cancels only in a share of the same view, or a relay could add up those of two."""
        drawn = self.masks.draw(epoch, self._size * WORD_BYTES, view if self._binds_view else b"")
        return np.frombuffer(drawn, WORD)

    def open(self, piece: Piece, now: float) -> Iterable[Frame]:
        data = self.stream.take(piece.number, self.seal.open(piece, now), now)
        return self._parser.feed(data) if data else ()

    def say(self, frame: Frame, about: Hashable = None, idle_since: float | None = None) -> None:
        """It replaces a frame of its kind and subject that has not left yet."""
        self.stream.put((type(frame), about), frames.encode(frame), idle_since)

    def mention(self, holds: TotalDigest, now: float) -> None:
        """The next step does not wait for this digest, so it goes with the next piece."""
        self._mentions += 1
        self.say(holds, self._mentions % _QUEUED_DIGESTS, now)

    def send_words(
        self,
        kind: type[PartialSum | TotalResponse],
        epoch: int,
        view: bytes,
        offset: int,
        words: Words,
    ) -> None:
        for frame in frames.split_words(kind, epoch, view, words, offset):
            self.say(frame, (epoch, frame.offset))

    def cancel_words(self, kind: type[PartialSum | TotalResponse], but_epoch: int) -> None:
        self.stream.cancel(lambda key: key[0] is kind and key[1][0] != but_epoch)

    def watch(self, now: float) -> None:
        """Mark the link as stalled while it is live, yet nothing is acknowledged."""
        link = self.link
        if now >= link.live_until:
            self._excused_at = now
        since = max(self.stream.waiting_since, self._excused_at)
        link.stalled = now > since + _PATIENCE * link.timeout_s

    def flush(self, now: float) -> float:
        """Send what is due, and return when more will be."""
        # Until then, the peer may lack the session.
        return self.stream.flush(now) if self.session.confirmed else math.inf

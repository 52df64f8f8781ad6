"""What a robot and one neighbour have told each other about sums, within one session."""

import numpy as np

from consensus_ros.crypto.symmetric import MaskStream
from consensus_ros.protocol.base.packet_checks import BadPacket
from consensus_ros.protocol.link.capabilities import Capability
from consensus_ros.protocol.transport.connection import Connection
from consensus_ros.protocol.transport.frames import (
    Frame,
    LinkFault,
    NotWaiting,
    PartialSum,
    PrecisionRequest,
    SessionStart,
    TotalDigest,
    TotalRequest,
    TotalResponse,
)
from consensus_ros.quantities.scale import WORD, WORD_BYTES, Words

NO_FAULT = LinkFault()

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
    """Keeps the neighbour's latest frame of each kind, and sends it nothing that it has had."""

    def __init__(self, connection: Connection, size: int) -> None:
        self.connection, self.link, self.session = connection, connection.link, connection.session
        self.masks = MaskStream(self.session.secret)
        capabilities = self.session.capabilities
        self._binds_view = Capability.VIEW_MASKS in capabilities
        self.chains_digests = Capability.CHAINED_DIGESTS in capabilities
        self.can_round = Capability.COARSE_WORDS in capabilities

        self.start: SessionStart | None = None
        self.partial_sum, self.total = VectorBuffer(size), VectorBuffer(size)
        self.digest = TotalDigest()
        self.fault = NO_FAULT
        self.precision = PrecisionRequest(False)
        self.not_waiting = NotWaiting()

        self._sent: dict[type, Frame] = {
            type(frame): frame for frame in (self.fault, self.precision, self.not_waiting)
        }
        self._sent_digests = 0
        self._requested_epoch = self._answered_epoch = self._disputed_epoch = 0

    def mask(self, epoch: int, view: bytes) -> Words:
        """It cancels only in a share of the same view, or a relay could add up those of two."""
        size = self.partial_sum.words.nbytes
        return np.frombuffer(self.masks.draw(epoch, size, view if self._binds_view else b""), WORD)

    def take(self, frame: Frame) -> None:
        if isinstance(frame, PartialSum):
            self.partial_sum.take(frame)
        elif isinstance(frame, TotalDigest):
            self.digest = frame
        elif isinstance(frame, TotalResponse):
            if frame.epoch > self._requested_epoch:
                raise BadPacket("frame")
            self.total.take(frame)
        elif isinstance(frame, LinkFault):
            self.fault = frame
        elif isinstance(frame, PrecisionRequest):
            self.precision = frame
        elif isinstance(frame, NotWaiting):
            self.not_waiting = frame
        elif isinstance(frame, SessionStart):
            self.start = frame

    def send_digest(self, digest: TotalDigest, now: float) -> None:
        """The next step does not wait for this digest, so it goes with the next piece."""
        self._sent_digests += 1
        self.connection.send(digest, self._sent_digests % _QUEUED_DIGESTS, now)

    def send_if_changed(self, frame: LinkFault | PrecisionRequest | NotWaiting) -> None:
        if frame != self._sent[type(frame)]:
            self._sent[type(frame)] = frame
            self.connection.send(frame)

    def request_total(self) -> None:
        """Ask for the total that the neighbour's digest names."""
        if self._requested_epoch != self.digest.epoch:
            self._requested_epoch = self.digest.epoch
            self.connection.send(TotalRequest(self._requested_epoch))

    def send_total(self, epoch: int, view: bytes, words: Words) -> None:
        if epoch > self._answered_epoch:
            self._answered_epoch = epoch
            self.connection.cancel_words(TotalResponse, but_epoch=epoch)
            self.connection.send_words(TotalResponse, epoch, view, 0, words)

    def dispute(self) -> bool:
        """Its total differs from this robot's. Returns whether that is news for this total."""
        self.link.set_disputed(True)
        before, self._disputed_epoch = self._disputed_epoch, self.digest.epoch
        return before != self._disputed_epoch

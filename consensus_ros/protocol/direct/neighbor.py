"""What a robot and one neighbour have told each other about one sum, within one session."""

from typing import NamedTuple

import numpy as np

from consensus_ros.crypto.symmetric import MaskStream
from consensus_ros.fleet.limits import MAX_ROBOTS
from consensus_ros.protocol.base.packet_checks import BadPacket
from consensus_ros.protocol.base.steps import LAST_STEP
from consensus_ros.protocol.direct.pair_masks import MaskPartner
from consensus_ros.protocol.direct.words import Layout
from consensus_ros.protocol.link.capabilities import Capability
from consensus_ros.protocol.transport.connection import Connection, SumChannel
from consensus_ros.protocol.transport.frames import (
    Frame,
    LinkFault,
    NotWaiting,
    PartialSum,
    PrecisionRequest,
    SessionStart,
    StepNumber,
    TotalDigest,
    TotalRequest,
    TotalResponse,
)
from consensus_ros.quantities.scale import WORD, WORD_BYTES, Words

NO_FAULT = LinkFault()
NO_WORDS: Words = np.empty(0, WORD)

_QUEUED_DIGESTS = 64


class TotalRest(NamedTuple):
    """The words of a total, from `offset` on, that a neighbour has yet to be sent."""

    epoch: int
    view: bytes
    offset: int
    words: Words


class VectorBuffer:
    """The latest vector that a neighbour has begun to send. Its first `filled` words have come.

    It has room for `capacity` words besides those that have been released.
    """

    def __init__(self, size: int, capacity: int) -> None:
        self._size, self._capacity = size, min(size, capacity)
        self.words: Words = NO_WORDS
        self.epoch, self.view, self.filled = 0, b"", 0
        self._first = self._released = 0  # The former is the place of `words[0]` in the vector.

    def read(self, start: int, end: int) -> Words:
        return self.words[start - self._first : end - self._first]

    def release(self, end: int) -> None:
        """The words before this place will not be read again."""
        self._released = end

    def detach(self) -> None:
        """Leave `words` to whoever holds them, and ignore the rest of this vector."""
        self.words, self._released = NO_WORDS, self._size

    def take(self, frame: PartialSum | TotalResponse) -> None:
        epoch, view, offset, words = frame
        if epoch > self.epoch:
            self.epoch, self.view, self.filled = epoch, view, 0
            self._first = self._released = 0
            if self.words is NO_WORDS:
                self.words = np.empty(self._capacity, WORD)  # It takes memory only as it is filled.
        count, rest = divmod(len(words), WORD_BYTES)
        end = offset + count
        fits = not rest and end <= min(self._size, self._released + self._capacity)
        if not fits or (epoch, view, offset) != (self.epoch, self.view, self.filled):
            raise BadPacket("frame")
        self.filled = end
        if count and self.words is not NO_WORDS:
            if end > self._first + self._capacity:
                kept, self._first = self.read(self._released, offset), self._released
                self.words[: len(kept)] = kept
            self.words[offset - self._first : end - self._first] = np.frombuffer(words, WORD)


class Neighbor(MaskPartner):
    """Keeps the neighbour's latest frame of each kind, and sends it nothing that it has had."""

    def __init__(self, connection: Connection, layout: Layout, sum_id: bytes = b"") -> None:
        self.connection, self.link, self.session = connection, connection.link, connection.session
        self.channel = SumChannel(connection.stream, sum_id) if sum_id else connection
        self._sum_id = sum_id
        super().__init__(MaskStream(self.session.secret))
        capabilities = self.session.capabilities
        self._binds_view = Capability.VIEW_MASKS in capabilities
        self.chains_digests = Capability.CHAINED_DIGESTS in capabilities
        self.can_round = Capability.COARSE_WORDS in capabilities
        self.numbers_steps = Capability.NUMBERED_STEPS in capabilities

        self.start: SessionStart | None = None
        # The peer is at most a window beyond what it has had, and that at most one beyond us.
        self.partial_sum = VectorBuffer(layout.size, 3 * layout.window)
        self.total = VectorBuffer(layout.size, layout.size)
        self.unsent_total: TotalRest | None = None
        self._window = layout.window
        self.digest = TotalDigest()
        self.step_number = StepNumber()
        self.proof_epoch = 0  # The latest that its frames of proofs have named.
        self.fault = NO_FAULT
        self.precision = PrecisionRequest(False)
        self.not_waiting = NotWaiting()

        self._sent: dict[type, Frame] = {
            type(frame): frame for frame in (self.fault, self.precision, self.not_waiting)
        }
        self._sent_digests = 0
        self._requested_epoch = self._answered_epoch = self._disputed_epoch = 0

    def mask(self, epoch: int, view: bytes, start: int, end: int) -> Words:
        return super().mask(epoch, view if self._binds_view else b"", start, end)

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
        elif isinstance(frame, StepNumber):
            if frame.number > LAST_STEP or frame.participants > MAX_ROBOTS:
                raise BadPacket("frame")
            self.step_number = frame
        elif isinstance(frame, SessionStart):
            self.start = frame

    def note_proof_epoch(self, epoch: int) -> None:
        self.proof_epoch = max(self.proof_epoch, epoch)

    def send_digest(self, digest: TotalDigest, now: float) -> None:
        """The next step does not wait for this digest, so it goes with the next piece."""
        self._sent_digests += 1
        self.channel.send(digest, self._sent_digests % _QUEUED_DIGESTS, now)

    def send_if_changed(self, frame: LinkFault | PrecisionRequest | NotWaiting) -> None:
        if frame != self._sent[type(frame)]:
            self._sent[type(frame)] = frame
            self.channel.send(frame)

    def request_total(self) -> None:
        """Ask for the total that the neighbour's digest names."""
        if self._requested_epoch != self.digest.epoch:
            self._requested_epoch = self.digest.epoch
            self.channel.send(TotalRequest(self._requested_epoch))

    def send_total(self, epoch: int, view: bytes, words: Words, step: StepNumber | None) -> None:
        if epoch > self._answered_epoch:
            self._answered_epoch = epoch
            self.channel.cancel_words(TotalResponse, but_epoch=epoch)
            if step and self.numbers_steps:
                self.channel.send(step)
            self.unsent_total = TotalRest(epoch, view, 0, words)
            self.continue_total()

    def continue_total(self) -> None:
        """Queue another window of the total that is being handed over."""
        assert self.unsent_total
        epoch, view, offset, words = self.unsent_total
        self.channel.send_words(TotalResponse, epoch, view, offset, words[: self._window])
        rest = words[self._window :]
        self.unsent_total = (
            TotalRest(epoch, view, offset + self._window, rest) if len(rest) else None
        )

    def end_dispute(self) -> None:
        self.link.set_disputed(False, self._sum_id)

    def dispute(self) -> bool:
        """Its total differs from this robot's. Returns whether that is news for this total."""
        self.link.set_disputed(True, self._sum_id)
        before, self._disputed_epoch = self._disputed_epoch, self.digest.epoch
        return before != self._disputed_epoch

"""Bytes that arrive once and in order, in pieces over a link that loses some.

Each piece holds at most one numbered *segment*, and says which segments its sender has. On a clean
link an acknowledgement waits for the next piece that goes its way. After a loss the sender asks for
it at once, and so can probe sooner.
"""

import math
import struct

from consensus_ros.protocol.base.packet_checks import BadPacket
from consensus_ros.protocol.link.link import Link
from consensus_ros.protocol.transport.buffers import ReceiveBuffer, SendBuffer
from consensus_ros.protocol.transport.record_layer import (
    OVERHEAD_BYTES,
    SENT_SEALED_BYTES,
    RecordLayer,
)
from consensus_ros.protocol.transport.recovery import SPAN, LossRecovery

# The segment's number. The first one that the sender lacks, and a bit for each that it has from
# there on. The highest piece that it has seen, and how many microseconds ago. A call for an answer.
STREAM_HEADER = struct.Struct("<QQQQI?")
SEGMENT_BYTES = SENT_SEALED_BYTES - OVERHEAD_BYTES - STREAM_HEADER.size

_DELAY_S = 0.02  # For what is in no hurry, to find a piece that is going anyway.
_KEEPALIVE_AFTER = {True: 0.35, False: 0.38}  # In timeouts, and so just before a hello would go.
_LONGEST_HELD_US = (1 << 32) - 1


class Stream:
    """One session's bytes, both ways.

    An idle stream keeps its link live, for less than hellos cost. The end that `leads` begins that.
    """

    def __init__(self, link: Link, records: RecordLayer, leads: bool) -> None:
        self._liveness, self._records = link.liveness, records
        self._delay_s = min(_DELAY_S, link.timeout_s / 20)
        self.outgoing, self._incoming = SendBuffer(), ReceiveBuffer()
        self.recovery = LossRecovery(link, SEGMENT_BYTES, self._delay_s)
        self._is_urgent = False  # Some of the outgoing bytes are.
        self._owes_ack = False
        self._due_at = math.inf  # For the outgoing bytes, or else for an acknowledgement.
        self._keepalive_lead_s = (1 - _KEEPALIVE_AFTER[leads]) * link.timeout_s
        self._keepalive_early_s = link.timeout_s / 8  # An acknowledgement may as well carry it.
        self._last_keepalive_at = -math.inf

    @property
    def is_idle(self) -> bool:
        """Whether the peer has acknowledged all, and has been told of all that it has sent."""
        return self.outgoing.is_empty and self.recovery.waiting_since is None and not self._owes_ack

    def write(
        self, key: object, data: bytes, delayed_from: float | None = None, channel: bytes = b""
    ) -> None:
        """Queue bytes. Given the time as `delayed_from`, they wait a little for another piece."""
        self.outgoing.write(key, data, channel)
        if delayed_from is None:
            self._is_urgent = True
        else:
            self._due_at = min(self._due_at, delayed_from + self._delay_s)

    def take(self, body: bytes, now: float) -> bytes:
        """The bytes that an opened piece has brought into order."""
        if len(body) < STREAM_HEADER.size:
            raise BadPacket("frame")
        segment, expected, bits, seen, held_us, prompt = STREAM_HEADER.unpack_from(body)
        incoming = self._incoming
        acks_the_future = expected > self.recovery.next_segment or seen > self._records.sent
        if acks_the_future or segment >= incoming.expected + SPAN:
            raise BadPacket("frame")
        self.recovery.take_ack(expected, bits, seen, held_us / 1e6, now)
        data = body[STREAM_HEADER.size :]
        if data or prompt:
            at_once = prompt or segment != incoming.expected or incoming.bits
            self._owes_ack = True
            self._due_at = now if at_once else min(self._due_at, now + self._delay_s)
        return incoming.take(segment, data) if data else data

    def flush(self, now: float) -> float:
        """Send what is due, and return when more will be."""
        recovery = self.recovery
        if recovery.lost or now >= recovery.resend_at:
            for segment, data in recovery.take_lost(now):
                self._send(segment, data, True, now)
        is_due = now >= self._due_at
        if is_due or self._is_urgent:
            self._due_at = math.inf if is_due else self._due_at
            self._send_new_segments(now)
            if is_due and self._owes_ack:
                self._send(0, b"", self._take_keepalive(now + self._keepalive_early_s), now)
        keepalive_at = self._liveness.live_until - self._keepalive_lead_s
        if keepalive_at > self._last_keepalive_at:
            if now < keepalive_at:
                return min(self._due_at, recovery.resend_at, keepalive_at)
            self._send(0, b"", self._take_keepalive(now), now)
        return min(self._due_at, recovery.resend_at)

    def _take_keepalive(self, by: float) -> bool:
        """Whether to ask for a sign of life. If that one request is lost, hellos take over."""
        keepalive_at = self._liveness.live_until - self._keepalive_lead_s
        is_due = self._last_keepalive_at < keepalive_at <= by
        if is_due:
            self._last_keepalive_at = keepalive_at
        return is_due

    def _send_new_segments(self, now: float) -> None:
        outgoing, recovery = self.outgoing, self.recovery
        first, room = recovery.next_segment, 0 if outgoing.is_empty else recovery.room()
        while room > 0 and not outgoing.is_empty:
            data, room = outgoing.cut(SEGMENT_BYTES), room - 1
            prompt = not room or recovery.needs_prompt_ack(outgoing.is_empty)
            self._send(recovery.next_segment, data, prompt, now)
        self._is_urgent = not outgoing.is_empty
        if recovery.next_segment > first:
            recovery.note_burst(first, now)
            self._due_at = math.inf

    def _send(self, segment: int, data: bytes, prompt: bool, now: float) -> None:
        records, incoming = self._records, self._incoming
        held_us = min(int((now - records.highest_at) * 1e6), _LONGEST_HELD_US)
        header = STREAM_HEADER.pack(
            segment, incoming.expected, incoming.bits, records.highest, held_us, prompt
        )
        records.send(header + data, now)
        self._owes_ack = False
        if data:
            self.recovery.note_sent(segment, data, records.sent, now)

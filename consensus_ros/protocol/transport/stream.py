"""Bytes that arrive once and in order, in pieces over a link that loses some.

Each piece holds at most one numbered *segment*, and says which segments its sender has. A segment
is lost once the peer lacks it but has seen a later piece. So only lost ones are sent again, apart
from one that probes after a silence.

On a clean link an acknowledgement waits for the next piece that goes its way. After a loss the
sender asks for it at once, and so can probe sooner.
"""

import math
import struct
from collections import deque
from collections.abc import Callable
from typing import Any

from consensus_ros.protocol.base.screening import BadPacket
from consensus_ros.protocol.link.link import Link
from consensus_ros.protocol.transport.record_layer import (
    OVERHEAD_BYTES,
    SENT_SEALED_BYTES,
    RecordLayer,
)

# The segment's number. The first one that the sender lacks, and a bit for each that it has from
# there on. The highest piece that it has seen, and how many microseconds ago. A call for an answer.
HEAD = struct.Struct("<QQQQI?")
SEGMENT_BYTES = SENT_SEALED_BYTES - OVERHEAD_BYTES - HEAD.size

SPAN = 64  # From the oldest segment that is not acknowledged to the newest.
_WINDOW = 32  # Segments in flight. Those of two neighbours fit a socket's default buffer.
_FIRST_WINDOW = 8
_LEAST_WINDOW = 2
_SHORT_BURST = 2  # Segments.

_LINGER_S = 0.02  # For what is in no hurry, to find a piece that is going anyway.
_WARY_SEGMENTS = 64
_BEAT_AFTER = {True: 0.35, False: 0.38}  # In timeouts, and so just before a hello would go.
_LEAST_MARGIN_S = 0.001
_LONGEST_HELD_US = (1 << 32) - 1


class Stream:
    """One session's bytes, both ways. `waiting_since` is when the oldest in flight became that.

    An idle stream keeps its link live, for less than hellos cost. The end that `leads` begins that.
    """

    def __init__(self, link: Link, seal: RecordLayer, leads: bool) -> None:
        self._link, self._rtt, self._seal = link, link.rtt, seal
        self._rtt.least_margin_s = _LEAST_MARGIN_S
        link.health.cancel_timing()
        self._linger_s = min(_LINGER_S, link.timeout_s / 20)
        self._beat_before_s = (1 - _BEAT_AFTER[leads]) * link.timeout_s
        self._beat_early_s = link.timeout_s / 8  # An answer may as well carry the call.
        self._beaten_at = -math.inf

        self._queue: dict[object, bytes] = {}
        self._uncut = b""  # What has left the queue, and is in no segment yet.
        self._hurried = False
        self._due_at = math.inf  # For the queue, or else for an acknowledgement.
        self._next = 0
        # By segment: its bytes, and the number of the piece that last held it.
        self._flight: dict[int, tuple[bytes, int]] = {}
        # By piece, so that a needless probe does not hide how long the first one took.
        self._sent_at: deque[tuple[int, float]] = deque(maxlen=2 * SPAN)
        self._lost: set[int] = set()
        self._window = _FIRST_WINDOW
        self._quickest_s = math.inf
        self._wary_until = 0  # A segment's number.
        self._probe_at = math.inf
        self._backoff_s = 0.0
        self._acknowledged = 0, 0, 0
        self._timed = 0  # The segment whose delay the link's health measures.
        self.waiting_since = math.inf

        self._expected = 0
        self._early: dict[int, bytes] = {}
        self._early_bits = 0
        self._highest_at = 0.0
        self._owes_answer = False

    def put(self, key: object, data: bytes, idle_since: float | None = None) -> None:
        """Queue bytes, in place of any that wait under this key. With `idle_since` they linger."""
        self._queue.pop(key, None)
        self._queue[key] = data
        if idle_since is None:
            self._hurried = True
        else:
            self._due_at = min(self._due_at, idle_since + self._linger_s)

    @property
    def has_queue(self) -> bool:
        return bool(self._queue)

    def cancel(self, is_void: Callable[[Any], bool]) -> None:
        """Forget what still waits under some keys."""
        for key in [key for key in self._queue if is_void(key)]:
            del self._queue[key]

    def take(self, number: int, body: bytes, now: float) -> bytes:
        """The bytes that an opened piece has brought into order."""
        if len(body) < HEAD.size:
            raise BadPacket("frame")
        segment, expected, bits, seen, held_us, prompt = HEAD.unpack_from(body)
        if expected > self._next or seen > self._seal.sent or segment >= self._expected + SPAN:
            raise BadPacket("frame")
        if number == self._seal.highest:
            self._highest_at = now
        if self._flight and (expected, bits, seen) != self._acknowledged:
            self._acknowledged = expected, bits, seen
            self._take_acknowledgement(held_us / 1e6, now)
        data = body[HEAD.size :]
        if not data:
            if prompt:
                self._owes_answer, self._due_at = True, now
            return data
        self._owes_answer = True
        ahead = segment - self._expected
        at_once = prompt or ahead or self._early
        self._due_at = now if at_once else min(self._due_at, now + self._linger_s)
        if ahead:
            if ahead > 0:
                self._early[segment] = data
                self._early_bits |= 1 << ahead
            return b""
        self._expected += 1
        while self._expected in self._early:
            data += self._early.pop(self._expected)
            self._expected += 1
        self._early_bits >>= self._expected - segment
        return data

    def flush(self, now: float) -> float:
        """Send what is due, and return when more will be."""
        if now >= self._probe_at:
            self._lost.add(next(iter(self._flight)))
            self._backoff_s = self._rtt.longer(self._backoff_s or self._rtt.wait_s)
        if self._lost:
            self._resend(now)
        is_due = now >= self._due_at
        if is_due or self._hurried:
            self._due_at = math.inf if is_due else self._due_at
            self._send_queue(now)
            if is_due and self._owes_answer:
                self._send(0, b"", self._beats(now + self._beat_early_s), now)
        beat_at = self._link.live_until - self._beat_before_s
        if beat_at > self._beaten_at:
            if now < beat_at:
                return min(self._due_at, self._probe_at, beat_at)
            if self._beats(now):
                self._send(0, b"", True, now)
        return min(self._due_at, self._probe_at)

    def _beats(self, by: float) -> bool:
        """Whether to ask for a sign of life. If the one call for it is lost, hellos take over."""
        beat_at = self._link.live_until - self._beat_before_s
        is_due = self._beaten_at < beat_at <= by
        if is_due:
            self._beaten_at = beat_at
        return is_due

    def _take_acknowledgement(self, held_s: float, now: float) -> None:
        expected, bits, seen = self._acknowledged
        round_trip_s = None
        while self._sent_at and self._sent_at[0][0] <= seen:
            number, sent_at = self._sent_at.popleft()
            if number == seen:
                round_trip_s = max(0.0, now - sent_at - held_s)
                self._measure(round_trip_s)
        flight, oldest = self._flight, next(iter(self._flight))
        for segment, (_, number) in list(flight.items()):
            if segment < expected or bits >> segment - expected & 1:
                del flight[segment]
                self._lost.discard(segment)
            elif number < seen:
                self._lost.add(segment)
        if expected > self._timed:
            self._link.health.stop_timing(round_trip_s)
        if not flight:
            self._backoff_s, self._probe_at, self.waiting_since = 0.0, math.inf, math.inf
        elif oldest not in flight:
            self._backoff_s, self.waiting_since = 0.0, now
            self._set_probe(now)

    def _measure(self, round_trip_s: float) -> None:
        self._rtt.measure(round_trip_s)
        # Radios lose frames at any load, so loss is no sign of a full queue. A long wait is, and
        # hellos must get through the same queue.
        self._quickest_s = min(self._quickest_s, round_trip_s)
        if round_trip_s > self._quickest_s + self._link.timeout_s / 8:
            self._window = max(_LEAST_WINDOW, self._window // 2)
        else:
            self._window = min(self._window + 2, _WINDOW)

    def _resend(self, now: float) -> None:
        self._wary_until = self._next + _WARY_SEGMENTS
        for segment in sorted(self._lost):
            self._send(segment, self._flight[segment][0], True, now)
        self._link.resends += len(self._lost)
        self._link.health.note_resend(now)
        self._lost.clear()
        self._set_probe(now)

    def _send_queue(self, now: float) -> None:
        flight, queue, first = self._flight, self._queue, self._next
        end = min(next(iter(flight), first) + SPAN, first + self._window - len(flight))
        uncut, at = self._uncut, 0
        while self._next < end and (queue or at < len(uncut)):
            while queue and len(uncut) - at < SEGMENT_BYTES:
                uncut, at = uncut[at:] + queue.pop(next(iter(queue))), 0
            segment, self._next = self._next, self._next + 1
            data, at = uncut[at : at + SEGMENT_BYTES], at + SEGMENT_BYTES
            if self._next == end or len(flight) + 1 == self._window // 2:
                prompt = True
            else:
                prompt = segment < self._wary_until and not queue and at >= len(uncut)
            self._send(segment, data, prompt, now)
        self._uncut = uncut[at:]
        self._hurried = bool(queue or self._uncut)
        if self._next > first:
            self._time_segments(first, now)
            self._due_at = math.inf
            self.waiting_since = min(self.waiting_since, now)
            self._set_probe(now)

    def _time_segments(self, first: int, now: float) -> None:
        health, (oldest, _) = self._link.health, next(iter(self._flight.values()))
        # A burst waits in queues that say nothing of the peer.
        if len(self._flight) > _SHORT_BURST and len(oldest) == SEGMENT_BYTES:
            health.cancel_timing()
        elif not health.is_timing:
            self._timed = first
            health.start_timing(now)

    def _set_probe(self, now: float) -> None:
        wait_s = self._backoff_s or self._rtt.wait_s
        self._probe_at = (
            now + wait_s + (0 if self._next <= self._wary_until else 2 * self._linger_s)
        )

    def _send(self, segment: int, data: bytes, prompt: bool, now: float) -> None:
        seal = self._seal
        held_us = min(int((now - self._highest_at) * 1e6), _LONGEST_HELD_US)
        head = HEAD.pack(segment, self._expected, self._early_bits, seal.highest, held_us, prompt)
        seal.send(head + data, now)
        self._owes_answer = False
        if data:
            self._flight[segment] = data, seal.sent
            self._sent_at.append((seal.sent, now))

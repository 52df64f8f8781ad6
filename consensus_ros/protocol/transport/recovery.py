"""Loss recovery: which segments are in flight, which are lost, and when to probe.

A segment is lost once the peer lacks it but has seen a later piece. So only lost ones are sent
again, apart from one that probes after a silence.
"""

import math
from collections import deque

from consensus_ros.protocol.link.link import Link
from consensus_ros.protocol.transport.congestion import CongestionWindow

SPAN = 64  # From the oldest segment that is not acknowledged to the newest.

_WARY_SEGMENTS = 64  # After a loss, this many ask to be acknowledged at once.
_SHORT_BURST = 2  # Segments.


class LossRecovery:
    """`waiting_since` is when the oldest segment in flight became that, if there is one."""

    def __init__(self, link: Link, segment_bytes: int, ack_delay_s: float) -> None:
        self._link, self._segment_bytes, self._ack_delay_s = link, segment_bytes, ack_delay_s
        link.health.cancel_timing()
        self._window = CongestionWindow(link.timeout_s)
        self.next_segment = 0
        self.waiting_since: float | None = None
        self.resend_at = math.inf
        # By segment: its bytes, and the number of the piece that last held it.
        self._flight: dict[int, tuple[bytes, int]] = {}
        # By piece, so that a needless probe does not hide how long the first one took.
        self._sent_at: deque[tuple[int, float]] = deque(maxlen=2 * SPAN)
        self.lost: set[int] = set()
        self._last_ack = 0, 0, 0
        self._wary_until = 0  # A segment's number.
        self._backoff_s = 0.0
        self._timed = 0  # The segment whose delay the link's health measures.

    def room(self) -> int:
        """How many new segments may be sent now."""
        span = self.next_segment - next(iter(self._flight), self.next_segment)
        return min(SPAN - span, self._window.segments - len(self._flight))

    def needs_prompt_ack(self, is_last: bool) -> bool:
        """Whether the next new segment should ask for an acknowledgement at once."""
        fills_half = len(self._flight) + 1 == self._window.segments // 2
        return fills_half or (is_last and self.next_segment < self._wary_until)

    def note_sent(self, segment: int, data: bytes, piece: int, now: float) -> None:
        self._flight[segment] = data, piece
        self._sent_at.append((piece, now))
        if segment == self.next_segment:
            self.next_segment += 1

    def note_burst(self, first: int, now: float) -> None:
        """New segments have been sent, from `first` on."""
        health, (oldest, _) = self._link.health, next(iter(self._flight.values()))
        # A long burst waits in queues that say nothing of the peer.
        if len(self._flight) > _SHORT_BURST and len(oldest) == self._segment_bytes:
            health.cancel_timing()
        elif not health.is_timing:
            self._timed = first
            health.start_timing(now)
        if self.waiting_since is None:
            self.waiting_since = now
        self._set_timer(now)

    def take_ack(self, expected: int, bits: int, seen: int, held_s: float, now: float) -> None:
        """The peer lacks `expected`, has the segments in `bits`, and has seen the piece `seen`."""
        flight = self._flight
        if not flight or (expected, bits, seen) == self._last_ack:
            return
        self._last_ack, round_trip_s = (expected, bits, seen), None
        while self._sent_at and self._sent_at[0][0] <= seen:
            piece, sent_at = self._sent_at.popleft()
            if piece == seen:
                round_trip_s = max(0.0, now - sent_at - held_s)
                self._link.rtt.measure(round_trip_s)
                self._window.measure(round_trip_s)
        oldest = next(iter(flight))
        for segment, (_, piece) in list(flight.items()):
            if segment < expected or bits >> segment - expected & 1:
                del flight[segment]
                self.lost.discard(segment)
            elif piece < seen:
                self.lost.add(segment)
        if expected > self._timed:
            self._link.health.stop_timing(round_trip_s)
        if not flight:
            self._backoff_s, self.resend_at, self.waiting_since = 0.0, math.inf, None
        elif oldest not in flight:
            self._backoff_s, self.waiting_since = 0.0, now
            self._set_timer(now)

    def take_lost(self, now: float) -> list[tuple[int, bytes]]:
        """The segments to send again. Call this if some are `lost`, and at `resend_at`."""
        link = self._link
        if now >= self.resend_at:
            self.lost.add(next(iter(self._flight)))
            self._backoff_s = link.rtt.longer(self._backoff_s or link.rtt.wait_s)
        lost, self.lost = sorted(self.lost), set()
        self._wary_until = self.next_segment + _WARY_SEGMENTS
        link.counters.count_resends(len(lost))
        link.health.note_resend(now)
        self._set_timer(now)
        return [(segment, self._flight[segment][0]) for segment in lost]

    def _set_timer(self, now: float) -> None:
        delay_s = 0 if self.next_segment <= self._wary_until else 2 * self._ack_delay_s
        self.resend_at = now + (self._backoff_s or self._link.rtt.wait_s) + delay_s

"""The numbered exchanges on one link in one epoch.

A robot opens exchange k + 1 only once it has the reply to k, which shows that the peer has opened
k. So the two ends are never more than one exchange apart, and the last two are all it must keep.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from random import Random

from consensus_ros.protocol.base.actions import Job
from consensus_ros.protocol.base.packet_checks import BadPacket
from consensus_ros.protocol.exchange import arithmetic
from consensus_ros.protocol.exchange.fixed_point import FixedPoint, State
from consensus_ros.protocol.exchange.messages import Pin, Request, Response
from consensus_ros.protocol.exchange.negotiation import LinkParameters
from consensus_ros.protocol.exchange.stall_detector import StallDetector
from consensus_ros.protocol.link.handshake import Session
from consensus_ros.protocol.link.link import Link


@dataclass(slots=True, eq=False)
class Exchange:
    """One end of an exchange. Its request and its reply both use what was pinned at opening.

    Jobs on other threads fill in `request`, `reply`, `readings` and `unreadable`, each with one
    assignment, and touch nothing else.
    """

    pin: Pin
    state: State
    weights: Sequence[int]
    noise: Sequence[int]
    opened_at: float
    request: bytes | None = None
    peer_request: Request | None = None
    reply: bytes | None = None
    answered_at: float = math.inf
    owed: tuple[int, float] | None = None  # The stamp to echo, and how long that request waited.
    peer_response: Response | None = None
    readings: Sequence[int] | None = None  # The decrypted reply; empty if nothing moves.
    unreadable: bool = False
    complete: bool = False
    flow: Sequence[int] = ()

    def record_flow(self, flow: Sequence[int]) -> Sequence[int]:
        self.flow = flow
        return flow

    def moves(self, peer: Pin) -> bool:
        """Whether states are compared. Both ends see both pins, so they decide alike."""
        return self.pin.round == peer.round and not (self.pin.settled or peer.settled)


class Channel:
    """Carries each exchange to its end over a link that loses, repeats and reorders."""

    def __init__(
        self,
        link: Link,
        session: Session,
        scale: FixedPoint,
        rng: Random,
        queue: Callable[[Job], None],
        stalls: StallDetector,
    ) -> None:
        self._scale = scale
        self._rng = rng
        self._queue = queue
        self.stalls = stalls
        self.link = link
        self.session = session
        self.parameters: LinkParameters = session.parameters
        self.number = 0
        self.peer_round = 0  # The highest heard.
        self.done_round = -1  # The last round of ours that needs no more of this link.
        self.disputed = False  # The peer has signed something that does not fit what it pinned.
        self.current: Exchange | None = None
        self._previous: Exchange | None = None
        self._early: tuple[Request, float] | None = None
        self._send_at = math.inf
        self._asked_at = math.inf
        self._wait_s = 0.0  # Zero until the request first goes out.

    def open(self, pin: Pin, state: State, now: float) -> Exchange:
        """Pin the next exchange. The current one must be complete."""
        self.number += 1
        dimension = 0 if pin.settled else len(state)
        exchange = Exchange(
            Pin(self.number, *pin[1:]),
            state,
            arithmetic.draw_weights(self._scale, dimension, self._rng),
            arithmetic.draw_noise(self._scale, dimension, self._rng),
            now,
        )
        self._previous, self.current = self.current, exchange
        self._send_at, self._wait_s = now, 0.0
        if pin.settled:
            exchange.request = b""
        else:
            self._queue(partial(self._encrypt, exchange))
        if self._early:
            (request, heard_at), self._early = self._early, None
            self._answer(exchange, request, now - heard_at)
        return exchange

    def take(self, packet: Request | Response, now: float) -> None:
        try:
            if isinstance(packet, Request):
                self._take_request(packet, now)
            else:
                self._take_response(packet, now)
        except BadPacket as fault:
            # A straggler is out of turn too.
            self.disputed |= fault.reason != "exchange"
            self.link.counters.count_refusal(fault.reason)

    def collect(self) -> tuple[Exchange, Pin] | None:
        """The open exchange and the peer's pin for it, once, when its reply has been read."""
        exchange = self.current
        if exchange is None or exchange.complete or exchange.peer_response is None:
            return None
        if exchange.unreadable:
            self.link.counters.count_refusal("reply")
            exchange.unreadable, exchange.peer_response = False, None
            return None
        if exchange.readings is None:
            return None
        exchange.complete = True
        self.stalls.completed(bool(exchange.readings))
        self.link.counters.count_exchange()
        peer = exchange.peer_response.pin
        if peer.round >= exchange.pin.round:
            self.done_round = exchange.pin.round
        return exchange, peer

    def watch(self, busy: bool, now: float) -> None:
        """Judge whether the link is at fault for a wait. `busy` says that our own work is due."""
        link, peer = self.link, self.link.peer_participation
        present = link.is_live(now) and peer.active and peer.epoch == link.participation.epoch
        if busy or not present:
            self.stalls.excuse(now)
        link.set_stalled(self.stalls.is_stalled(now))

    def send(self, now: float) -> float:
        """Send the request and the replies that are due, and return when to resend."""
        link = self.link
        for exchange in (self._previous, self.current):
            if exchange and exchange.owed and exchange.reply is not None:
                (echo, waited_s), exchange.owed = exchange.owed, None
                exchange.answered_at = min(exchange.answered_at, now)
                envelope = link.envelope(now, echo)
                link.send(Response(envelope, exchange.pin, exchange.reply, int(waited_s * 1e6)))
        exchange = self.current
        if exchange is None or exchange.request is None or exchange.peer_response:
            return math.inf
        if self._wait_s and not (link.is_live(now) and link.peer_participation.active):
            return math.inf
        if now >= self._send_at:
            if not self._wait_s:
                self._asked_at = now
                self.stalls.await_response(now)
            elif exchange.peer_request is None and now > self._asked_at + link.timeout_s / 2:
                self._ask(self._previous, now)
            self._ask(exchange, now)
            link.counters.count_resends(bool(self._wait_s))
            self._wait_s = link.rtt.longer(self._wait_s) or link.rtt.wait_s
            self._send_at = now + self._wait_s
        return self._send_at

    def _ask(self, exchange: Exchange | None, now: float) -> None:
        if exchange and exchange.request is not None:
            self.link.send(Request(self.link.envelope(now), exchange.pin, exchange.request))

    def _take_request(self, request: Request, now: float) -> None:
        if request.pin.exchange == self.number + 1:
            if self._early:
                _require_same(self._early[0], request)
            self._early = request, now
            self.stalls.moved_on()
            # The peer has finished our open exchange, so our request or its reply was lost.
            self._send_at = min(self._send_at, now)
        else:
            self._take_request_for(self._find(request.pin), request, now)
        self.peer_round = max(self.peer_round, request.pin.round)

    def _take_response(self, response: Response, now: float) -> None:
        exchange = self._find(response.pin)
        if exchange.peer_response:
            if self._peer_waits() and exchange is self._previous:
                self.stalls.await_response(now)
            return
        if exchange.request is None:
            raise BadPacket("exchange")
        if exchange.peer_request and exchange.peer_request.pin != response.pin:
            raise BadPacket("conflict")
        if exchange.moves(response.pin) != bool(response.ciphertexts):
            raise BadPacket("size")
        exchange.peer_response = response
        if exchange.peer_request is None:
            self.stalls.await_request(now)
        self.peer_round = max(self.peer_round, response.pin.round)
        round_trip_s = now - (response.envelope.echo + response.waited_us) / 1e6
        if 0 <= round_trip_s <= now - exchange.opened_at + 1e-3:
            self.link.rtt.measure(round_trip_s)
        if response.ciphertexts:
            self._queue(partial(self._decrypt, exchange, response.ciphertexts))
        else:
            exchange.readings = ()

    def _peer_waits(self) -> bool:
        """Whether we have asked, and the peer may not have opened that exchange yet."""
        exchange = self.current
        return bool(
            exchange and self._wait_s and not (exchange.peer_request or exchange.peer_response)
        )

    def _find(self, pin: Pin) -> Exchange:
        for exchange in (self.current, self._previous):
            if exchange and exchange.pin.exchange == pin.exchange:
                return exchange
        raise BadPacket("exchange")

    def _take_request_for(self, exchange: Exchange, request: Request, now: float) -> None:
        if exchange.peer_request:
            _require_same(exchange.peer_request, request)
            if exchange.reply is not None:
                exchange.owed = request.envelope.stamp, 0.0
                latest = self.current if self.current and self.current.peer_request else None
                if self._early is None and latest in (None, exchange):
                    self.stalls.asked_again(exchange.answered_at, now)
            return
        if exchange.peer_response and exchange.peer_response.pin != request.pin:
            raise BadPacket("conflict")
        if exchange is self.current and self._peer_waits():
            self.stalls.await_response(now)
        self._answer(exchange, request, 0.0)
        if exchange is self.current and self._wait_s:
            # Until now our request was waiting for the peer's round, which says nothing of loss.
            self._wait_s = self.link.rtt.wait_s
            self._send_at = min(self._send_at, now + self._wait_s)

    def _answer(self, exchange: Exchange, request: Request, waited_s: float) -> None:
        exchange.peer_request = request
        self.stalls.note_request()
        exchange.owed = request.envelope.stamp, waited_s
        if exchange.moves(request.pin):
            self._queue(partial(self._compute_reply, exchange, request.ciphertexts))
        else:
            exchange.reply = b""

    def _encrypt(self, exchange: Exchange) -> None:
        exchange.request = arithmetic.make_request(self._scale, self.parameters.key, exchange.state)

    def _compute_reply(self, exchange: Exchange, request: bytes) -> None:
        exchange.reply = arithmetic.make_reply(
            self._scale,
            self.parameters.peer_key,
            request,
            exchange.state,
            exchange.weights,
            exchange.noise,
        )

    def _decrypt(self, exchange: Exchange, reply: bytes) -> None:
        try:
            exchange.readings = arithmetic.read_reply(
                self._scale, self.parameters.key, reply, len(exchange.state)
            )
        except BadPacket:
            exchange.unreadable = True


def _require_same(first: Request, second: Request) -> None:
    """Two replies under one weight would reveal the state, so a changed request gets none."""
    if first.pin != second.pin or first.ciphertexts != second.ciphertexts:
        raise BadPacket("conflict")

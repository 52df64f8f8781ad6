"""One neighbour: its session, whether it is live, and the hellos that keep it so."""

import math
from collections import Counter, deque
from collections.abc import Sequence
from typing import NamedTuple

from consensus_ros.protocol.base.messages import VERSION, Envelope, Hello, Packet
from consensus_ros.protocol.base.screening import COUNTER_LIMIT, BadPacket
from consensus_ros.protocol.link.capabilities import is_first_release
from consensus_ros.protocol.link.endpoint import Endpoint
from consensus_ros.protocol.link.handshake import Handshake, Negotiator, Session
from consensus_ros.protocol.link.health import Flap, LinkHealth
from consensus_ros.protocol.link.path_probe import PathProbe
from consensus_ros.protocol.link.rtt import HoldDown, LateReplyDetector, ReplyBudget, RttEstimator
from consensus_ros.protocol.link.timestamps import Timestamps

_PROBE_AFTER = 0.4  # Of the timeout. Idle rounds come sooner, so a healthy link needs no probe.
_PROBES_PER_TIMEOUT = 20
_LONGEST_GREETING_PAUSE_S = 0.5
_NEW_SESSION = 8  # Timeouts.


class Participation(NamedTuple):
    """A robot's place in the fleet, as every envelope tells it."""

    epoch: int = 0
    era: int = 0
    active: bool = False


News = tuple[int, int, bool, int, int]  # A standing, a stamp and an echo.


class Link:
    """Authenticates what a neighbour sends, and signs what goes to it."""

    def __init__(
        self, endpoint: Endpoint, peer: str, negotiator: Negotiator, samples: Sequence[Packet]
    ) -> None:
        self._endpoint = endpoint
        self.timeout_s = endpoint.fleet.link_timeout_s
        self._handshake = Handshake(endpoint, peer, negotiator)
        self.peer = peer
        self.cargo = "requests or responses"  # What the method sends, in an operator's words.
        self.session: Session | None = None
        self.rtt = RttEstimator(self.timeout_s)
        self.late_replies = LateReplyDetector(self.timeout_s)
        self.path_probe = PathProbe(self.timeout_s, samples, endpoint.rng)
        self.health = LinkHealth()
        self.damped = False  # It stays out of the sums, and tells the peer that we have withdrawn.
        self.participation = Participation()
        self.peer_participation = Participation()
        # Live means heard both ways: the peer echoed something that we sent within the timeout.
        self.live_until = -math.inf
        self.stalled = False  # The method's packets do not get through, though hellos do.
        self.disputed = False  # Its two ends hold different results for one epoch.
        self.twin_until = -math.inf  # Two processes answer to the peer's name.
        self.own_twin_until = -math.inf  # The peer says so of our name.

        self._past_limit_until = -math.inf
        self._peer_is_first_release = False

        self.exchanges = 0
        self.resends = 0
        self.refused: Counter[str] = Counter()
        self.last_fault = ""  # Why the latest hello was refused, until one is accepted.

        self.stamps = Timestamps(self.timeout_s)
        self._news_stamp = 0  # The peer knows our standing once it echoes this.
        self.void = False  # The peer has contradicted itself, so the session cannot go on.
        self._probed_at = -math.inf
        self._owed_answers: deque[bytes] = deque(maxlen=4)
        self._answer_budget, self._renewal_budget = ReplyBudget(), ReplyBudget()
        self._hold_down = HoldDown(self.timeout_s)
        self._lapsed_offers: deque[tuple[bytes, float]] = deque(maxlen=16)  # And their times.
        self._since = -math.inf  # When the session began, or without one, the offer.

    def announce(self, participation: Participation) -> None:
        """Put a new standing in every envelope, and make sure that the peer learns of it."""
        if self.damped:
            # The peer believes a withdrawal only in its own era, which this robot does not follow.
            # One near the limit is not echoed, or the peer could never start from zero again.
            era = (
                self.peer_participation.era
                if self.peer_participation.era < COUNTER_LIMIT // 2
                else 0
            )
            participation = Participation(
                participation.epoch, max(participation.era, era), active=False
            )
        if participation != self.participation:
            self.participation = participation
            self._news_stamp = self.stamps.sent + 1
            if self.session:
                self._probed_at = -math.inf

    def take_hello(self, hello: Hello, now: float) -> bool:
        """Handle a screened hello, and say whether it made a new session."""
        session = self.session
        if session and hello.envelope.session == session.id:
            self.authenticate(hello)
            self._require_consistent(hello)
            renewed = False
        else:
            renewed = self._take_greeting(hello, now)
            if not renewed:
                return False
        self.accept(hello, now)
        self.last_fault = ""
        if hello.twin:
            self.own_twin_until = now + 4 * self.timeout_s
        if hello.probe and not renewed and not self._owed_answers:
            self._owed_answers.append(b"")
        return renewed

    def take_trial(self, packet: Packet, now: float) -> None:
        if self.session and now < self.live_until:
            raise BadPacket("session")
        self._handshake.verify(packet)
        label = self.path_probe.follow(packet.envelope.session, now)
        if label and self._answer_budget.spend(now):
            self._send_trial(label, now)

    def note_past_limit(self, now: float) -> None:
        """A hello, which nobody has checked, had an epoch or era that all must refuse."""
        if self._peer_is_first_release and self.session is None:
            self._past_limit_until = now + self.timeout_s

    def needs_restart(self, now: float) -> bool:
        """Whether a peer of the first release has counted past the limit."""
        return self.session is None and now < self._past_limit_until

    def half_works(self, now: float) -> bool:
        """Whether hellos arrive, but the method's packets do not get through."""
        return self.stalled or self.path_probe.hears_hellos(now)

    def authenticate(self, packet: Packet) -> Session:
        """Refuse a packet unless it is new and the session's peer signed it."""
        envelope, session = packet.envelope, self.session
        if session is None or envelope.session != session.id:
            raise BadPacket("session")
        if self.stamps.ran_backwards(envelope.stamp, envelope.echo):
            self._endpoint.signer.verify(packet, session.verifier)
            self.void = True
            raise BadPacket("conflict")
        if self.stamps.is_replay(packet):
            raise BadPacket("replayed")
        if envelope.epoch < self.participation.epoch and not isinstance(packet, Hello):
            raise BadPacket("epoch")
        self._endpoint.signer.verify(packet, session.verifier)
        return session

    def accept(self, packet: Packet, now: float) -> None:
        """Learn what the envelope of an authentic packet says."""
        envelope, session = packet.envelope, self.session
        in_session = session is not None and envelope.session == session.id
        self.learn(type(packet), envelope[5:], in_session, now)

    def learn(self, kind: type, news: News, in_session: bool, now: float) -> None:
        """Take in what every authentic message says, whether signed or sealed."""
        session, (epoch, era, active, stamp, echo) = self.session, news
        if in_session and session and not session.confirmed:
            self._handshake.confirm(session)
        if self.stamps.take(kind, stamp) and self.peer_participation != (epoch, era, active):
            self.peer_participation = Participation(epoch, era, active)
            if self.damped:
                self.announce(self.participation)
        if session and session.confirmed and self.stamps.take_echo(echo):
            sent_at = min(echo / 1e6, now)
            self.late_replies.measure(now - sent_at, now)
            self.live_until = max(self.live_until, sent_at + self.timeout_s)

    def expire(self, now: float) -> bool:
        """End a session that is of no more use, and say whether that happened."""
        session, drops = self.session, self._endpoint.fleet.drops
        # An answer that takes longer than the timeout must not bring the link back.
        lapsed = now >= (self.live_until if session else self._since + self.timeout_s)
        if not (self.void or (drops and (lapsed or self.stalled))):
            return False
        if session:
            self._note_flap(now)
            self._hold_down.session_ended(session.peer_boot, now - self._since, now)
            if self.stalled and drops:
                self.path_probe.begin(session.peer_boot, now)
        elif self._since > -math.inf:
            self._lapsed_offers.append((self._handshake.greeting()[0].nonce, self._since))
        self.live_until = min(self.live_until, now)
        self.start_over(now)
        return session is not None

    def start_over(self, now: float) -> None:
        """Forget the session. On a live link, the next comes before the peer misses this one."""
        self._handshake.start_over()
        self.session, self._since = None, now
        self.stalled = self.void = False

    def envelope(self, now: float, echo: int | None = None) -> Envelope:
        """The next packet's envelope. It echoes the latest stamp heard, unless given another."""
        own = self._endpoint
        return Envelope(
            VERSION,
            own.fleet.name,
            own.robot,
            self.peer,
            self.session.id if self.session else b"",
            *self.participation,
            self.stamps.draw(now),
            self.stamps.heard if echo is None else echo,
        )

    def send(self, packet: Packet) -> None:
        own = self._endpoint
        own.outbox.append(packet._replace(signature=own.signer.sign(packet)))

    def send_hellos(self, now: float) -> float:
        """Send the hellos that are due, and return when the next one will be."""
        while self._owed_answers:
            self._send_hello(self._owed_answers.popleft(), False, now)
        due = self._probe_time(now)
        if due > now:
            return due
        self._probed_at = now
        self._send_hello(b"", True, now)
        return self._probe_time(now)

    def _probe_time(self, now: float) -> float:
        if now >= self.live_until:
            return self._probed_at + min(self.timeout_s / 8, _LONGEST_GREETING_PAUSE_S)
        soonest = self._probed_at + self.timeout_s / _PROBES_PER_TIMEOUT
        if self.session is None or self.stamps.echoed < self._news_stamp:
            return soonest
        return max(soonest, self.live_until - (1 - _PROBE_AFTER) * self.timeout_s)

    def _take_greeting(self, hello: Hello, now: float) -> bool:
        if self.path_probe.holds(hello.boot, now):
            self._take_held_greeting(hello, now)
            return False
        if self._hold_down.holds(hello.boot, now):
            return False
        try:
            renewed = self._handshake.take(hello, now < self.live_until)
        except BadPacket as refusal:
            if refusal.reason == "twin" and now + self.timeout_s > self.twin_until:
                self.twin_until = now + 2 * self.timeout_s
                self._owed_answers.append(b"")  # An idle link has no other hello to tell it in.
            raise
        if not renewed:
            self._require_consistent(hello)
            self._note_late_answer(hello.answer, now)
            if self.session and self.session.confirmed and now < self.live_until:
                # Most likely a replay. If the peer has restarted, the answer lets it prove that.
                self.refused["session"] += 1
            elif hello.twin and self.session and hello.nonce == self.session.peer_nonce:
                self.own_twin_until = now + 4 * self.timeout_s
            if self._budget_for(hello).spend(now):
                self._owed_answers.append(hello.nonce)
            return False
        if self.session and self.session.peer_boot != hello.boot:
            self._note_flap(now)
        self.session, self._since = self._handshake.session, now
        self.live_until = now + self.timeout_s
        self.stalled = self.void = False
        self._peer_is_first_release = is_first_release(hello.boot)
        self.path_probe.end(hello.boot)
        self.stamps.begin_session()
        self._news_stamp = self.stamps.sent + 1
        self._probed_at = -math.inf
        self._owed_answers.clear()
        self._lapsed_offers.clear()
        return True

    def _budget_for(self, hello: Hello) -> ReplyBudget:
        """Replays must not use up the answers that the session's peer needs to renew it."""
        stamp, is_peer = hello.envelope.stamp, self.session and self.session.peer_boot == hello.boot
        if not is_peer or stamp <= max(self.stamps.heard, self.stamps.greeted):
            return self._answer_budget
        self.stamps.greeted = stamp
        return self._renewal_budget

    def _note_flap(self, now: float) -> None:
        is_new = now < self._since + _NEW_SESSION * self.timeout_s
        lost = Flap.LOST_AT_ONCE if is_new else Flap.LOST
        self.health.note_flap(Flap.STALLED if self.stalled else lost)

    def _require_consistent(self, hello: Hello) -> None:
        if self.session and self.session.contradicts(hello):
            self.void = True
            raise BadPacket("conflict")

    def _take_held_greeting(self, hello: Hello, now: float) -> None:
        if self.path_probe.is_due(now):
            self._handshake.authenticate(hello)
            if label := self.path_probe.greeted(now):
                self._send_trial(label, now)

    def _send_trial(self, label: bytes, now: float) -> None:
        envelope = self.envelope(now)._replace(session=label, epoch=0)
        self.send(self.path_probe.sample(label)._replace(envelope=envelope))

    def _note_late_answer(self, answer: bytes, now: float) -> None:
        for lapsed in self._lapsed_offers:
            if lapsed[0] == answer:
                self._lapsed_offers.remove(lapsed)
                self.late_replies.measure(now - lapsed[1], now)
                return

    def _send_hello(self, answering: bytes, probe: bool, now: float) -> None:
        own = self._endpoint
        offer, answer = self._handshake.greeting(answering)
        self.send(
            Hello(
                self.envelope(now),
                own.signer.certificate,
                own.fleet.digest,
                own.boot,
                offer.nonce,
                answer,
                offer.mask_key.public,
                *self._handshake.negotiator.proposal,
                probe=probe,
                twin=now < self.twin_until,
            )
        )

"""The link to one neighbour, and the hellos that set up its session and keep it live."""

import math
from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import NamedTuple

from consensus_ros.protocol.base.messages import VERSION, Envelope, Hello, Packet
from consensus_ros.protocol.base.packet_checks import COUNTER_LIMIT, BadPacket
from consensus_ros.protocol.base.state_machine import Transition
from consensus_ros.protocol.link.capabilities import is_first_release
from consensus_ros.protocol.link.counters import LinkCounters
from consensus_ros.protocol.link.handshake import Handshake, Negotiator, Session
from consensus_ros.protocol.link.health import Flap, LinkHealth
from consensus_ros.protocol.link.hello_limits import HoldDown, OwedAnswers, TwinDetector
from consensus_ros.protocol.link.liveness import Liveness
from consensus_ros.protocol.link.path_probe import PathProbe
from consensus_ros.protocol.link.robot_context import RobotContext
from consensus_ros.protocol.link.rtt import RttEstimator

_NEW_SESSION = 8  # In timeouts.


class LinkState(Enum):
    DOWN = auto()  # There is no session.
    UP = auto()
    STALLED = auto()  # Hellos get through, but the aggregator's packets do not.
    ABORTED = auto()  # The session cannot go on, and ends at the next poll.


class LinkEvent(Transition):
    NEW_SESSION = (LinkState.DOWN, LinkState.STALLED, LinkState.ABORTED), LinkState.UP
    STALL = (LinkState.UP,), LinkState.STALLED
    RESUME = (LinkState.STALLED,), LinkState.UP
    ABORT = (LinkState.UP, LinkState.STALLED), LinkState.ABORTED
    END_SESSION = (LinkState.UP, LinkState.STALLED, LinkState.ABORTED), LinkState.DOWN


class Participation(NamedTuple):
    """A robot's epoch and era, and whether it takes part in them. Every envelope tells it."""

    epoch: int = 0
    era: int = 0
    active: bool = False


class LinkOptions(NamedTuple):
    """What an aggregator needs of its links."""

    negotiator: Negotiator = Negotiator()
    trials: Sequence[Packet] = ()  # One of each kind of packet at its longest, for a path probe.
    least_margin_s: float = 0.005  # Between a round trip and a resend.
    payload: str = "packets"  # This and the advice are for the operator of a stalled link.
    stall_advice: str = ""


Header = tuple[int, int, bool, int, int]  # A participation, a timestamp and an echo.


class Link:
    """Authenticates what a neighbour sends, and signs what goes to it.

    It calls `on_change` whenever it may need to send a hello or to end its session.
    """

    def __init__(
        self, context: RobotContext, peer: str, options: LinkOptions, on_change: Callable[[], None]
    ) -> None:
        self._context, self._on_change = context, on_change
        self.peer, self.options = peer, options
        self.timeout_s = timeout_s = context.fleet.link_timeout_s
        self.state = LinkState.DOWN
        self.is_damped = False  # It stays out of the sums, and tells the peer that we withdrew.
        self._disputes: set[bytes] = set()  # The sums in which its ends hold different results.
        self.participation = self.peer_participation = Participation()

        self.handshake = Handshake(context, peer, options.negotiator)
        self.liveness = Liveness(timeout_s)
        self.rtt = RttEstimator(timeout_s, options.least_margin_s)
        self.path_probe = PathProbe(timeout_s, options.trials, context.rng)
        self.twins = TwinDetector(timeout_s)
        self.health = LinkHealth()
        self.counters = LinkCounters()
        self._answers = OwedAnswers()
        self._hold_down = HoldDown(timeout_s)
        self._since = -math.inf  # When the session began, or without one, the challenge.
        self._past_limit_until = -math.inf

    @property
    def session(self) -> Session | None:
        return self.handshake.session

    @property
    def is_stalled(self) -> bool:
        return self.state is LinkState.STALLED

    @property
    def is_disputed(self) -> bool:
        return bool(self._disputes)

    def is_live(self, now: float) -> bool:
        return now < self.liveness.live_until

    def is_usable(self, now: float) -> bool:
        """Whether a sum can go on over this link."""
        return self.is_live(now) and not self.is_stalled and self.peer_participation.active

    def half_works(self, now: float) -> bool:
        """Whether hellos arrive, but the aggregator's packets do not get through."""
        return self.is_stalled or self.path_probe.hears_hellos(now)

    def needs_restart(self, now: float) -> bool:
        """Whether a peer of the first release has counted past the limit."""
        return self.session is None and now < self._past_limit_until

    def announce(self, participation: Participation) -> None:
        """Put this in every envelope from now on, and make sure that the peer learns of it."""
        if self.is_damped:
            # The peer believes a withdrawal only in its own era, which this robot does not follow.
            # One near the limit is not echoed, or the peer could never start from zero again.
            era = self.peer_participation.era
            era = max(participation.era, era if era < COUNTER_LIMIT // 2 else 0)
            participation = Participation(participation.epoch, era, active=False)
        if participation != self.participation:
            self.participation = participation
            self.liveness.await_echo(probes_now=self.session is not None)
            self._on_change()

    def set_damped(self, is_damped: bool, participation: Participation) -> None:
        self.is_damped = is_damped
        self.announce(participation)

    def set_disputed(self, is_disputed: bool, sum_id: bytes = b"") -> None:
        (self._disputes.add if is_disputed else self._disputes.discard)(sum_id)

    def set_stalled(self, is_stalled: bool) -> None:
        self._apply(LinkEvent.STALL if is_stalled else LinkEvent.RESUME)

    def abort(self) -> None:
        self._apply(LinkEvent.ABORT)

    def expire(self, now: float) -> bool:
        """End a session that is of no more use, and say whether that happened."""
        session, drops = self.session, self._context.fleet.drops
        # An answer that takes longer than the timeout must not bring the link back.
        lapsed = now >= (self.liveness.live_until if session else self._since + self.timeout_s)
        if not (self.state is LinkState.ABORTED or (drops and (lapsed or self.is_stalled))):
            return False
        if session:
            self._note_flap(now)
            self._hold_down.session_ended(session.peer_boot, now - self._since, now)
            if self.is_stalled:
                self.path_probe.begin(session.peer_boot, now)
        else:
            challenge, _ = self.handshake.next_challenge()
            self.liveness.late_replies.note_lapsed_challenge(challenge.nonce, self._since)
        self.liveness.end(now)
        self.end_session(now)
        return session is not None

    def end_session(self, now: float) -> None:
        """On a live link, the next session comes before the peer misses this one."""
        self.handshake.reset()
        self._since = now
        self._apply(LinkEvent.END_SESSION)

    def take_hello(self, hello: Hello, now: float) -> bool:
        """Handle a screened hello, and say whether it made a new session."""
        self._on_change()
        session = self.session
        is_in_session = session is not None and hello.envelope.session == session.id
        if is_in_session:
            self.authenticate(hello)
            self._require_consistent(hello)
        elif not self._shake_hands(hello, now):
            return False
        self.accept(hello, now)
        self.counters.note_fault("")
        if hello.twin:
            self.twins.note_own(now)
        if hello.probe and is_in_session:
            self._answers.add_in_session()
        return not is_in_session

    def take_trial(self, packet: Packet, now: float) -> None:
        if self.session and self.is_live(now):
            raise BadPacket("session")
        self.handshake.verify(packet)
        label = self.path_probe.follow(packet.envelope.session, now)
        if label and self._answers.budget.spend(now):
            self._send_trial(label, now)

    def note_past_limit(self, now: float) -> None:
        """A hello, which nobody has checked, had an epoch or era that all must refuse."""
        boot = self.handshake.last_peer_boot
        if boot and is_first_release(boot) and self.session is None:
            self._past_limit_until = now + self.timeout_s

    def authenticate(self, packet: Packet) -> Session:
        """Refuse a packet unless it is new and the session's peer signed it."""
        envelope, session, timestamps = packet.envelope, self.session, self.liveness.timestamps
        if session is None or envelope.session != session.id:
            raise BadPacket("session")
        if timestamps.ran_backwards(envelope.stamp, envelope.echo):
            self._context.signer.verify(packet, session.verifier)
            self.abort()
            raise BadPacket("conflict")
        if timestamps.is_replay(packet):
            raise BadPacket("replayed")
        if envelope.epoch < self.participation.epoch and not isinstance(packet, Hello):
            raise BadPacket("epoch")
        self._context.signer.verify(packet, session.verifier)
        return session

    def accept(self, packet: Packet, now: float) -> None:
        """Learn what the envelope of an authentic packet says."""
        envelope, session = packet.envelope, self.session
        is_in_session = session is not None and envelope.session == session.id
        self.take_header(type(packet), envelope[5:], is_in_session, now)

    def take_header(self, kind: type, header: Header, is_in_session: bool, now: float) -> None:
        """Learn what every authentic message says, whether it was signed or sealed."""
        epoch, era, active, stamp, echo = header
        if is_in_session and not self.handshake.is_confirmed:
            self.handshake.confirm()
        is_latest = self.liveness.timestamps.take(kind, stamp)
        if is_latest and self.peer_participation != (epoch, era, active):
            self.peer_participation = Participation(epoch, era, active)
            self._on_change()
            if self.is_damped:
                self.announce(self.participation)
        if self.handshake.is_confirmed:
            self.liveness.take_echo(echo, now)

    def envelope(self, now: float, echo: int | None = None) -> Envelope:
        """The next packet's envelope. It echoes the latest timestamp heard, or the one given."""
        own, timestamps = self._context, self.liveness.timestamps
        return Envelope(
            VERSION,
            own.fleet.name,
            own.robot,
            self.peer,
            self.session.id if self.session else b"",
            *self.participation,
            timestamps.draw(now),
            timestamps.heard if echo is None else echo,
        )

    def send(self, packet: Packet) -> None:
        own = self._context
        own.events.send(packet._replace(signature=own.signer.sign(packet)))

    def send_hellos(self, now: float) -> float:
        """Send the hellos that are due, and return when the next one will be."""
        for nonce in self._answers.drain():
            self._send_hello(nonce, False, now)
        due_at = self.liveness.probe_at(self.session is not None, now)
        if due_at > now:
            return due_at
        self.liveness.note_probe(now)
        self._send_hello(b"", True, now)
        return self.liveness.probe_at(self.session is not None, now)

    def _apply(self, event: LinkEvent) -> None:
        before, self.state = self.state, event.apply(self.state)
        if self.state is not before:
            self._on_change()

    def _shake_hands(self, hello: Hello, now: float) -> bool:
        """Take a hello from outside the session, and say whether it made a new one."""
        if self.path_probe.holds(hello.boot, now):
            if self.path_probe.is_due(now):
                self.handshake.authenticate(hello)
                if label := self.path_probe.note_hello(now):
                    self._send_trial(label, now)
            return False
        if self._hold_down.holds(hello.boot, now):
            return False
        old = self.session
        try:
            is_new_session = self.handshake.take(hello, self.is_live(now))
        except BadPacket as fault:
            # An idle link has no other hello in which to tell the peer of its twin.
            if fault.reason == "twin" and self.twins.note_peer(now):
                self._answers.add_in_session()
            raise
        if not is_new_session:
            self._answer(hello, now)
            return False
        if old and old.peer_boot != hello.boot:
            self._note_flap(now)
        self._since = now
        self._apply(LinkEvent.NEW_SESSION)
        self.path_probe.end(hello.boot)
        self.liveness.begin_session(now)
        self._answers.drain()
        return True

    def _answer(self, hello: Hello, now: float) -> None:
        """The hello may be a replay. If the peer has restarted, our answer lets it prove that."""
        self._require_consistent(hello)
        self.liveness.late_replies.note_answer(hello.answer, now)
        session, stamp = self.session, hello.envelope.stamp
        if self.handshake.is_confirmed and self.is_live(now):
            self.counters.count_refusal("session")
        elif hello.twin and session and hello.nonce == session.peer_nonce:
            self.twins.note_own(now)
        is_peer = session is not None and session.peer_boot == hello.boot
        is_renewal = is_peer and self.liveness.timestamps.take_renewal(stamp)
        self._answers.add(hello.nonce, is_renewal, now)

    def _note_flap(self, now: float) -> None:
        is_new = now < self._since + _NEW_SESSION * self.timeout_s
        lost = Flap.LOST_AT_ONCE if is_new else Flap.LOST
        self.health.note_flap(Flap.STALLED if self.is_stalled else lost)

    def _require_consistent(self, hello: Hello) -> None:
        if self.session and self.session.contradicts(hello):
            self.abort()
            raise BadPacket("conflict")

    def _send_trial(self, label: bytes, now: float) -> None:
        envelope = self.envelope(now)._replace(session=label, epoch=0)
        self.send(self.path_probe.trial(label)._replace(envelope=envelope))

    def _send_hello(self, answering: bytes, probe: bool, now: float) -> None:
        envelope, twin = self.envelope(now), self.twins.at_peer(now)
        self.send(self.handshake.make_hello(envelope, answering, probe, twin))

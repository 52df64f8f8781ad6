"""One robot's side of the protocol, without any input or output of its own."""

import math
from collections.abc import Callable, Sequence
from random import Random

from consensus_ros.crypto.identity import Identity
from consensus_ros.crypto.revocation import RevocationList
from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.names import listed
from consensus_ros.fleet.values import check_vector
from consensus_ros.protocol.aggregator import Aggregator, Job
from consensus_ros.protocol.aggregator_factory import make_aggregator
from consensus_ros.protocol.base.broadcasts import Broadcast
from consensus_ros.protocol.base.events import EventQueue
from consensus_ros.protocol.base.messages import Hello, Message, Packet, Piece
from consensus_ros.protocol.base.report import Dropped, Estimate, LinkReport, Report, Result, Status
from consensus_ros.protocol.base.screening import COUNTER_LIMIT, REASONS, BadPacket, screen
from consensus_ros.protocol.discovery.discovery import Discovery
from consensus_ros.protocol.link.capabilities import draw_boot
from consensus_ros.protocol.link.endpoint import Endpoint
from consensus_ros.protocol.link.link import Link, Participation
from consensus_ros.protocol.link.link_report import (
    RECOUNTING,
    REVOKED,
    advice,
    describe_outside,
    link_state,
    report_link,
)
from consensus_ros.protocol.link.path_probe import is_trial
from consensus_ros.protocol.link.signer import Signer
from consensus_ros.protocol.membership.epochs import Membership

# Refusals that an operator can put right. The others are only counted.
_FAULTS = {
    "version",
    "settings",
    "protocol",
    "certificate",
    "authority",
    "robot",
    "revoked",
    "key",
    "twin",
}


class Agent:
    """Takes packets, inputs and the time, and gives packets, work and results.

    `now` is seconds on a steady clock. Call `poll` after `receive`, after `set_input`, after each
    job, and at `wake_at`. Calls must not overlap, but jobs and chores may run beside them on any
    thread. `rng` must be the operating system's generator, except in a simulation.

    Under `topology: auto`, `links` come and go within `poll`. Only a simulation is `mute`, and
    broadcasts nothing. `lacking` names the quantities that have no input at a time, for the status.
    """

    def __init__(
        self,
        fleet: Fleet,
        identity: Identity,
        rng: Random,
        *,
        revocations: RevocationList | None = None,
        mute: bool = False,
        signer: type[Signer] = Signer,
        method: Callable[[Fleet, str, Random, EventQueue], Aggregator] = make_aggregator,
        lacking: Callable[[float], Sequence[str]] = lambda now: (),
    ) -> None:
        self.fleet = fleet
        self.robot = identity.robot
        self._events = EventQueue()
        self.method = method(fleet, self.robot, rng, self._events)
        self.boot, self._samples = draw_boot(rng), self.method.samples
        self._endpoint = Endpoint(fleet, self.robot, self.boot, signer(fleet, identity), rng)
        self._endpoint.signer.revocations = revocations or RevocationList()
        peers = () if fleet.auto else fleet.neighbors[self.robot]
        self.links = {peer: self._new_link(peer) for peer in peers}
        self.presence = Discovery(self._endpoint, self.links, self._events, self.report)
        self._mute = mute
        self.method.held = fleet.auto
        self.method.connect(self._endpoint, self.links.values())
        self.wake_at = 0.0
        self.refuses_inputs = False  # The driver sets this, for the beacons to tell.
        self._membership = Membership(fleet, self.links.values())
        self._has_input, self._lacking = False, lacking
        self._stale_at = math.inf
        # Pieces come by the thousand, and on a live link they only put its next duty off.
        self._links_due_at = self._calm_until = -math.inf

    def set_input(
        self,
        values: Sequence[float] | float,
        now: float,
        tag: int = 0,
        lasting: bool = False,
        expires_at: float = math.inf,
    ) -> None:
        """Give the value for the next epoch, or in continuous mode for the next round.

        `tag` comes back in the result that holds this input. The input goes stale at `expires_at`,
        and in continuous mode after `link_timeout` unless it is `lasting`. The robot is then
        missing, as before its first. `BadInput` leaves the last one in place.
        """
        self.method.set_input(check_vector(self.fleet, values), tag)
        self._stale_at = min(
            expires_at, math.inf if lasting else now + self.method.input_lifetime_s
        )
        if not self._has_input:
            self._has_input = True
            self.presence.announce_input()
            self._reconsider(now, new_era=True)

    def note_gap(self) -> None:
        """Under `wait_for: all`, the next input may belong to another step than the others'.

        Its result names this robot in `restarted`.
        """
        self.method.note_gap()

    def follow_result(self, epoch: int) -> None:
        """Under `wait_for: all`, the robot has had a result of this epoch from another process.

        That is a gap too. Later results have later epochs, and the inputs that wait are dropped.
        """
        self.method.follow_result(epoch)

    def receive(self, packet: Message, now: float, peer: str) -> None:
        """Take a packet from `peer`'s topic. One that breaks the protocol is only counted."""
        link = self.links.get(peer)
        if link is None:
            return
        try:
            if isinstance(packet, Piece):
                self._take_piece(link, packet, now)
                return
            self._stir()
            screen(packet, self.fleet.name, peer, self.robot)
            if isinstance(packet, Hello):
                self._take_hello(link, packet, now)
            elif is_trial(packet):
                self.method.screen(packet)
                link.take_trial(packet, now)
            else:
                self._take_for_method(link, packet, now)
        except BadPacket as refusal:
            link.refused[refusal.reason] += 1
            self._stir()
            if isinstance(packet, Hello):
                self._note_refused_hello(link, packet, refusal.reason, now)

    def count_undecodable(self, peer: str) -> None:
        """The `peer` of a broadcast is empty."""
        (self.links.get(peer) or self.presence).refused["undecodable"] += 1

    def hear(self, message: Broadcast, now: float) -> None:
        """Take a broadcast from anyone. It needs a `poll` only if it brings `wake_at` forward."""
        self.presence.hear(message, now)
        self.wake_at = min(self.wake_at, self.presence.due_at)

    def take_revocations(self) -> RevocationList | None:
        """A newer list that `hear` has found. Store it, and only then `enforce` it.

        Otherwise a power cut could take back a revocation that this robot has confirmed.
        """
        return self.presence.take_revocations()

    def enforce(self, revocations: RevocationList, now: float) -> None:
        """End the sessions with robots on a stored list, and pass it on. It needs a `poll`."""
        self.presence.enforce(revocations)
        signer = self._endpoint.signer
        for link in self.links.values():
            if link.session and (
                self.presence.is_revoked or signer.is_revoked(link.session.verifier)
            ):
                link.void, link.last_fault = True, "revoked"
        self._stir()
        self.wake_at = now

    @property
    def revocations(self) -> RevocationList:
        """The list in force."""
        return self._endpoint.signer.revocations

    def poll(self, now: float) -> list[Message]:
        """Do what is due, and return the packets to send, each to its receiver."""
        if now >= self.presence.choose_at:
            self._choose_links(now)
        self.wake_at = now
        if now < self._calm_until and now < self._stale_at:
            self.wake_at = min(self._run_method(now), self._links_due_at, self._stale_at)
        if self.wake_at <= now:
            self._poll_links(now)
        if not self._mute:
            if now >= self.presence.due_at:
                self.presence.speak(now)
            self.wake_at = min(self.wake_at, self.presence.due_at)
        packets = self._endpoint.outbox.copy()
        self._endpoint.outbox.clear()
        return packets

    def take_broadcasts(self) -> list[Broadcast]:
        """What `poll` has had to say to the whole fleet."""
        broadcasts, self.presence.outbox = self.presence.outbox, []
        return broadcasts

    def take_job(self) -> Job | None:
        """Slow work that a result is waiting for."""
        return self.method.take_job()

    def take_chore(self) -> Job | None:
        """A little work that makes later jobs shorter, for when there is no job."""
        return self.method.take_chore()

    def take_results(self) -> list[Result]:
        """The results since the last call: one for each epoch that agreed."""
        return self._events.take_results()

    def take_dropped(self) -> list[Dropped]:
        """Under `wait_for: all`, the inputs since the last call that no result will hold."""
        return self._events.take_dropped()

    def take_notices(self) -> list[str]:
        """Lines for the operator. None repeats within a minute."""
        return self._events.take_notices()

    def report(self, now: float) -> Report:
        status, detail = self._describe(now)
        return Report(
            status,
            detail,
            self._events.latest,
            self._membership.participation.epoch,
            self.method.rounds,
            self._events.published_at,
            self.method.overdue(now),
            self.refuses_inputs,
        )

    def link_reports(self, now: float) -> list[LinkReport]:
        return [report_link(link, self.fleet, now) for link in self.links.values()]

    @property
    def estimate(self) -> Estimate | None:
        return self.method.estimate

    def rate(self, now: float) -> tuple[float, ...]:
        """The output of continuous mode. It is zero without a fresh input."""
        rate = self.method.rate(now) if self._has_fresh_input(now) else None
        return rate or (0.0,) * self.fleet.dimension

    def _new_link(self, peer: str) -> Link:
        return Link(self._endpoint, peer, self.method.negotiator(peer), self._samples)

    def _choose_links(self, now: float) -> None:
        self._expire(now)
        peers = self.presence.choose(self.method.graph, self._has_input, now)
        if self.method.held and self.presence.selector.settled:
            self.method.held = False
            self._stir()
        for peer in sorted(peers ^ self.links.keys()):
            self._stir()
            if peer in peers:
                self.links[peer] = self._new_link(peer)
                self.links[peer].damped = not self.presence.admit(peer)
                self.links[peer].announce(self._membership.participation)
            else:
                self.links.pop(peer).start_over(now)
        damped = self.presence.damping.damped
        changed = [link for peer, link in self.links.items() if link.damped != (peer in damped)]
        for link in changed:
            link.damped = not link.damped
            link.announce(self._membership.participation)
        if changed or any(link.session is None for link in self._membership.sessions):
            self._reconsider(now, new_era=any(not link.damped for link in changed))

    def _stir(self) -> None:
        self._links_due_at = self._calm_until = -math.inf

    def _poll_links(self, now: float) -> None:
        self._expire(now)
        self.method.review()
        wake_at = min(self._run_method(now), self._stale_at)
        due_at, calm_until = self._membership.paused_until or math.inf, math.inf
        for link in self.links.values():
            due_at = min(due_at, link.send_hellos(now))
            calm_until = min(calm_until, -math.inf if link.stalled else link.live_until)
        self.wake_at = min(wake_at, due_at)
        self._links_due_at, self._calm_until = min(due_at, calm_until), -math.inf

    def _has_fresh_input(self, now: float) -> bool:
        return self._has_input and now < self._stale_at

    def _describe(self, now: float) -> tuple[Status, str]:
        if self.presence.is_revoked:
            return Status.WITHDRAWN, REVOKED
        if not self._has_fresh_input(now):
            names = self._lacking(now)
            subject = f" for {listed(names, len(names))}" if names else ""
            return Status.WAITING_FOR_INPUT, f"waiting for an input{subject}"
        if self._membership.sessions:
            status, detail = self.method.describe(now)
        else:
            status, detail = describe_outside(
                self.fleet, self._membership, self.links.values(), bool(self._events.latest), now
            )
        if status is not Status.AGREED:
            detail = "; ".join([detail, *self._advice(now)])
        if self.fleet.auto:
            detail = "; ".join([detail, *self.presence.remarks(status is Status.AGREED, now)])
        if peers := [peer for peer, link in self.links.items() if now < link.own_twin_until]:
            detail += f"; according to {', '.join(peers)}, two processes use this robot's name"
        return status, detail

    def _advice(self, now: float) -> list[str]:
        lines = (advice(link, self.fleet, now) for link in self.links.values())
        return list(dict.fromkeys(filter(None, lines)))

    def _take_hello(self, link: Link, hello: Hello, now: float) -> None:
        if self.presence.is_revoked:
            raise BadPacket("session")
        if link.session and not link.session.confirmed:
            self.presence.stir()
        before = link.peer_participation
        renewed = link.take_hello(hello, now)
        if renewed:
            self._reconsider(now, new_era=not link.damped)
        else:
            self._follow(link, before, now)
        if now < link.own_twin_until:
            line = f"{link.peer} says that it hears two processes under the name {self.robot}"
            self._events.notice(line, now)

    def _note_refused_hello(self, link: Link, hello: Hello, reason: str, now: float) -> None:
        # While the neighbour is live, a bad hello is somebody else's or an old one.
        if reason in _FAULTS and (now >= link.live_until or reason == "twin"):
            link.last_fault = reason
            self._events.notice(f"refusing {link.peer}: {REASONS[reason]}", now)
        if max(hello.envelope.epoch, hello.envelope.era) >= COUNTER_LIMIT:
            link.note_past_limit(now)

    def _take_for_method(self, link: Link, packet: Packet, now: float) -> None:
        self.method.screen(packet)
        self.method.check(packet, link.authenticate(packet))
        before = link.peer_participation
        link.accept(packet, now)
        self._follow(link, before, now)
        membership = self._membership
        if packet.envelope.epoch == membership.participation.epoch and link in membership.sessions:
            self.method.take(packet, now)

    def _take_piece(self, link: Link, piece: Piece, now: float) -> None:
        before = link.peer_participation
        self._calm_until = self._links_due_at
        try:
            self.method.take_piece(link, piece, now)
        finally:
            if link.peer_participation is not before:
                self._follow(link, before, now)

    def _follow(self, link: Link, before: Participation, now: float) -> None:
        after = link.peer_participation
        if after != before and not link.damped:
            # Others may have withdrawn on its word, and only a new era brings them back.
            recants = after.active and not before.active and after.era <= before.era
            self._reconsider(now, new_era=recants and self._membership.drops)

    def _expire(self, now: float) -> None:
        changed = now >= self._stale_at
        if changed:
            self._has_input, self._stale_at = False, math.inf
            self.presence.announce_input()
        for link in self.links.values():
            if link.expire(now):
                changed = True
                if link.half_works(now):
                    line = f"dropping the link to {link.peer}: {link_state(link, now)}"
                    self._events.notice(line, now)
        if changed or now >= (self._membership.paused_until or math.inf):
            self._reconsider(now)

    def _run_method(self, now: float) -> float:
        while True:
            wake_at = self.method.poll(now)
            if now < self.method.renew_at:
                return min(wake_at, self.method.renew_at)
            if self.method.renew_to is None:
                self._reconsider(now, new_epoch=True)
            else:
                self._membership.advance(self.method.renew_to, now)
                self._enter(now)

    def _reconsider(self, now: float, *, new_era: bool = False, new_epoch: bool = False) -> None:
        self._stir()
        self.presence.stir()
        if self._membership.update(self._has_input, now, new_era=new_era, new_epoch=new_epoch):
            for link in self.links.values():
                link.stalled = False
            self._enter(now)

    def _enter(self, now: float) -> None:
        membership = self._membership
        if membership.paused_until:
            self._stir()
            self._events.notice(RECOUNTING, now)
        self.method.enter(membership.participation.epoch, membership.sessions, now)

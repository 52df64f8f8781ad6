"""One robot's side of the protocol. It has no clock, socket or thread of its own."""

import math
from collections.abc import Callable, Sequence
from random import Random
from typing import cast

from consensus_ros.crypto.identity import Identity
from consensus_ros.crypto.revocation import RevocationLists
from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.values import check_vector, is_missing, split_input
from consensus_ros.protocol.aggregator import (
    Aggregator,
    CanRelay,
    Encoded,
    HasGraph,
    HasJobs,
    HasOwnSums,
    HasProofs,
    HasRate,
    HasSteps,
    HasTotals,
)
from consensus_ros.protocol.aggregator_factory import make_aggregator
from consensus_ros.protocol.base.actions import Actions
from consensus_ros.protocol.base.broadcasts import Beacon, Broadcast, Revocations
from consensus_ros.protocol.base.messages import Hello, Message
from consensus_ros.protocol.base.packet_checks import BadPacket
from consensus_ros.protocol.base.report import Estimate, LinkReport, Report
from consensus_ros.protocol.base.steps import Program, StepRequest
from consensus_ros.protocol.discovery.discovery import Discovery
from consensus_ros.protocol.link.capabilities import draw_boot
from consensus_ros.protocol.link.link import Link, Participation
from consensus_ros.protocol.link.link_report import report_link
from consensus_ros.protocol.link.link_table import LinkTable
from consensus_ros.protocol.link.robot_context import RobotContext
from consensus_ros.protocol.link.signer import Signer
from consensus_ros.protocol.membership.epochs import RENUMBERING, EpochState, Membership
from consensus_ros.protocol.reporter import InputStatus, Reporter


class Agent:
    """Takes messages, inputs and the time, and returns `Actions` from `poll`.

    `now` is seconds on a steady clock. Call `poll` at `wake_at`, which any other call may bring
    forward, and after each job. Calls must not overlap, but jobs may run beside them on any thread.
    `rng` must be the operating system's generator, except in a simulation.

    Under `topology: auto`, `links` come and go within `poll`. Only a simulation is `mute`, which
    means that it broadcasts nothing.
    """

    def __init__(
        self,
        fleet: Fleet,
        identity: Identity,
        rng: Random,
        *,
        revocations: RevocationLists | None = None,
        input_status: InputStatus | None = None,
        mute: bool = False,
        signer: type[Signer] = Signer,
        aggregator: Callable[[RobotContext, LinkTable], Aggregator] = make_aggregator,
    ) -> None:
        self.fleet, self.robot, self.boot = fleet, identity.robot, draw_boot(rng)
        self._signer = signer(fleet, identity)
        self._signer.enforce(revocations or RevocationLists())
        context = RobotContext(fleet, self.robot, self.boot, self._signer, rng)
        self._events = context.events
        self.links = LinkTable(context)
        self.aggregator = made = aggregator(context, self.links)
        self._proofs = made if isinstance(made, HasProofs) and fleet.claims else None
        is_idle = isinstance(made, HasProofs) and not self._proofs
        self._jobs = made if isinstance(made, HasJobs) and not is_idle else None
        self._rates = made if isinstance(made, HasRate) else None
        self._steps = made if isinstance(made, HasSteps) and fleet.takes_steps else None
        self._relay = made if isinstance(made, CanRelay) and fleet.has_fleet_masks else None
        self._own_sums = made if isinstance(made, HasOwnSums) and fleet.has_own_sums else None
        for peer in () if fleet.auto else fleet.neighbors[self.robot]:
            self.links.add(peer, self.aggregator.link_options(peer))
        self.discovery = Discovery(context, self.links, mute)
        self.membership = Membership(fleet, self.links.values())
        parts = self.links, made, self.membership, self.discovery
        self.input_status = input_status or InputStatus()
        self._reporter = Reporter(context, *parts, self.input_status)
        self._has_input = False
        self._stale_at = math.inf
        self.wake_at = 0.0
        if fleet.sums[""].is_roll_call:
            self.set_sum_input("", (), self.wake_at)

    def receive(self, message: Message | Broadcast | None, now: float, peer: str = "") -> None:
        """Take what came on `peer`'s topic, or without a peer on one of the whole fleet.

        None stands for a message that could not be decoded. A bad message is only counted.
        """
        if not peer and (message is None or isinstance(message, Beacon | Revocations)):
            self.wake_at = min(self.wake_at, self.discovery.receive(message, now))
        elif link := self.links.get(peer):
            self.wake_at = now
            self._take_packet(link, cast("Message | None", message), now)

    def set_input(
        self,
        values: Sequence[float] | float | Encoded,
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
        if isinstance(values, Encoded):
            self.set_sum_input("", values, now, tag, expires_at, lasting)
            return
        for name, part in split_input(self.fleet, check_vector(self.fleet, values)).items():
            self.set_sum_input(name, part, now, tag, expires_at, lasting)

    def set_sum_input(
        self,
        name: str,
        values: Sequence[float] | Encoded,
        now: float,
        tag: int = 0,
        expires_at: float = math.inf,
        lasting: bool = False,
    ) -> None:
        """The same for one of the fleet's `sums`, with an input that has been checked."""
        self.wake_at = now
        if name:
            assert self._own_sums
            is_given = isinstance(values, Encoded) or not is_missing(values)
            self._own_sums.set_own_input(name, values if is_given else None, tag, expires_at)
            return
        if isinstance(values, Encoded):
            assert isinstance(self.aggregator, HasTotals)
            self.aggregator.set_encoded_input(values, tag)
        else:
            self.aggregator.set_input(values, tag)
        if self._rates and not lasting:
            expires_at = min(expires_at, now + self.fleet.link_timeout_s)
        self._stale_at = math.inf if self.fleet.sums[""].is_roll_call else expires_at
        self._note_input(now)

    def request_step(self, request: StepRequest | None, program: Program, now: float) -> None:
        """Under `wait_for: all`, say what the robot's program waits for now, if anything.

        A request gets one `StepOutcome`, unless it is replaced or withdrawn first. One that is
        refused leaves the last in place.
        """
        assert self._steps
        self._steps.request_step(request, program, now)
        self.wake_at = now
        if request:
            self._note_input(now)

    @property
    def has_numbered_input(self) -> bool:
        """Whether a request or its input is under way, so that `set_input` must wait."""
        return self._steps is not None and self._steps.has_numbered_input

    def is_needed(self, now: float) -> bool:
        """Whether some neighbour could be left without the last result if this robot went now."""
        return isinstance(self.aggregator, HasTotals) and self.aggregator.is_needed(now)

    @property
    def has_shared_input(self) -> bool:
        """Under `wait_for: all`, whether the input is in a step, so that no other may be given."""
        return self._steps is not None and self._steps.has_shared_input

    def note_gap(self) -> None:
        """Under `wait_for: all`, the next input may belong to another step than the others'.

        Its result names this robot in `restarted`.
        """
        if self._steps:
            self._steps.note_gap()

    def follow_result(self, epoch: int) -> None:
        """Under `wait_for: all`, the robot has had a result of this epoch from another process.

        That is a gap too. Later results have later epochs, and an unshared input is discarded.
        """
        if self._steps:
            self._steps.follow_result(epoch)

    def enforce(self, revocations: RevocationLists, now: float) -> None:
        """End the sessions with the robots on these lists, and pass the lists on.

        Store them first, or a power cut could take back a revocation that has been confirmed.
        """
        self._signer.enforce(revocations)
        self.discovery.note_new_revocations(revocations.by_owner)
        self.links.abort_revoked()
        self.wake_at = now

    def poll(self, now: float, idle_workers: float = 0, may_precompute: bool = False) -> Actions:
        """Do what is due. A job stays here until a worker is idle, so a new epoch can cancel it."""
        discovery = self.discovery
        if self._proofs:
            self._proofs.finish_jobs(now)
        if now >= discovery.select_at:
            self._select_links(now)
        # The fast path leaves the links alone.
        wake_at, timer_at = now, self._timer_at()
        if now < self.links.review_at and now < timer_at:
            wake_at = min(self._run_aggregator(False, now), self.links.review_at, timer_at)
        if wake_at <= now:
            self._expire(now)
            wake_at = self._run_aggregator(True, now)
            wake_at = min(wake_at, self.links.send_hellos(now), self._timer_at())
        if now >= (due_at := discovery.due_at):
            discovery.broadcast(self.report, now)
            due_at = discovery.due_at
        if idle_workers and self._jobs:
            self._hand_out_jobs(self._jobs, idle_workers, may_precompute)
        self.wake_at = min(wake_at, due_at)
        return self._events.drain(self.wake_at)

    @property
    def least_workers(self) -> int:
        """With a second, one sum's proofs go on beside those of another, even on one core."""
        return 2 if self._proofs else 1

    @property
    def revocations(self) -> RevocationLists:
        """The lists in force."""
        return self._signer.revocations

    @property
    def estimate(self) -> Estimate | None:
        return self.aggregator.estimate

    def rate(self, now: float) -> tuple[float, ...]:
        """The output of continuous mode. It is zero without a fresh input."""
        if self._rates and self._has_fresh_input(now):
            return self._rates.rate(now)
        return (0.0,) * self.fleet.dimension

    def report(self, now: float) -> Report:
        return self._reporter.report(self._has_fresh_input(now), now)

    def link_reports(self, now: float) -> list[LinkReport]:
        return [report_link(link, now) for link in self.links.values()]

    def _note_input(self, now: float) -> None:
        if not self._has_input:
            self._has_input = True
            self.discovery.note_input_change()
            if not self._relay:
                self._update_membership(now, new_era=True)

    def _timer_at(self) -> float:
        """When the input goes stale, or renumbering ends."""
        if self.membership.state is EpochState.RENUMBERING:
            return min(self._stale_at, self.membership.resume_at)
        return self._stale_at

    def _has_fresh_input(self, now: float) -> bool:
        return self._has_input and now < self._stale_at

    def _is_ready(self) -> bool:
        """Whether the robot may take part in epochs."""
        return self._has_input or self._relay is not None

    def _take_packet(self, link: Link, packet: Message | None, now: float) -> None:
        before, is_new_session = link.peer_participation, False
        try:
            if packet is None:
                raise BadPacket("undecodable")
            if isinstance(packet, Hello):
                if link.session and not link.handshake.is_confirmed:
                    self.discovery.select_soon()
                is_new_session = self.links.take_hello(link, packet, now)
            else:
                self.aggregator.receive(link, packet, now)
        except BadPacket as fault:
            link.counters.count_refusal(fault.reason)
        if is_new_session:
            self.discovery.note_new_session(now)
            self._update_membership(now, new_era=not link.is_damped)
        elif link.peer_participation is not before and not link.is_damped:
            self._follow_peer(before, link.peer_participation, now)

    def _follow_peer(self, before: Participation, after: Participation, now: float) -> None:
        # Others may have withdrawn on the peer's word, and only a new era brings them back.
        recants = after.active and not before.active and after.era <= before.era
        self._update_membership(now, new_era=recants and self.fleet.drops)

    def _select_links(self, now: float) -> None:
        assert isinstance(self.aggregator, HasGraph)
        self._expire(now)
        links, discovery, own = self.links, self.discovery, self.membership.participation
        peers = discovery.select(self.aggregator.graph, self._is_ready(), now)
        if discovery.misfits:
            self.aggregator.expect(discovery.misfits)
        if discovery.selector.is_settled:
            links.settle()
        for peer in sorted(peers ^ links.keys()):
            if peer in peers:
                link = links.add(peer, self.aggregator.link_options(peer))
                link.set_damped(not discovery.admit(peer), own)
            else:
                links.remove(peer, now)
        damped = discovery.damping.damped
        changed = [link for link in links.values() if link.is_damped != (link.peer in damped)]
        for link in changed:
            link.set_damped(not link.is_damped, own)
        if changed or any(link.session is None for link in self.membership.sessions):
            self._update_membership(now, new_era=any(not link.is_damped for link in changed))

    def _expire(self, now: float) -> None:
        has_timer_run_out = now >= self._timer_at()
        if now >= self._stale_at:
            self._has_input, self._stale_at = False, math.inf
            self.discovery.note_input_change()
            if self._relay:
                self._relay.drop_input()
        if self.links.expire(now) or has_timer_run_out:
            self._update_membership(now)

    def _run_aggregator(self, links_changed: bool, now: float) -> float:
        """Poll it through as many epochs as it asks for, and return when to poll it again."""
        while True:
            wake_at, new_epoch_at, epoch = self.aggregator.poll(links_changed, now)
            if now < new_epoch_at:
                return min(wake_at, new_epoch_at)
            links_changed = False
            if epoch is None:
                self._update_membership(now, new_epoch=True)
            else:
                self.membership.advance(epoch, now)
                self._enter_epoch(now)

    def _update_membership(
        self, now: float, new_era: bool = False, new_epoch: bool = False
    ) -> None:
        self.discovery.select_soon()
        if self.membership.update(self._is_ready(), now, new_era=new_era, new_epoch=new_epoch):
            for link in self.links.values():
                link.set_stalled(False)
            self._enter_epoch(now)

    def _enter_epoch(self, now: float) -> None:
        membership = self.membership
        if membership.state is EpochState.RENUMBERING:
            self._events.notice(RENUMBERING, now)
        self.aggregator.enter(membership.participation.epoch, membership.sessions, now)

    def _hand_out_jobs(self, source: HasJobs, idle_workers: float, may_precompute: bool) -> None:
        while idle_workers and (job := source.take_job()):
            self._events.compute(job)
            idle_workers, may_precompute = idle_workers - 1, False
        if may_precompute and (job := source.take_precomputation()):
            self._events.compute(job)

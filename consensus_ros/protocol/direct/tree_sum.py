"""Direct sums as the agent sees them: when an attempt starts, and what its end leads to."""

import math
from collections.abc import Collection, Mapping, Sequence
from random import Random

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.aggregator import Aggregator
from consensus_ros.protocol.base.events import EventQueue
from consensus_ros.protocol.base.messages import Packet, Piece
from consensus_ros.protocol.base.report import Estimate, Overdue, Status
from consensus_ros.protocol.base.screening import COUNTER_LIMIT, BadPacket
from consensus_ros.protocol.direct.attempt import Attempt, DryRun, SumTracer, make_view
from consensus_ros.protocol.direct.input_selection import Input, Latest, Steps
from consensus_ros.protocol.direct.link_faults import LinkFaults
from consensus_ros.protocol.direct.neighbor import Neighbor
from consensus_ros.protocol.direct.neighborhood import Neighborhood
from consensus_ros.protocol.direct.precision import may_round
from consensus_ros.protocol.direct.result_status import ResultStatus
from consensus_ros.protocol.direct.result_store import ResultStore
from consensus_ros.protocol.direct.trial_packet import Trial, sample_trial
from consensus_ros.protocol.direct.words import Layout, Words
from consensus_ros.protocol.link.endpoint import Endpoint
from consensus_ros.protocol.link.handshake import Session
from consensus_ros.protocol.link.link import Link
from consensus_ros.protocol.link.link_report import list_links
from consensus_ros.protocol.membership.link_state_db import FixedTopology, LinkStateDatabase
from consensus_ros.protocol.membership.spanning_tree import SpanningTree
from consensus_ros.protocol.transport.frames import (
    Frame,
    LinkFault,
    LinkList,
    PartialSum,
    PrecisionRequest,
    SessionStart,
    TotalDigest,
    TotalRequest,
    TotalResponse,
)
from consensus_ros.protocol.transport.record_layer import OUTSIDERS_REFUSALS
from consensus_ros.quantities.kind import BadTotal
from consensus_ros.quantities.scale import WORD_BYTES

_NO_GRAPH: Mapping[str, Sequence[str]] = {}


class TreeSum(Aggregator):
    """Makes at most one `attempt` in each epoch, and so one share under each mask."""

    def __init__(
        self, fleet: Fleet, robot: str, rng: Random, events: EventQueue, tracer: SumTracer
    ) -> None:
        self._fleet, self._robot, self._rng = fleet, robot, rng
        self._events = events
        self._tracer = tracer
        self._steps = fleet.wait_for == "all"
        self.layout = Layout(fleet)
        self.intake = Steps(fleet, events) if self._steps else Latest(fleet, events)
        self.results = ResultStore(fleet, robot, self.layout, events)
        self._faults = LinkFaults(fleet, robot)
        self._status = ResultStatus(fleet, events)
        self._follows_a_gap = False  # The next input does.
        self._first_epoch = 0  # That a share may be made in.
        self._is_renumbered = False  # Epochs have begun from zero again since the last share.
        self._must_probe = self._steps  # Before this process shares an input.
        self._is_rounded = False
        self._ready = False  # As far as the links go, a sum may start.
        self._calm = False  # Until the next review, nothing needs looking after but the sums.
        self.epoch = 0
        self.attempt: Attempt | None = None
        self._ended_at = math.inf  # When the attempt gave its result.
        self._retry_at = math.inf  # When to start another, since it has failed or is out of date.
        self._behind = -1, math.inf  # The last total that we fell behind on, and when to ask.

    @property
    def samples(self) -> Sequence[Packet]:
        return [sample_trial(self._fleet)] if self._fleet.drops else []

    def connect(self, endpoint: Endpoint, links: Collection[Link]) -> None:
        self._around = Neighborhood(endpoint, links, self.layout.size, self._tracer)
        self.neighbors = self._around.everyone
        self.topology = (
            LinkStateDatabase(endpoint) if self._fleet.drops else FixedTopology(self._fleet)
        )

    def set_input(self, values: Sequence[float], tag: int) -> None:
        self.intake.offer(Input(self.layout.to_fixed(values), tag, self._follows_a_gap))
        self._follows_a_gap = False
        self.results.retag()

    def note_gap(self) -> None:
        self._follows_a_gap = self._steps

    def follow_result(self, epoch: int) -> None:
        if isinstance(self.intake, Steps):
            self.intake.give_back()
            self.note_gap()
            # Only a liar brings epochs so far, and then they are best left to fall.
            if epoch < COUNTER_LIMIT // 2:
                self._first_epoch = max(self._first_epoch, epoch + 1)

    def enter(self, number: int, sessions: Mapping[Link, Session], now: float) -> None:
        if number < self.epoch:
            self.results.forget()
            self.topology.forget()
            self._first_epoch, self._is_renumbered = 0, True
            if isinstance(self.intake, Steps):
                self.intake.lose()
        self.epoch, self.attempt = number, None
        self._ended_at = self._retry_at = math.inf
        if sessions is not self._around.sessions or not self._calm:
            self._calm = False
            self._around.meet(self.results.holds_for)
            self._around.choose(sessions)
            self.topology.enter(number, self._around.members)
            if not self._around.members:
                self._status.lapse()
        for neighbor in self.neighbors.values():
            if neighbor.stream.has_queue:
                neighbor.cancel_words(PartialSum, but_epoch=self.results.holds.epoch)

    def screen(self, packet: Packet) -> None:
        if not (isinstance(packet, Trial) and self._fleet.drops):
            raise BadPacket("undecodable")

    def check(self, packet: Packet, session: Session) -> None:
        raise BadPacket("session")  # A trial belongs to none.

    def take(self, packet: Packet, now: float) -> None:
        """No signed packet passes `check`."""

    def take_piece(self, link: Link, piece: Piece, now: float) -> None:
        neighbor = self.neighbors.get(link)
        if neighbor is None or neighbor.session is not link.session or link.void:
            raise BadPacket("session")
        try:
            for frame in neighbor.open(piece, now):
                self._take_frame(neighbor, frame, now)
        except BadPacket as refusal:
            # The peer's own fault leaves a gap in the stream, which nothing would fill.
            link.void = refusal.reason not in OUTSIDERS_REFUSALS
            raise

    def review(self) -> None:
        self._calm = False

    def poll(self, now: float) -> float:
        self.renew_at = math.inf
        wake_at = math.inf if self._calm else self._look_around(now)
        if self._around.members:
            if self.attempt is None:
                wake_at = min(wake_at, self._start(now))
            self.renew_at, self.renew_to = self._next_epoch(now)
        # If another epoch starts now, its first frames can share a piece with this one's last.
        if now < self.renew_at:
            for neighbor in self.neighbors.values():
                wake_at = min(wake_at, neighbor.flush(now))
        return wake_at

    def describe(self, now: float) -> tuple[Status, str]:
        if line := self._faults.line:
            return Status.WAITING_FOR_ROBOTS, line
        if self._is_too_few():
            count, fewest = len(self.topology.members), self._fleet.min_participants
            line = f"only {count} robots reach each other, and min_participants is {fewest}"
            return Status.WAITING_FOR_ROBOTS, line
        return self._status.describe(self.topology.members, self._awaited, now)

    def overdue(self, now: float) -> Overdue:
        if not (self._steps and self._status.is_overdue(now)):
            return Overdue.NOTHING
        return Overdue.OWN_INPUT if self._lacks_input() else Overdue.OTHER_ROBOTS

    @property
    def graph(self) -> Mapping[str, Sequence[str]]:
        return self.topology.graph if self._around.members else _NO_GRAPH

    @property
    def rounds(self) -> int:
        return self.results.published

    @property
    def estimate(self) -> Estimate | None:
        """A share is all the state that there is."""
        attempt = self.attempt
        if attempt is None or isinstance(attempt, DryRun):
            return None
        return Estimate(attempt.epoch, 0, self.layout.to_numbers(attempt.share))

    def _take_frame(self, neighbor: Neighbor, frame: Frame, now: float) -> None:
        if isinstance(frame, PartialSum):
            neighbor.part.take(frame)
            self._advance(now)
        elif isinstance(frame, TotalDigest):
            neighbor.holds = frame
            self.results.compare(neighbor, now)
            if neighbor.link.disputed or frame.epoch > self.results.holds.epoch:
                self._calm = False
        else:
            self._calm = False
            self._take_rare_frame(neighbor, frame, now)

    def _take_rare_frame(self, neighbor: Neighbor, frame: Frame, now: float) -> None:
        match frame:
            case TotalRequest():
                self.results.hand_over(neighbor, frame.epoch)
            case TotalResponse():
                self._take_handover(neighbor, frame, now)
            case LinkFault():
                self._faults.take(neighbor, frame)
            case LinkList():
                self.topology.take(neighbor, frame)
            case SessionStart():
                self._around.take_greeting(neighbor, frame)
            case PrecisionRequest():
                neighbor.needs_fine = frame.are_needed

    def _look_around(self, now: float) -> float:
        self._around.meet(self.results.holds_for)
        # The agent then ends that session.
        wake_at = now if self._around.watch(now) and self._fleet.drops else math.inf
        self._ready = not self._catch_up(now)
        if self._around.members:
            self._take_stock(now)
            faults = self._faults
            self._ready &= not (faults.down or faults.absent or self.topology.outranked)
            self._ready &= self.topology.plan is not None and not (self.held or self._is_too_few())
            self._ready &= all(one.greeted for one in self._around.members)
            is_current = self.topology.least_epoch <= self.epoch and not self._status.lapsed
            self._calm = self._ready and is_current and not faults.line and wake_at > now
        return wake_at

    def _catch_up(self, now: float) -> bool:
        """Ask for a later total than ours, and say whether some neighbour has one."""
        # Groups that touch only through a withdrawn robot must not restart each other.
        heeded = self._around.members if self._fleet.drops else self.neighbors.values()
        ahead = [one for one in heeded if one.holds.epoch > self.results.holds.epoch]
        if ahead and self._behind[0] != self.results.holds.epoch:
            self._behind = self.results.holds.epoch, now + self._fleet.link_timeout_s / 2
        # Another branch may be withholding its part, and a step would wait for that without end.
        is_patient = now < self._behind[1] and self._is_running()
        for neighbor in ahead:
            epoch = neighbor.holds.epoch
            # A branch sends its part before its digest, so a part that is missing will not come.
            is_coming = is_patient and self.attempt and not self.attempt.awaits(neighbor)
            # A total from beyond our epoch could keep a robot numbering from zero for ever.
            if epoch < self.epoch or (epoch == self.epoch and not is_coming):
                self.results.ask(neighbor)
        return bool(ahead)

    def _take_handover(self, neighbor: Neighbor, frame: TotalResponse, now: float) -> None:
        inflow = neighbor.handover
        if frame.epoch > neighbor.asked_for:
            raise BadPacket("frame")
        inflow.take(frame)
        is_whole = inflow.filled == self.layout.size
        if (is_whole or not inflow.filled) and frame.epoch > self.results.holds.epoch:
            total = inflow.words[: inflow.filled].copy()
            try:
                self._publish(frame.epoch, frame.view, total, now)
            except BadTotal:
                if isinstance(self.intake, Steps):
                    self._miss_step(self.intake, neighbor, frame.view, is_whole, now)
                self._status.disown()
                self.results.adopt(frame.epoch, frame.view, total)
                self.results.announce(self.neighbors.values(), now)
            if self.attempt:
                self._retry(now)

    def _miss_step(
        self, steps: Steps, giver: Neighbor, view: bytes, is_whole: bool, now: float
    ) -> None:
        """The fleet goes on from a total that this robot cannot publish."""
        steps.lose()
        if is_whole and self.results.has_ended(view):
            self.results.dispute(giver, now)
        elif is_whole and self.results.published and not self.results.has_shared_in(view):
            steps.give_back()

    def _take_stock(self, now: float) -> None:
        self.topology.update(self._around.members)
        plan = self.topology.plan
        branches = plan.branches[self._robot] if plan else ()
        self._faults.update(self._around.members, branches, now)
        if self.layout.has_spare_bits:
            self._is_rounded = may_round(self._around.members, branches, self._events, now)
        self._status.update(self.topology.members, bool(self._faults.line))
        made = self.attempt and (self.attempt.plan.digest, self.attempt.is_rounded)
        is_outdated = made and plan and made != (plan.digest, self._is_rounded)
        has_lapsed = self._ended_at < math.inf and self._status.lapsed
        if self.topology.outranked and self._retry_at == math.inf:
            # With a pause, since twins would outrank each other without end.
            self._status.fail("others hold a later list of this robot's links", now)
            self._retry(now)
        if is_outdated or (has_lapsed and not self._faults.down):
            self._retry(now)

    def _start(self, now: float) -> float:
        """Make this epoch's share if all is ready, or return when the input will be."""
        plan, after = self.topology.plan, self.results.holds.epoch
        if not self._steps:
            self._status.expect(plan.hops if plan else len(self.topology.members), now)
        if plan is None or not self._ready or self._least_epoch(now) > self.epoch:
            return math.inf
        if self._is_renumbered:
            self._leave_old_inputs_behind(make_view(plan, after, self._is_rounded), now)
            return math.inf
        if self.results.lagging(self._around.members):
            self._status.expect(plan.hops, now)
            return math.inf
        if self._must_probe:
            noise = Input(self._rng.randbytes(WORD_BYTES * self.layout.input_words), 0)
            attempt = self._attempt(DryRun, plan, noise, self.layout.to_words(noise.fixed, None))
        elif given := self.intake.take(self.epoch, now):
            attempt = self._share(plan, given, now)
        else:
            if self._lacks_input():
                self._status.expect(plan.hops, now)
            return self.intake.ready_at
        self.attempt = attempt
        self._status.expect(plan.hops, now)
        self._advance(now)
        # Each robot starts a step of its own accord, in the epoch after the last.
        if not self._steps or self.epoch != after + 1:
            attempt.wake()
        return math.inf

    def _share(self, plan: SpanningTree, given: Input, now: float) -> Attempt:
        results, layout = self.results, self.layout
        had_process = self._around.knew_another or (results.holds.epoch and not self._fleet.drops)
        restarted = bool(had_process and not results.published) or given.follows_a_gap
        restarted |= self._steps and results.lost_track
        fixed = layout.vary(
            layout.round(given.fixed) if self._is_rounded else given.fixed, self._rng
        )
        words = layout.to_words(fixed, plan.members.index(self._robot) if restarted else None)
        attempt = self._attempt(Attempt, plan, given, words)
        self._tracer.shared(attempt, now)
        results.stake(attempt, self._around.boots, restarted, now)
        return attempt

    def _attempt(
        self, kind: type[Attempt], plan: SpanningTree, given: Input, words: Words
    ) -> Attempt:
        return kind(
            self._robot,
            self.epoch,
            self.results.holds.epoch,
            plan,
            self._is_rounded,
            given,
            words,
            self.layout.adder,
            self._around.members,
        )

    def _leave_old_inputs_behind(self, view: bytes, now: float) -> None:
        """Bring all robots to new inputs, after this one has forgotten which it shared with theirs.

        Otherwise it could share a second input where the others share their first again.
        """
        self._is_renumbered = False
        if isinstance(self.intake, Latest):
            self._first_epoch = self.intake.next_batch(self.epoch)
        else:
            self._status.disown()
            self.results.adopt(self.epoch, view)
            self.results.announce(self.neighbors.values(), now)

    def _lacks_input(self) -> bool:
        return self.intake.ready_at == math.inf

    def _is_too_few(self) -> bool:
        return (
            self.topology.plan is not None
            and len(self.topology.members) < self._fleet.min_participants
        )

    def _is_running(self) -> bool:
        return self.attempt is not None and self._ended_at == self._retry_at == math.inf

    def _advance(self, now: float) -> None:
        attempt = self.attempt
        if attempt is None or not self._is_running():
            return
        total = attempt.advance()
        self._status.progress(attempt.received, now)
        if total is None:
            if isinstance(attempt, DryRun) and attempt.is_answered:
                self._must_probe = False
                self._retry(now)
            elif attempt.conflicts:
                self._retry(now)
            return
        try:
            self._publish(attempt.epoch, attempt.view, total, now)
        except BadTotal as fault:
            self._status.fail(str(fault), now)
            self._retry(now)
        else:
            self._ended_at, self._status.lapsed = now, False

    def _publish(self, epoch: int, view: bytes, total: Words, now: float) -> None:
        self._status.succeed(self.results.publish(epoch, view, total, now).members)
        self.results.announce(self.neighbors.values(), now)
        self.intake.counted()
        for neighbor in self._around.members:
            neighbor.link.exchanges += 1
            neighbor.link.path_probe.carried(promptly=True)

    def _retry(self, now: float) -> None:
        if self._retry_at == math.inf:
            self._retry_at = now + self._status.back_off()

    def _least_epoch(self, now: float) -> int:
        """The earliest epoch that is of any use, by what the neighbours have said."""
        least = max(self.topology.least_epoch, self.results.holds.epoch + (self.attempt is None))
        for neighbor in self._around.members:
            least = max(least, neighbor.part.epoch, neighbor.holds.epoch)
        if self.attempt is None:
            least = max(least, self._first_epoch, self.intake.least_epoch(self.epoch, now))
        return least

    def _next_epoch(self, now: float) -> tuple[float, int]:
        least = self._least_epoch(now)
        if least > self.epoch:
            return now, least
        if self._ended_at < math.inf:
            return min(self._retry_at, self.intake.due_at(self._ended_at)), self.epoch + 1
        return self._retry_at, self.epoch + 1

    def _awaited(self, now: float) -> str:
        if absent := self._faults.absent:
            return list_links(absent, now)
        if self._lacks_input():
            return "this robot's input"
        if not self.attempt and (peers := self.results.lagging(self._around.members)):
            return f"the digests of earlier steps from {', '.join(peers)}"
        if self.attempt and (sides := self.attempt.awaited()):
            return f"{', '.join(sides)} or robots beyond"
        return "the neighbours" if self.topology.plan else "the robots to agree on their links"

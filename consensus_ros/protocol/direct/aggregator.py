"""`protocol: direct` as the agent sees it: connections to the neighbours, and sums over them."""

import math
from collections import deque
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from consensus_ros.fleet.graphs.search import Graph
from consensus_ros.protocol.aggregator import (
    Aggregator,
    CanRelay,
    Encoded,
    HasGraph,
    HasOwnSums,
    HasProofs,
    HasSteps,
    HasTotals,
    Schedule,
)
from consensus_ros.protocol.base.actions import Job
from consensus_ros.protocol.base.messages import Message, Piece
from consensus_ros.protocol.base.packet_checks import COUNTER_LIMIT, BadPacket, screen
from consensus_ros.protocol.base.report import Estimate, Overdue, Report, Status
from consensus_ros.protocol.base.steps import Program, StepRequest
from consensus_ros.protocol.direct.attempt import Plan, SumTracer
from consensus_ros.protocol.direct.contributor_selection import ContributorSelector, OfferSelector
from consensus_ros.protocol.direct.input_selection import StepSelector, StepState
from consensus_ros.protocol.direct.link_faults import check_fault, spread_faults
from consensus_ros.protocol.direct.neighbor import Neighbor
from consensus_ros.protocol.direct.neighbor_table import NeighborTable
from consensus_ros.protocol.direct.numbered.coordinator import StepCoordinator
from consensus_ros.protocol.direct.own_sum import OwnSum
from consensus_ros.protocol.direct.proofs.commitment_table import CommitmentTable
from consensus_ros.protocol.direct.proofs.job_queue import take_in_turns
from consensus_ros.protocol.direct.rounding_agreement import may_round
from consensus_ros.protocol.direct.tree_sum import LinkConditions, TreeSum
from consensus_ros.protocol.direct.trial_packet import Trial, make_trial
from consensus_ros.protocol.direct.words import Layout
from consensus_ros.protocol.link.handshake import Session
from consensus_ros.protocol.link.link import Link, LinkOptions, LinkState
from consensus_ros.protocol.link.link_table import LinkTable
from consensus_ros.protocol.link.path_probe import is_trial
from consensus_ros.protocol.link.robot_context import RobotContext
from consensus_ros.protocol.membership.offers import OfferTable
from consensus_ros.protocol.membership.topology import FixedTopology, LinkStateDatabase
from consensus_ros.protocol.transport import frames
from consensus_ros.protocol.transport.connection import Connection
from consensus_ros.protocol.transport.record_layer import OUTSIDERS_FAULTS

_NO_GRAPH: Graph = {}


class DirectAggregator(Aggregator, CanRelay, HasGraph, HasOwnSums, HasProofs, HasSteps, HasTotals):
    """It runs the shared `sum` itself, and has an object for each of the `own_sums`.

    It skips its review of the links while all is well and only sums and digests come.
    """

    def __init__(self, robot: RobotContext, links: LinkTable, tracer: SumTracer) -> None:
        self._fleet = fleet = robot.fleet.sums[""]
        self._own = context = replace(robot, fleet=fleet)
        self.layout = Layout(fleet)
        self.neighbors = NeighborTable(context, links, self._make_neighbor, tracer)
        self.topology = (LinkStateDatabase if fleet.drops else FixedTopology)(context)
        # Own sums go by link lists even under `wait`, and any robot's next file may bring some.
        needs_lists = fleet.has_fleet_masks and not (fleet.drops or fleet.takes_steps)
        self._link_state = LinkStateDatabase(context) if needs_lists else self.topology
        self._offers = offers = (
            OfferTable(robot, self._link_state) if fleet.has_fleet_masks else None
        )
        self.contributors = contributors = (
            OfferSelector(context, self.topology, offers)
            if offers
            else ContributorSelector(context, self.topology)
        )
        self.own_sums: dict[str, OwnSum] = {}
        for name in filter(None, robot.fleet.sums):
            assert offers
            carriers = links, self.neighbors, self._link_state, offers
            self.own_sums[name] = OwnSum(name, robot, *carriers, tracer.of_sum(name))
        self._own_sums_by_id = {one.id: one for one in self.own_sums.values()}
        proofs = (
            CommitmentTable(context, self.layout, links, self.neighbors, offers)
            if offers and fleet.claims
            else None
        )
        self.sum = TreeSum(
            context, self.layout, self.neighbors, self.topology, contributors, tracer, proofs
        )
        self._sums = [self.sum, *(one.sum for one in self.own_sums.values())]
        self._proofs = [one.proofs for one in self._sums if one.proofs]
        self._jobs = deque(one.jobs for one in self._proofs)
        self.numbered = StepCoordinator(context, self.sum) if self._fleet.takes_steps else None
        self._total = self.sum.results.last  # That `numbered` knows of.
        self._has_input = False
        self._needs_review = True
        self._review_at = math.inf  # When a timer calls for one.
        # Under `step_timeout` each step names its contributors, so every offer has an input.
        self._set_has_input(bool(self._fleet.step_timeout_s))

    def link_options(self, peer: str) -> LinkOptions:
        return LinkOptions(
            trials=[make_trial(self._fleet)] if self._fleet.drops else [],
            least_margin_s=0.001,
            payload="pieces",
            stall_advice="check that the MTU is 1280 or more, or that IP fragments pass",
        )

    def set_input(self, values: Sequence[float], tag: int) -> None:
        self.set_encoded_input(Encoded(self.layout.to_fixed(values)), tag)

    def set_encoded_input(self, encoded: Encoded, tag: int) -> None:
        assert not self._fleet.step_timeout_s, "under step_timeout, inputs must have numbers"
        self.sum.set_input(encoded.fixed, tag)
        self._set_has_input(True)

    def set_own_input(
        self, name: str, values: Sequence[float] | Encoded | None, tag: int, expires_at: float
    ) -> None:
        own = self.own_sums[name]
        if not (values is None or isinstance(values, Encoded)):
            values = Encoded(own.layout.to_fixed(values))
        fixed = None if values is None else values.fixed
        self._needs_review |= own.set_input(fixed, tag, expires_at)

    def own_reports(self, now: float) -> dict[str, Report]:
        return {name: own.report(now) for name, own in self.own_sums.items()}

    def take_job(self) -> Job | None:
        return take_in_turns(self._jobs)

    def take_precomputation(self) -> None:
        """A proof has nothing that could be done before its epoch is known."""

    def finish_jobs(self, now: float) -> None:
        for jobs in self._jobs:
            jobs.finish(now)

    def liars(self) -> list[str]:
        assert self._offers
        names, offers = set(self._own.signer.liars.values()), self._offers.flooded
        return sorted(name for name in names - {self._own.robot} if not offers.verifier_of(name))

    def request_step(self, request: StepRequest | None, program: Program, now: float) -> None:
        assert self.numbered
        self.numbered.set_request(request, program, now)
        self._set_has_input(self._has_input or bool(request))
        self._needs_review |= self.numbered.is_announcing

    def drop_input(self) -> None:
        self._set_has_input(False)

    def why_relaying(self) -> str:
        return self.contributors.why_relaying()

    def expect(self, robots: Collection[str]) -> None:
        if self._fleet.rejoin_timeout_s:
            for one in self._sums:
                one.contributors.rejoin.expect(robots)
            self._needs_review = True

    def enter(self, epoch: int, sessions: Mapping[Link, Session], now: float) -> None:
        neighbors = self.neighbors
        if epoch < self.sum.epoch:
            self._forget_epochs()
        self.sum.enter(epoch)
        self._needs_review |= sessions is not neighbors.sessions
        if self._needs_review:
            neighbors.update(self.sum.results.digest_for)
            neighbors.set_active(sessions)
            self._link_state.enter(epoch, [one.connection for one in neighbors.active])
            for own in self.own_sums.values():
                own.follow_sessions()
            if not sessions:
                self.sum.status.lapse()

    def receive(self, link: Link, message: Message, now: float) -> None:
        if isinstance(message, Piece):
            self._take_piece(link, message, now)
            return
        screen(message, self._fleet.name, link.peer, self._own.robot)
        if not (isinstance(message, Trial) and self._fleet.drops):
            raise BadPacket("undecodable")
        if not is_trial(message):
            raise BadPacket("session")
        link.take_trial(message, now)

    def poll(self, links_changed: bool, now: float) -> Schedule:
        results, neighbors = self.sum.results, self.neighbors
        if results.last is not self._total:
            self._follow_steps(now)
        for own in self.own_sums.values():
            if now >= own.stale_at:
                self._needs_review |= own.set_input(None, 0, math.inf)
        if links_changed or self._needs_review or now >= self._review_at:
            self._review_at = self._review(now)
        wake_at, new_epoch_at, epoch = self._review_at, math.inf, None
        if neighbors.active:
            if self.sum.attempt is None:
                wake_at = min(wake_at, self.sum.start(now))
                if results.last is not self._total and self._follow_steps(now):
                    wake_at = now
            new_epoch_at, epoch = self.sum.next_epoch(now)
        for own in self.own_sums.values():
            wake_at = min(wake_at, own.poll(now))
            if own.is_exhausted:
                return Schedule(now, now, COUNTER_LIMIT)
        for proofs in self._proofs:
            proofs.flood()
        # If another epoch starts now, its first frames can share a piece with this one's last.
        if now < new_epoch_at:
            for link, neighbor in neighbors.by_link.items():
                # Until the session is confirmed, the peer may lack it.
                if link.handshake.is_confirmed:
                    stream = neighbor.connection.stream
                    flush_at = stream.flush(now)
                    if neighbor.unsent_total or self.own_sums:
                        flush_at = self._continue_totals(neighbor, flush_at, now)
                    wake_at = flush_at if flush_at < wake_at else wake_at
        return Schedule(wake_at, new_epoch_at, epoch)

    def describe(self, now: float) -> tuple[Status, str]:
        status, detail = self.sum.describe(now)
        if not self.numbered:
            return status, detail
        if status is Status.AGREED:
            line = self.numbered.obstacle(now, self._fleet.link_timeout_s)
            return status, f"{detail.partition(';')[0]}; {line}" if line else detail
        line = self.numbered.obstacle(now)
        if self._fleet.step_timeout_s and not self.numbered.is_agreed:
            return Status.WAITING_FOR_ROBOTS, line or "waiting for the next step"
        is_link_down = status is Status.WAITING_FOR_ROBOTS
        return (Status.WAITING_FOR_ROBOTS, line) if line and not is_link_down else (status, detail)

    def is_needed(self, now: float) -> bool:
        return any(one.is_needed(now) for one in self._sums) or any(
            link.is_live(now) and not one.connection.stream.is_idle
            for link, one in self.neighbors.by_link.items()
        )

    @property
    def rounds(self) -> int:
        return self.sum.results.published

    @property
    def estimate(self) -> Estimate | None:
        return self.sum.estimate

    @property
    def graph(self) -> Graph:
        return self.topology.graph if self.neighbors.active else _NO_GRAPH

    @property
    def has_shared_input(self) -> bool:
        return self._steps.state is StepState.SHARED

    @property
    def has_numbered_input(self) -> bool:
        return bool(self.numbered and self.numbered.has_input)

    def note_gap(self) -> None:
        self._steps.note_gap()

    def follow_result(self, epoch: int) -> None:
        self._steps.discard_unshared()
        self._steps.note_gap()
        self.sum.follow_result(epoch)

    def overdue(self, now: float) -> Overdue:
        if self.numbered and self.numbered.obstacle(now, self._fleet.link_timeout_s):
            return Overdue.OTHER_ROBOTS
        return self.sum.overdue(now)

    @property
    def _steps(self) -> StepSelector:
        assert isinstance(self.sum.inputs, StepSelector)
        return self.sum.inputs

    def _make_neighbor(self, link: Link, session: Session) -> Neighbor:
        return Neighbor(Connection(self._own, link, session), self.layout)

    def _forget_epochs(self) -> None:
        """All are numbered from zero again. That needs a new key, which all sums have in common."""
        self._link_state.forget()
        if self._offers:
            self._offers.forget()
        if self.numbered:
            self.numbered.table.flooded.forget()
        for own in self.own_sums.values():
            own.forget()

    def _continue_totals(self, shared: Neighbor, flush_at: float, now: float) -> float:
        """A long total is handed over a window at a time. Returns when to flush the stream."""
        stream = shared.connection.stream
        for one in self._sums:
            neighbor = one.neighbors.by_link[shared.link]
            if neighbor.unsent_total and stream.outgoing.is_empty:
                neighbor.continue_total()
                flush_at = stream.flush(now)
        return flush_at

    def _follow_steps(self, now: float) -> bool:
        """Says whether that calls for a review."""
        numbered, self._total = self.numbered, self.sum.results.last
        is_news = bool(numbered and numbered.follow_sum(now) and numbered.is_announcing)
        self._needs_review |= is_news
        return is_news

    def _set_has_input(self, has_input: bool) -> None:
        if has_input != self._has_input:
            self._has_input, self._needs_review = has_input, True
            self.contributors.set_has_input(has_input)

    def _take_piece(self, link: Link, piece: Piece, now: float) -> None:
        neighbor = self.neighbors.by_link.get(link)
        if (
            not neighbor
            or neighbor.session is not link.handshake.session
            or link.state is LinkState.ABORTED
        ):
            raise BadPacket("session")
        try:
            for frame in neighbor.connection.receive(piece, now):
                self._take_frame(neighbor, frame, now)
        except BadPacket as fault:
            # The peer's own fault leaves a gap in the stream, which nothing would fill.
            if fault.reason not in OUTSIDERS_FAULTS:
                link.abort()
            raise

    def _take_frame(self, neighbor: Neighbor, frame: frames.Frame, now: float) -> None:
        if isinstance(frame, frames.Enclosed):
            if own := self._own_sums_by_id.get(frame.sum_id):
                sender = own.neighbors.by_link[neighbor.link]
                self._needs_review |= own.sum.take(sender, frame.open(), now)
            return
        if isinstance(frame, frames.LinkFault):
            check_fault(self._fleet, frame)
        if not self.sum.take(neighbor, frame, now):
            return
        self._needs_review = True
        if isinstance(frame, frames.LinkList):
            self._link_state.take(neighbor.connection, frame, now)
        elif isinstance(frame, frames.Offer):
            if not self._offers:
                raise BadPacket("frame")
            self._offers.take(neighbor.connection, frame, now)
        elif isinstance(frame, frames.Readiness):
            if not self.numbered:
                raise BadPacket("frame")
            self.numbered.table.take(neighbor.connection, frame, now)

    def _review(self, now: float) -> float:
        """Tell the sums what the links allow, and return when they must be looked at again."""
        neighbors, active = self.neighbors, self.neighbors.active
        neighbors.update(self.sum.results.digest_for)
        for own in self.own_sums.values():
            own.follow_sessions()
        for neighbor in neighbors.by_link.values():
            neighbor.connection.check_for_stall(now)
        must_drop_link = self._fleet.drops and any(link.is_stalled for link in neighbors.by_link)
        is_behind, self._needs_review, due_at = self.sum.catch_up(now), True, math.inf
        connections = [one.connection for one in active]
        if active:
            self._link_state.update(connections, now)
        if self.numbered:
            due_at = self._review_steps(self.numbered, is_behind, now)
        if active:
            if self._offers:
                due_at = min(due_at, self._offers.update(connections, self.sum.epoch, now))
            due_at = min(due_at, self.contributors.update(active, now))
            links = self._conditions(is_behind, now)
            self._needs_review = not self.sum.review(links, now) or must_drop_link
            for own in self.own_sums.values():
                is_well, own_due_at = own.review(links.faults, bool(links.outranked), now)
                self._needs_review, due_at = (
                    self._needs_review or not is_well,
                    min(due_at, own_due_at),
                )
        return now if must_drop_link or self._follow_steps(now) else due_at

    def _review_steps(self, numbered: StepCoordinator, is_behind: bool, now: float) -> float:
        active = self.neighbors.active
        tree = self.topology.tree if active and self.neighbors.have_all_started else None
        due_at = numbered.review(tree, active, is_behind, now)
        if numbered.step and numbered.step.names:
            self.contributors.restrict(numbered.step.names)
        return due_at

    @property
    def _is_step_open(self) -> bool:
        if not (self.numbered and self._fleet.step_timeout_s):
            return True
        step = self.numbered.step if self.numbered.is_agreed else None
        return bool(step and step.names == self.contributors.chosen.names)

    def _conditions(self, is_behind: bool, now: float) -> LinkConditions:
        """Also tells the branches of faults, and of robots that need all digits."""
        active, contributors, offers = self.neighbors.active, self.contributors, self._offers
        tree, lists = self.topology.tree, self._link_state.lists
        branches = tree.branches[self._own.robot] if tree else ()
        faults = spread_faults(self._fleet, self._own.robot, active, branches, now)
        is_rounded = self.layout.has_spare_bits and (
            self._fleet.has_fleet_masks or may_round(active, branches, self._own.events, now)
        )
        outranked = "offer of this robot" if offers and offers.flooded.is_outranked else ""
        outranked = "list of this robot's links" if lists.is_outranked else outranked
        is_blocked = is_behind or faults.stop_sums or faults.absent or outranked
        is_ready = self.neighbors.have_all_started and self._is_step_open and contributors.may_sum
        return LinkConditions(
            may_share=bool(tree) and is_ready and not is_blocked,
            plan=Plan(tree, contributors.chosen, is_rounded) if tree else None,
            least_epoch=max(lists.least_epoch, offers.least_epoch if offers else 0),
            outranked=outranked,
            faults=faults,
        )

"""`protocol: direct` as the agent sees it: connections to the neighbours, and a sum over them."""

import math
from collections.abc import Iterable, Mapping, Sequence

from consensus_ros.fleet.graphs.search import Graph
from consensus_ros.protocol.aggregator import (
    Aggregator,
    CanRelay,
    Encoded,
    HasGraph,
    HasSteps,
    HasTotals,
    Schedule,
)
from consensus_ros.protocol.base.messages import Message, Piece
from consensus_ros.protocol.base.packet_checks import BadPacket, screen
from consensus_ros.protocol.base.report import Estimate, Overdue, Status
from consensus_ros.protocol.base.steps import Program, StepRequest
from consensus_ros.protocol.direct.attempt import Plan, SumTracer
from consensus_ros.protocol.direct.contributor_selection import ContributorSelector, OfferSelector
from consensus_ros.protocol.direct.input_selection import StepSelector, StepState
from consensus_ros.protocol.direct.link_faults import check_fault, spread_faults
from consensus_ros.protocol.direct.neighbor import Neighbor
from consensus_ros.protocol.direct.neighbor_table import NeighborTable
from consensus_ros.protocol.direct.numbered.coordinator import StepCoordinator
from consensus_ros.protocol.direct.rounding_agreement import may_round
from consensus_ros.protocol.direct.tree_sum import LinkConditions, TreeSum
from consensus_ros.protocol.direct.trial_packet import Trial, make_trial
from consensus_ros.protocol.direct.words import Layout
from consensus_ros.protocol.link.handshake import Session
from consensus_ros.protocol.link.link import Link, LinkOptions, LinkState
from consensus_ros.protocol.link.link_table import LinkTable
from consensus_ros.protocol.link.path_probe import is_trial
from consensus_ros.protocol.link.robot_context import RobotContext
from consensus_ros.protocol.membership.topology import LinkStateDatabase, Topology
from consensus_ros.protocol.transport import frames
from consensus_ros.protocol.transport.record_layer import OUTSIDERS_FAULTS

_NO_GRAPH: Graph = {}


class DirectAggregator(Aggregator, CanRelay, HasGraph, HasSteps, HasTotals):
    """It skips its review of the links while all is well and only sums and digests come."""

    def __init__(self, context: RobotContext, links: LinkTable, tracer: SumTracer) -> None:
        self._own, self._fleet, self._links = context, context.fleet, links
        self.layout = Layout(self._fleet)
        self.neighbors = NeighborTable(context, links, self.layout, tracer)
        self.topology = (LinkStateDatabase if self._fleet.drops else Topology)(context)
        self.contributors = contributors = (
            OfferSelector(context, self.topology)
            if self._fleet.has_fleet_masks
            else ContributorSelector(context, self.topology)
        )
        self.sum = TreeSum(
            context, self.layout, self.neighbors, self.topology, contributors, tracer
        )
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

    def request_step(self, request: StepRequest | None, program: Program, now: float) -> None:
        assert self.numbered
        self.numbered.set_request(request, program, now)
        self._set_has_input(self._has_input or bool(request))
        self._needs_review |= self.numbered.is_announcing

    def drop_input(self) -> None:
        self._set_has_input(False)

    def why_relaying(self) -> str:
        return self.contributors.why_relaying()

    def expect(self, robots: Iterable[str]) -> None:
        if self._fleet.rejoin_timeout_s:
            self.contributors.rejoin.expect(robots)
            self._needs_review = True

    def enter(self, epoch: int, sessions: Mapping[Link, Session], now: float) -> None:
        neighbors = self.neighbors
        if epoch < self.sum.epoch:
            self.topology.forget()
            self.contributors.forget()
            if self.numbered:
                self.numbered.table.flooded.forget()
        self.sum.enter(epoch)
        self._needs_review |= sessions is not neighbors.sessions
        if self._needs_review:
            neighbors.update(self.sum.results.digest_for)
            neighbors.set_active(sessions)
            self.topology.enter(epoch, [one.connection for one in neighbors.active])
            if not sessions:
                self.sum.status.lapse()
        for neighbor in neighbors.by_link.values():
            neighbor.connection.cancel_words(frames.PartialSum, self.sum.results.last.epoch)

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
        if links_changed or self._needs_review or now >= self._review_at:
            self._review_at = self._review(now)
        wake_at, new_epoch_at, epoch = self._review_at, math.inf, None
        if neighbors.active:
            if self.sum.attempt is None:
                wake_at = min(wake_at, self.sum.start(now))
                if results.last is not self._total and self._follow_steps(now):
                    wake_at = now
            new_epoch_at, epoch = self.sum.next_epoch(now)
        # If another epoch starts now, its first frames can share a piece with this one's last.
        if now < new_epoch_at:
            for link, neighbor in neighbors.by_link.items():
                # Until the session is confirmed, the peer may lack it.
                if link.handshake.is_confirmed:
                    stream = neighbor.connection.stream
                    flush_at = stream.flush(now)
                    if neighbor.unsent_total and stream.outgoing.is_empty:
                        neighbor.continue_total()
                        flush_at = stream.flush(now)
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
        epoch = self.sum.results.last.epoch
        return any(
            link.is_live(now) and (one.digest.epoch < epoch or not one.connection.stream.is_idle)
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
        if isinstance(frame, frames.LinkFault):
            check_fault(self._fleet, frame)
        neighbor.take(frame)
        results = self.sum.results
        if isinstance(frame, frames.PartialSum):
            self.sum.advance(now)
            return
        if isinstance(frame, frames.TotalDigest):
            results.forks.compare(neighbor, now)
            self._needs_review |= neighbor.link.is_disputed or frame.epoch > results.last.epoch
            return
        self._needs_review = True
        if isinstance(frame, frames.TotalRequest):
            results.answer_request(neighbor, frame.epoch)
        elif isinstance(frame, frames.TotalResponse):
            self.sum.take_total(neighbor, now)
        elif isinstance(frame, frames.LinkList):
            self.topology.take(neighbor.connection, frame, now)
        elif isinstance(frame, frames.Offer):
            self.contributors.take(neighbor.connection, frame, now)
        elif isinstance(frame, frames.Readiness):
            if not self.numbered:
                raise BadPacket("frame")
            self.numbered.table.take(neighbor.connection, frame, now)
        elif isinstance(frame, frames.SessionStart) and frame.knew_another:
            self.sum.note_restart()

    def _review(self, now: float) -> float:
        """Tell the sum what the links allow, and return when they must be looked at again."""
        neighbors, active = self.neighbors, self.neighbors.active
        neighbors.update(self.sum.results.digest_for)
        for neighbor in neighbors.by_link.values():
            neighbor.connection.check_for_stall(now)
        must_drop_link = self._fleet.drops and any(link.is_stalled for link in neighbors.by_link)
        is_behind, self._needs_review, due_at = self.sum.catch_up(now), True, math.inf
        if active:
            self.topology.update([one.connection for one in active], now)
        if self.numbered:
            due_at = self._review_steps(self.numbered, is_behind, now)
        if active:
            due_at = min(due_at, self.contributors.update(active, self.sum.epoch, now))
            links = self._conditions(is_behind, now)
            self.sum.review(links, now)
            is_current = links.least_epoch <= self.sum.epoch and not self.sum.status.has_lapsed
            self._needs_review = (
                must_drop_link or bool(links.faults.line) or not (links.may_share and is_current)
            )
        return now if must_drop_link or self._follow_steps(now) else due_at

    def _review_steps(self, numbered: StepCoordinator, is_behind: bool, now: float) -> float:
        active = self.neighbors.active
        tree = self.topology.tree if active and self._has_met_all else None
        due_at = numbered.review(tree, active, is_behind, now)
        if numbered.step and numbered.step.names:
            self.contributors.restrict(numbered.step.names)
        return due_at

    @property
    def _has_met_all(self) -> bool:
        """Whether each neighbour has said which total it holds."""
        return self._links.is_settled and all(one.start for one in self.neighbors.active)

    @property
    def _is_step_open(self) -> bool:
        if not (self.numbered and self._fleet.step_timeout_s):
            return True
        step = self.numbered.step if self.numbered.is_agreed else None
        return bool(step and step.names == self.contributors.chosen.names)

    def _conditions(self, is_behind: bool, now: float) -> LinkConditions:
        """Also tells the branches of faults, and of robots that need all digits."""
        active, contributors = self.neighbors.active, self.contributors
        tree, lists = self.topology.tree, self.topology.lists
        branches = tree.branches[self._own.robot] if tree else ()
        faults = spread_faults(self._fleet, self._own.robot, active, branches, now)
        is_rounded = self.layout.has_spare_bits and (
            self._fleet.has_fleet_masks or may_round(active, branches, self._own.events, now)
        )
        outranked = "offer of this robot" if contributors.is_outranked else ""
        outranked = "list of this robot's links" if lists.is_outranked else outranked
        is_blocked = is_behind or faults.stop_sums or faults.absent or outranked
        is_ready = self._has_met_all and self._is_step_open and contributors.may_sum
        return LinkConditions(
            may_share=bool(tree) and is_ready and not is_blocked,
            plan=Plan(tree, contributors.chosen, is_rounded) if tree else None,
            least_epoch=max(lists.least_epoch, contributors.least_epoch),
            outranked=outranked,
            faults=faults,
        )

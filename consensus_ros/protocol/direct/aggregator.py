"""`protocol: direct` as the agent sees it: connections to the neighbours, and a sum over them."""

import math
from collections.abc import Iterable, Mapping, Sequence

from consensus_ros.fleet.graphs.search import Graph
from consensus_ros.protocol.aggregator import Aggregator, CanRelay, HasGraph, HasSteps, Schedule
from consensus_ros.protocol.base.messages import Message, Piece
from consensus_ros.protocol.base.packet_checks import BadPacket, screen
from consensus_ros.protocol.base.report import Estimate, Overdue, Status
from consensus_ros.protocol.direct.attempt import Plan, SumTracer
from consensus_ros.protocol.direct.contributor_selection import ContributorSelector, OfferSelector
from consensus_ros.protocol.direct.input_selection import StepSelector, StepState
from consensus_ros.protocol.direct.link_faults import check_fault, spread_faults
from consensus_ros.protocol.direct.neighbor import Neighbor
from consensus_ros.protocol.direct.neighbor_table import NeighborTable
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


class DirectAggregator(Aggregator, CanRelay, HasGraph, HasSteps):
    """It skips its review of the links while all is well and only sums and digests come."""

    def __init__(self, context: RobotContext, links: LinkTable, tracer: SumTracer) -> None:
        self._own, self._fleet, self._links = context, context.fleet, links
        self.layout = Layout(self._fleet)
        self.neighbors = NeighborTable(context, links, self.layout.size, tracer)
        self.topology = (LinkStateDatabase if self._fleet.drops else Topology)(context)
        self.contributors = contributors = (
            OfferSelector(context, self.topology, self.layout.size)
            if self._fleet.has_fleet_masks
            else ContributorSelector(context, self.topology)
        )
        self.sum = TreeSum(
            context, self.layout, self.neighbors, self.topology, contributors, tracer
        )
        self._has_input = False
        self._needs_review = True
        self._review_at = math.inf  # When a timer calls for one.

    def link_options(self, peer: str) -> LinkOptions:
        return LinkOptions(
            trials=[make_trial(self._fleet)] if self._fleet.drops else [],
            least_margin_s=0.001,
            payload="pieces",
            stall_advice="check that the MTU is 1280 or more, or that IP fragments pass",
        )

    def set_input(self, values: Sequence[float], tag: int) -> None:
        self.sum.set_input(self.layout.to_fixed(values), tag)
        self._set_has_input(True)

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
        if links_changed or self._needs_review or now >= self._review_at:
            self._review_at = self._review(now)
        wake_at, new_epoch_at, epoch = self._review_at, math.inf, None
        if self.neighbors.active:
            if self.sum.attempt is None:
                wake_at = min(wake_at, self.sum.start(now))
            new_epoch_at, epoch = self.sum.next_epoch(now)
        # If another epoch starts now, its first frames can share a piece with this one's last.
        if now < new_epoch_at:
            for link, neighbor in self.neighbors.by_link.items():
                # Until the session is confirmed, the peer may lack it.
                if link.handshake.is_confirmed:
                    flush_at = neighbor.connection.stream.flush(now)
                    wake_at = flush_at if flush_at < wake_at else wake_at
        return Schedule(wake_at, new_epoch_at, epoch)

    def describe(self, now: float) -> tuple[Status, str]:
        return self.sum.describe(now)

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

    def note_gap(self) -> None:
        self._steps.note_gap()

    def follow_result(self, epoch: int) -> None:
        self._steps.discard_unshared()
        self._steps.note_gap()
        self.sum.follow_result(epoch)

    def overdue(self, now: float) -> Overdue:
        return self.sum.overdue(now)

    @property
    def _steps(self) -> StepSelector:
        assert isinstance(self.sum.inputs, StepSelector)
        return self.sum.inputs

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
            due_at = self.contributors.update(active, self.sum.epoch, now)
            links = self._conditions(is_behind, now)
            self.sum.review(links, now)
            is_current = links.least_epoch <= self.sum.epoch and not self.sum.status.has_lapsed
            self._needs_review = (
                must_drop_link or bool(links.faults.line) or not (links.may_share and is_current)
            )
        return now if must_drop_link else due_at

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
        has_all = self._links.is_settled and all(one.start for one in active)
        return LinkConditions(
            may_share=bool(tree) and has_all and contributors.may_sum and not is_blocked,
            plan=Plan(tree, contributors.chosen, is_rounded) if tree else None,
            least_epoch=max(lists.least_epoch, contributors.least_epoch),
            outranked=outranked,
            faults=faults,
        )

"""The sum of a quantity that has a `period` or is `optional`, over the shared sum's connections.

It has its own epochs, masks and contributors. Its epochs pass from robot to robot in its frames
alone, since hellos tell only those of the shared sum.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from consensus_ros.fleet.names import listed
from consensus_ros.protocol.base.actions import OwnSumEvents
from consensus_ros.protocol.base.packet_checks import COUNTER_LIMIT
from consensus_ros.protocol.base.report import Report, Status
from consensus_ros.protocol.direct.attempt import Plan, SumTracer
from consensus_ros.protocol.direct.contributor_selection import OfferSelector
from consensus_ros.protocol.direct.link_faults import LinkFaults
from consensus_ros.protocol.direct.neighbor import Neighbor
from consensus_ros.protocol.direct.neighbor_table import NeighborTable
from consensus_ros.protocol.direct.proofs.commitment_table import CommitmentTable
from consensus_ros.protocol.direct.tree_sum import LinkConditions, TreeSum
from consensus_ros.protocol.direct.words import Layout
from consensus_ros.protocol.link.handshake import Session
from consensus_ros.protocol.link.link import Link
from consensus_ros.protocol.link.link_table import LinkTable
from consensus_ros.protocol.link.robot_context import RobotContext
from consensus_ros.protocol.membership.offers import OfferTable, sum_id
from consensus_ros.protocol.membership.sum_topology import SumTopology
from consensus_ros.protocol.membership.topology import Topology


class OwnSum:
    """It `is_exhausted` once its epochs reach their limit, and waits to be renumbered."""

    def __init__(
        self,
        name: str,
        robot: RobotContext,
        links: LinkTable,
        shared: NeighborTable,
        link_state: Topology,
        offers: OfferTable,
        tracer: SumTracer,
    ) -> None:
        self._fleet, self._shared, self._offers = robot.fleet.sums[name], shared, offers
        self._is_optional = any(
            one.is_optional for one in robot.fleet.quantities if one.name == name
        )
        self._own = context = replace(
            robot, fleet=self._fleet, events=OwnSumEvents(name, robot.events)
        )
        self.id, self.layout = sum_id(self._fleet), Layout(self._fleet)
        self.neighbors = NeighborTable(context, links, self._make_neighbor, tracer)
        self.topology = SumTopology(context, link_state, offers)
        self.contributors = OfferSelector(context, self.topology, offers)
        proofs = (
            CommitmentTable(context, self.layout, links, self.neighbors, offers)
            if self._fleet.claims
            else None
        )
        self.sum = TreeSum(
            context, self.layout, self.neighbors, self.topology, self.contributors, tracer, proofs
        )
        self.is_exhausted = False
        self.stale_at = math.inf
        self._has_input = False
        self._has_sum: dict[str, bool] = {}  # By robot, as its last offer had it.
        self._offer_changes = 0

    def set_input(self, fixed: bytes | None, tag: int, expires_at: float) -> bool:
        """None takes the input away. Says whether the robot's offer must change."""
        had_input, self._has_input = self._has_input, fixed is not None
        self.stale_at = math.inf if fixed is None else expires_at
        if fixed is not None:
            self.sum.set_input(fixed, tag)
        self.contributors.set_has_input(self._has_input)
        return self._has_input != had_input

    def forget(self) -> None:
        """Epochs are numbered from zero again."""
        self.sum.enter(0)
        self.is_exhausted = False

    def follow_sessions(self) -> None:
        """Call this whenever the shared sum has updated its neighbours."""
        neighbors, sessions = self.neighbors, self._shared.sessions
        neighbors.update(self.sum.results.digest_for)
        members = self.topology.members
        sessions = {link: one for link, one in sessions.items() if link.peer in members}
        if sessions != neighbors.sessions:
            neighbors.set_active(sessions)
            self._enter(self.sum.epoch + 1)
            if not sessions:
                self.sum.status.lapse()

    def review(self, faults: LinkFaults, is_outranked: bool, now: float) -> tuple[bool, float]:
        """Whether all is well, and when to review it again even so."""
        topology, contributors = self.topology, self.contributors
        topology.follow()
        self.follow_sessions()
        if self._fleet.rejoin_timeout_s:
            self._expect_other_files()
        is_behind = self.sum.catch_up(now)
        due_at = contributors.update(self.neighbors.active, now)
        is_blocked = is_behind or is_outranked or faults.stop_sums or faults.absent
        is_ready = self.neighbors.have_all_started and contributors.may_sum and not is_blocked
        plan = Plan(topology.tree, contributors.chosen, True) if topology.tree else None
        is_well = self.sum.review(LinkConditions(bool(plan and is_ready), plan, faults=faults), now)
        # Too few inputs are no fault of the links, and only an offer can change that.
        return is_well or not contributors.chosen.names, due_at

    def poll(self, now: float) -> float:
        """Go through as many epochs as are due, and return when to poll again."""
        while self.neighbors.active and not self.is_exhausted:
            wake_at = self.sum.start(now) if self.sum.attempt is None else math.inf
            new_epoch_at, epoch = self.sum.next_epoch(now)
            if now < new_epoch_at:
                return min(wake_at, new_epoch_at, self.stale_at)
            self._enter(epoch)
        return self.stale_at

    def report(self, now: float) -> Report:
        """As it stands while the robot takes part in the shared sum's epoch."""
        events, (status, detail) = self._own.events, self.sum.describe(now)
        result, lines = events.latest, [detail]
        only_relays = status is Status.AGREED and self._own.robot not in (
            result.members if result else ()
        )
        if only_relays:
            cause = self.contributors.why_relaying() if self._has_input else "it lacks an input"
            lines.append("this robot only relays" + f", since {cause}" * bool(cause))
        elif not (self._has_input or self._is_optional):
            status, lines = Status.WAITING_FOR_INPUT, ["waiting for an input"]
        if status is not Status.AGREED and (others := self._with_other_files()):
            lines.append(f"the fleet file differs in this quantity at {listed(others)}")
        counts = self.sum.epoch, self.sum.results.published, events.published_at
        return Report(status, "; ".join(lines), result, *counts, only_relays=only_relays)

    def _make_neighbor(self, link: Link, session: Session) -> Neighbor:
        return Neighbor(self._shared.by_link[link].connection, self.layout, self.id)

    def _enter(self, epoch: int) -> None:
        self.is_exhausted |= epoch >= COUNTER_LIMIT
        if not self.is_exhausted:
            self.sum.enter(epoch)

    def _with_other_files(self) -> Sequence[str]:
        offers, fleet, linked = self._offers, self._fleet, self.topology.linked
        if linked == self.topology.members:
            return ()
        known = (robot for robot in linked if offers.is_current(robot, fleet))
        return [robot for robot in known if not offers.has_sum(robot, fleet)]

    def _expect_other_files(self) -> None:
        """Robots gain or lose a quantity one by one, and sums among some would show inputs."""
        offers, rejoin, before = self._offers, self.contributors.rejoin, self._has_sum
        if not self.contributors.unheard():
            rejoin.expect(set(self.topology.linked).difference(self.topology.members))
        if self._offer_changes != offers.changes:
            self._offer_changes, records = offers.changes, offers.flooded.records
            self._has_sum = {one: offers.has_sum(one, self._fleet) for one in records}
            for robot, has_sum in self._has_sum.items():
                if before.get(robot, has_sum) != has_sum:
                    rejoin.note_changed_file(robot, has_sum)

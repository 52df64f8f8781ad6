"""One sum, from epoch to epoch: when the robot makes its share, and what a total leads to."""

import math
from typing import NamedTuple

import numpy as np

from consensus_ros.fleet.names import listed
from consensus_ros.protocol.base.packet_checks import COUNTER_LIMIT, BadPacket
from consensus_ros.protocol.base.report import Estimate, Overdue, Status
from consensus_ros.protocol.base.steps import NO_STEP
from consensus_ros.protocol.direct.attempt import (
    Attempt,
    DryRun,
    Plan,
    SumTracer,
    make_view,
)
from consensus_ros.protocol.direct.contributor_selection import ContributorSelector
from consensus_ros.protocol.direct.input_selection import (
    NO_INPUT,
    BatchSelector,
    EncodedInput,
    StepSelector,
)
from consensus_ros.protocol.direct.link_faults import LinkFaults
from consensus_ros.protocol.direct.neighbor import NO_WORDS, Neighbor
from consensus_ros.protocol.direct.neighbor_table import NeighborTable
from consensus_ros.protocol.direct.proofs.commitment_table import CommitmentTable
from consensus_ros.protocol.direct.result_status import ResultStatus
from consensus_ros.protocol.direct.result_store import ResultStore
from consensus_ros.protocol.direct.share_maker import ShareMaker
from consensus_ros.protocol.direct.sum_state import SumProgress, SumState
from consensus_ros.protocol.direct.total import Total
from consensus_ros.protocol.direct.words import Layout
from consensus_ros.protocol.link.link_report import list_links
from consensus_ros.protocol.link.robot_context import RobotContext
from consensus_ros.protocol.membership.topology import Topology
from consensus_ros.protocol.transport import frames
from consensus_ros.protocol.transport.frames import StepNumber
from consensus_ros.quantities.kind import BadTotal
from consensus_ros.quantities.scale import WORD


class LinkConditions(NamedTuple):
    """What the links allow, as of their last review. There is no `plan` without a tree."""

    may_share: bool = False
    plan: Plan | None = None
    least_epoch: int = 0  # By the link lists and offers.
    outranked: str = ""  # A record of this robot's of which others hold a later one.
    faults: LinkFaults = LinkFaults()


class Start(NamedTuple):
    """What this robot has settled on for an epoch. A dry run has no input `given`."""

    plan: Plan
    after: int
    given: EncodedInput | None


class MissingTotal(NamedTuple):
    """A neighbour has a later total than that of `epoch`. Our own sum may bring it yet."""

    epoch: int
    request_at: float


class TreeSum:
    """Makes at most one `attempt` in each epoch, and so one share under each mask.

    With `proofs`, it first commits to its input, and makes the attempt once all proofs hold.
    """

    def __init__(
        self,
        context: RobotContext,
        layout: Layout,
        neighbors: NeighborTable,
        topology: Topology,
        contributors: ContributorSelector,
        tracer: SumTracer,
        proofs: CommitmentTable | None = None,
    ) -> None:
        self._own, self._fleet, self._layout = context, context.fleet, layout
        self.neighbors, self._topology, self._tracer = neighbors, topology, tracer
        self.contributors = contributors
        self.inputs = (StepSelector if self._fleet.takes_steps else BatchSelector)(context)
        self.results = ResultStore(context, layout, tracer)
        self._shares = ShareMaker(context, layout, neighbors, contributors, self.results, tracer)
        self.status = ResultStatus(context)
        self.progress = SumProgress(self._fleet.link_timeout_s)
        self.epoch = 0
        self.proofs = proofs
        self._proof_changes: int | None = None  # As last looked at, since the last review.
        self._start: Start | None = None
        self.attempt: Attempt | None = None
        self._links = LinkConditions()
        self._missing: MissingTotal | None = None
        self._number = NO_STEP  # Of the step that the next attempt is for.
        self._first_epoch = 0  # In which a share may be made.
        self._is_renumbered = False  # Epochs have begun from zero again since the last share.
        self._needs_dry_run = self._fleet.takes_steps

    def set_input(self, fixed: bytes, tag: int) -> None:
        self._number = NO_STEP
        self.inputs.give(fixed, tag)
        self.results.retag()

    def open_step(self, number: int, now: float) -> None:
        """The next attempt is for this numbered step. A relay has nothing else to start it."""
        self._number, start = number, self._start
        if start and (start.plan.number, start.after) != (number, self.results.last.epoch):
            self.progress.retry_at_once(now)

    def take(self, neighbor: Neighbor, frame: frames.Frame, now: float) -> bool:
        """Take a frame of this sum, and say whether it calls for a review of the links."""
        neighbor.take(frame)
        if isinstance(frame, frames.PartialSum):
            self.advance(now)
            return False
        if isinstance(frame, frames.PROOF_FRAMES):
            if not self.proofs:
                raise BadPacket("frame")
            self.proofs.take(neighbor, frame, now)
            return False
        if isinstance(frame, frames.TotalDigest):
            was_disputed = neighbor.link.is_disputed
            self.results.forks.compare(neighbor, now)
            is_ahead = frame.epoch > self.results.last.epoch
            return is_ahead or was_disputed or neighbor.link.is_disputed
        if isinstance(frame, frames.TotalRequest):
            self.results.answer_request(neighbor, frame.epoch)
        elif isinstance(frame, frames.TotalResponse):
            self._take_total(neighbor, now)
        elif isinstance(frame, frames.SessionStart) and frame.knew_another:
            self._shares.note_restart()
        return True

    def follow_result(self, epoch: int) -> None:
        # Only a cheat brings epochs so far, and then they are best left to fall.
        if epoch < COUNTER_LIMIT // 2:
            self._first_epoch = max(self._first_epoch, epoch + 1)

    def enter(self, epoch: int) -> None:
        if epoch < self.epoch:
            self.results.forget()
            self._first_epoch, self._is_renumbered, self._links = 0, True, LinkConditions()
            if isinstance(self.inputs, StepSelector):
                self.inputs.end_without_result()
        self.epoch, self._start, self.attempt = epoch, None, None
        if self.proofs:
            self.proofs.enter(epoch)
        self.progress.enter_epoch()
        for neighbor in self.neighbors.by_link.values():
            neighbor.channel.cancel_words(frames.PartialSum, self.results.last.epoch)

    def review(self, links: LinkConditions, now: float) -> bool:
        """Retry an attempt, or renew a result, that the links have made out of date.

        Says whether all is well, so that no review is needed until something changes.
        """
        self._links, start, contributors = links, self._start, self.contributors
        self._proof_changes = None
        self.status.check_members(contributors.chosen.names)
        if links.may_share:
            self._follow_lineup()
        if links.faults.line or contributors.rejoin.holds_sums:
            self.status.lapse()
        if links.outranked and self.progress.state is not SumState.BACKING_OFF:
            # With a pause, since twins would outrank each other without end.
            self.status.fail(f"others hold a later {links.outranked}", now)
            self.progress.retry(now)
        is_outdated = False
        if start and links.plan:
            plan = links.plan._replace(number=start.plan.number)
            is_outdated = make_view(start.plan, start.after) != make_view(plan, start.after)
        has_lapsed = self.progress.state is SumState.DONE and self.status.has_lapsed
        if is_outdated or (has_lapsed and not links.faults.stop_sums):
            self.progress.retry(now)
        is_current = links.least_epoch <= self.epoch and not self.status.has_lapsed
        return links.may_share and is_current and not links.faults.line

    def catch_up(self, now: float) -> bool:
        """Ask for a later total than ours, and say whether some neighbour has one."""
        neighbors, held = self.neighbors, self.results.last.epoch
        # Groups that touch only through a withdrawn robot must not restart each other.
        heeded = neighbors.active if self._fleet.drops else neighbors.by_link.values()
        ahead = [one for one in heeded if one.digest.epoch > held]
        if not ahead:
            return False
        if self._missing is None or self._missing.epoch != held:
            self._missing = MissingTotal(held, now + self._fleet.link_timeout_s / 2)
        # Another branch may be withholding its sum, and a step would wait for that without end.
        is_patient = now < self._missing.request_at and self.progress.state is SumState.RUNNING
        for neighbor in ahead:
            epoch = neighbor.digest.epoch
            # A branch sends its partial sum before its digest, so a missing one will not come.
            is_coming = is_patient and self.attempt and not self.attempt.awaits(neighbor)
            # A total from beyond our epoch could keep a robot numbering from zero for ever.
            if epoch < self.epoch or (epoch == self.epoch and not is_coming):
                neighbor.request_total()
        return True

    def start(self, now: float) -> float:
        """Make this epoch's share if all is ready, or return when the input will be."""
        if self._start:
            self._share_once_proved(self._start, now)
            return math.inf
        plan, after = self._links.plan, self.results.last.epoch
        hops = plan.tree.hops if plan else len(self._topology.members)
        if not self._fleet.takes_steps:
            self.status.expect(hops, now)
        if plan is None or not self._links.may_share or self._least_epoch(now) > self.epoch:
            return math.inf
        if self._number != NO_STEP:
            plan = plan._replace(number=self._number)
        if self._is_renumbered:
            self._leave_old_inputs_behind(make_view(plan, after), now)
        elif self.results.forks.lagging(self.neighbors.active):
            self.status.expect(hops, now)
        elif not self.contributors.includes_self:
            self._begin(Start(plan, after, NO_INPUT), now)
        elif self._needs_dry_run and self._number == NO_STEP and self.inputs.has_input:
            self._begin(Start(plan, after, None), now)
        elif given := self.inputs.take(self.epoch, now):
            self._tracer.took(self._own.robot, self._own.boot, given, now)
            self._begin(Start(plan, after, given), now)
        elif self.inputs.has_input:
            return self.inputs.free_at
        else:
            self.status.expect(hops, now)
        return math.inf

    def advance(self, now: float) -> None:
        """Pass on the partial sums that have come, and publish the total once all have."""
        attempt = self.attempt
        if attempt is None or self.progress.state is not SumState.RUNNING:
            return
        total = attempt.advance()
        proved = len(attempt.plan.contributors.names) if self.proofs else 0
        self.status.note_progress(proved + attempt.received, now)
        if total is None:
            if isinstance(attempt, DryRun) and attempt.is_answered:
                self._needs_dry_run = False
                self.progress.retry(now)
            elif attempt.conflicts:
                self.progress.retry(now)
            return
        try:
            self._publish(total, now)
        except BadTotal as fault:
            self.status.fail(str(fault), now)
            self.progress.retry(now)
        else:
            self.progress.publish(now)
            self.status.renew()

    def next_epoch(self, now: float) -> tuple[float, int]:
        """When to go on to another epoch, and to which."""
        least = self._least_epoch(now)
        if least > self.epoch:
            return now, least
        inputs = self.inputs if self.contributors.includes_self else None
        return self.progress.next_epoch_at(inputs), self.epoch + 1

    def is_needed(self, now: float) -> bool:
        """Whether some live neighbour that has this sum lacks its last total."""
        epoch, neighbors = self.results.last.epoch, self.neighbors.by_link.values()
        return any(
            one.link.is_live(now) and one.start and one.digest.epoch < epoch for one in neighbors
        )

    def describe(self, now: float) -> tuple[Status, str]:
        contributors = self.contributors
        is_known = self._links.plan or contributors.rejoin.holds_sums
        if line := self._links.faults.line or (is_known and contributors.obstacle(now)):
            return Status.WAITING_FOR_ROBOTS, line
        return self.status.describe(contributors.chosen.names, self._awaited, now)

    def overdue(self, now: float) -> Overdue:
        if not self.status.is_overdue(now):
            return Overdue.NOTHING
        return Overdue.OTHER_ROBOTS if self.inputs.has_input else Overdue.OWN_INPUT

    @property
    def estimate(self) -> Estimate | None:
        """A share is all the state that there is. A long one is not kept."""
        if self.attempt is None or self.attempt.is_relay or isinstance(self.attempt, DryRun):
            return None
        if self._fleet.is_long:
            return None
        return Estimate(self.epoch, 0, self._layout.to_numbers(self.attempt.share))

    def _take_total(self, neighbor: Neighbor, now: float) -> None:
        """Words have come of a total that this robot asked for. Without any, it was withheld."""
        total = self.results.receive(neighbor)
        if total is None:
            return
        try:
            self._publish(total, now)
        except BadTotal:
            if isinstance(self.inputs, StepSelector):
                self._miss_step(self.inputs, neighbor, now)
            self._adopt(total, neighbor.step_number, now)
        if self._start:
            self.progress.retry(now)

    def _follow_lineup(self) -> None:
        inputs = self.inputs
        inputs.set_lineup(self.contributors.chosen.lineup)
        if isinstance(inputs, StepSelector) and inputs.is_in_another_lineup:
            self.contributors.retire(inputs.shared_lineup)
            self.results.expect_none()
            self.results.forks.note_shift()
            inputs.end_without_result()

    def _begin(self, start: Start, now: float) -> None:
        self._start, (plan, after, given), proofs = start, start, self.proofs
        self.status.expect(plan.tree.hops, now)
        if not proofs:
            self._run(plan, given, now)
            return
        numbers = None if given else proofs.statement.any_legal_numbers()
        if given and given is not NO_INPUT:
            numbers = proofs.statement.numbers(np.frombuffer(given.fixed, WORD))
        self.progress.commit()
        self._proof_changes = None
        proofs.begin(plan, after, numbers, self._wakes_others(after))
        self._share_once_proved(start, now)

    def _share_once_proved(self, start: Start, now: float) -> None:
        assert self.proofs
        if self.progress.state is not SumState.PROVING:
            return
        if not self._is_still_due(start):
            self.progress.retry(now)
        elif self._proof_changes != self.proofs.changes:
            self._proof_changes = self.proofs.changes
            self._follow_proofs(self.proofs, start, now)

    def _follow_proofs(self, proofs: CommitmentTable, start: Start, now: float) -> None:
        names = start.plan.contributors.names
        awaited = proofs.awaited(names)
        self.status.note_progress(len(names) - len(awaited), now)
        if self._links.may_share and not awaited:
            if commitments := proofs.gather(names):
                self._run(start.plan._replace(commitments=commitments), start.given, now)
        elif proofs.conflicts:
            self.progress.retry(now)

    def _is_still_due(self, start: Start) -> bool:
        """Whether the step of a commitment is still under way, with the same input."""
        inputs, given = self.inputs, start.given
        if isinstance(inputs, StepSelector) and given and given is not NO_INPUT:
            return inputs.is_sharing(given)
        return True

    def _wakes_others(self, after: int) -> bool:
        """Each robot starts a step of its own accord, in the epoch after the last."""
        return not self._fleet.takes_steps or self.epoch != after + 1

    def _run(self, plan: Plan, given: EncodedInput | None, now: float) -> None:
        if given:
            blindings = self.proofs.blindings if self.proofs else b""
            self.attempt = attempt = self._shares.share(self.epoch, plan, given, blindings, now)
        else:
            self.attempt = attempt = self._shares.dry_run(self.epoch, plan)
        self.progress.share()
        self.advance(now)
        if self._wakes_others(attempt.after) and not self.proofs:
            attempt.wake_branches()

    def _publish(self, total: Total, now: float) -> None:
        contributors = self.results.publish(total, now).members
        self.status.succeed(contributors)
        self.contributors.rejoin.note_result(contributors, now)
        if not self._links.faults.line:
            self.progress.reset_backoff()
        self.results.announce(self.neighbors.by_link.values(), now)
        if isinstance(self.inputs, StepSelector):
            self.inputs.end_with_result()
        for neighbor in self.neighbors.active:
            neighbor.link.counters.count_exchange()
            neighbor.link.path_probe.note_delivery(promptly=True)

    def _adopt(self, total: Total, step: StepNumber | None, now: float) -> None:
        self.status.supersede()
        self.results.adopt(total, step)
        self.results.announce(self.neighbors.by_link.values(), now)

    def _miss_step(self, steps: StepSelector, sender: Neighbor, now: float) -> None:
        """The fleet goes on from a total that this robot cannot publish."""
        steps.end_without_result()
        view, is_whole = sender.total.view, sender.total.filled > 0
        if is_whole and self.results.has_ended(view):
            self.results.forks.dispute(sender, now)
        elif is_whole and self.results.published and not self.results.has_shared_in(view):
            steps.discard_unshared()
            self._own.events.return_inputs()

    def _leave_old_inputs_behind(self, view: bytes, now: float) -> None:
        """Bring all robots to new inputs, after this one has forgotten which it shared with theirs.

        Otherwise it could share a second input where the others share their first again.
        """
        self._is_renumbered = False
        if isinstance(self.inputs, BatchSelector):
            self._first_epoch = self.inputs.next_batch(self.epoch)
        else:
            self._adopt(Total(self._layout, self.epoch, view, NO_WORDS, 0), None, now)

    def _least_epoch(self, now: float) -> int:
        """The earliest epoch that is of any use, by what the neighbours have said."""
        least = max(self._links.least_epoch, self.results.last.epoch + (self._start is None))
        for neighbor in self.neighbors.active:
            least = max(
                least, neighbor.partial_sum.epoch, neighbor.digest.epoch, neighbor.proof_epoch
            )
        if self._start is None:
            least = max(least, self._first_epoch, self.inputs.least_epoch(self.epoch, now))
        return least

    def _awaited(self, now: float) -> str:
        if absent := self._links.faults.absent:
            return list_links(absent, now)
        if unheard := self.contributors.unheard():
            return f"the offers of {listed(unheard)}"
        if self.contributors.includes_self and not self.inputs.has_input:
            return "this robot's input"
        if not self.attempt and (peers := self.results.forks.lagging(self.neighbors.active)):
            return f"the digests of earlier steps from {', '.join(peers)}"
        if self.proofs and self._start:
            if names := self.proofs.awaited(self._start.plan.contributors.names):
                return f"the proofs of {listed(names)}"
            if self.progress.state is SumState.PROVING and self._links.may_share:
                return "this robot's own work on the commitments"
        if self.attempt and (sides := self.attempt.awaited()):
            return f"{', '.join(sides)} or robots beyond"
        return "the neighbours" if self._topology.tree else "the robots to agree on their links"

"""The last total: publishing it, and passing it on to a neighbour that lacks it.

A sum can end at some robots and be given up at the others. Those get its total from a neighbour,
and publish it before they take part in the next. No robot falls two behind, because the last
total's epoch is part of the view that all must share.
"""

from collections.abc import Collection
from contextlib import suppress
from typing import NamedTuple

from consensus_ros.protocol.base.report import Result
from consensus_ros.protocol.base.steps import NO_STEP, Answers
from consensus_ros.protocol.direct.attempt import Attempt, Plan, SumTracer
from consensus_ros.protocol.direct.fork_detector import KEPT_EPOCHS, ForkDetector
from consensus_ros.protocol.direct.input_selection import NO_INPUT, EncodedInput
from consensus_ros.protocol.direct.neighbor import NO_WORDS, Neighbor
from consensus_ros.protocol.direct.statement import Statement
from consensus_ros.protocol.direct.total import Total
from consensus_ros.protocol.direct.words import DecodedTotal, Layout
from consensus_ros.protocol.link.robot_context import RobotContext
from consensus_ros.protocol.transport.frames import StepNumber, TotalDigest
from consensus_ros.quantities.kind import BadTotal


class PendingSum(NamedTuple):
    """What it takes to publish the total of an attempt, should that come later."""

    view: bytes
    after: int
    plan: Plan
    boots: frozenset[bytes]  # Of the neighbours that took part.
    input: EncodedInput
    is_flagged: bool  # The share says that this robot has restarted.
    started_at: float


class ClosedStep(NamedTuple):
    """A numbered step's total. It `has_own` if it holds an input that this robot has given."""

    number: int
    answers: Answers
    participants: int
    has_own: bool
    names: tuple[str, ...] = ()  # Of its contributors, unless it was handed over.


class ResultStore:
    """`last` names the latest total that this robot knows of, whether it was a member or not.

    If that is a numbered step's, it is also the `closed_step`.
    """

    def __init__(self, context: RobotContext, layout: Layout, tracer: SumTracer) -> None:
        self._drops, self._robot = context.fleet.drops, context.robot
        self._events, self._layout = context.events, layout
        self._tracer = tracer
        self._statement = Statement(context.fleet, layout) if context.fleet.claims else None
        self.forks = ForkDetector(context)
        self.last = TotalDigest()
        self.closed_step: ClosedStep | None = None
        self.published = 0  # How many results.
        self.has_contributed = False  # To any of them.
        self._total, self._view = NO_WORDS, b""
        self._members: tuple[str, ...] = ()  # All that took part in it, relays too.
        self._pending: dict[int, PendingSum] = {}  # By epoch.
        self._counted: EncodedInput | None = None
        self._incoming: dict[Neighbor, Total] = {}

    def forget(self) -> None:
        """Epochs are numbered from zero again."""
        self.last, self.closed_step = TotalDigest(), None
        self._incoming.clear()
        self.expect_none()
        self.forks.forget()

    def expect_none(self) -> None:
        """No sum that this robot has had a share in may be published any more."""
        self._pending.clear()

    def expect(self, attempt: Attempt, boots: frozenset[bytes], flagged: bool, now: float) -> None:
        for earlier in self._pending.values():
            # A robot that relays now may share its last input again.
            if earlier.input is not attempt.input and not attempt.is_relay:
                earlier.input.release()
        self._pending[attempt.epoch] = PendingSum(
            attempt.view, attempt.after, attempt.plan, boots, attempt.input, flagged, now
        )
        if len(self._pending) > KEPT_EPOCHS:
            del self._pending[next(iter(self._pending))]

    def has_shared_in(self, view: bytes) -> bool:
        """Whether this is the view of the step that is under way here."""
        return any(one.view == view for one in self._pending.values())

    def has_ended(self, view: bytes) -> bool:
        """Whether this is the view of the last total, and this robot has published that."""
        return self.last.member and view == self._view

    def receive(self, neighbor: Neighbor) -> Total | None:
        """Take the words that a neighbour has handed over, and return the total once it has all."""
        sent, total = neighbor.total, self._incoming.get(neighbor)
        if sent.epoch <= self.last.epoch:
            sent.detach()
            return None
        if total is None or total.epoch != sent.epoch:
            pending, step = self._pending.get(sent.epoch), neighbor.step_number
            count = step.participants if step.epoch == sent.epoch else 0
            if pending and pending.view == sent.view:
                count = len(pending.plan.contributors.names)
            total = Total(self._layout, sent.epoch, sent.view, sent.words, count)
            self._incoming[neighbor] = total
        total.fill(sent.filled)
        if sent.filled not in (0, self._layout.size):
            return None
        sent.detach()
        return total

    def adopt(self, total: Total, step: StepNumber | None = None) -> None:
        """Go on from a total that this robot cannot publish. Others may need it passed on."""
        self.forks.note_shift()
        self._keep(total, ())
        if not (step and step.epoch == total.epoch and step.participants):
            return
        if self._statement:
            # This robot lacks the commitments, so its program must not get the value.
            self.closed_step = ClosedStep(step.number, {}, step.participants, has_own=False)
            return
        with suppress(BadTotal):
            answers = _answers(total.read([""] * step.participants))
            self.closed_step = ClosedStep(step.number, answers, *step[2:])

    def publish(self, total: Total, now: float) -> Result:
        """Keep a total and make it a result, or raise `BadTotal` and do neither."""
        epoch, pending = total.epoch, self._pending.get(total.epoch)
        if pending is None or pending.view != total.view:
            raise BadTotal("this robot had no share in it")
        contributors = pending.plan.contributors.names
        whole, quantities, restarted = decoded = total.read(contributors)
        if self._statement:
            if not self._statement.opens(pending.plan.commitments, total.words):
                raise BadTotal("it was not the sum of the committed inputs")
            self._tracer.totalled(self._robot, pending.plan, total)
        if pending.is_flagged:
            if self._robot not in restarted:
                raise BadTotal("it lacked this robot's restart flag")
            self.forks.note_own_flag()
        self._counted = pending.input
        self._keep(total, pending.plan.tree.members)
        if pending.plan.number != NO_STEP:
            facts = len(contributors), pending.input is not NO_INPUT, contributors
            self.closed_step = ClosedStep(pending.plan.number, _answers(decoded), *facts)
        self.forks.record(epoch, self.last.digest, pending.after, pending.boots, bool(restarted))
        result = Result(
            value=whole.value,
            epoch=epoch,
            error_bound=whole.error_bound,
            participants=len(contributors),
            input_tag=pending.input.tag,
            rounds=1,
            seconds=now - pending.started_at,
            members=contributors,
            restarted=restarted,
            quantities=quantities,
            detail=whole.detail,
        )
        self._events.publish(result, now)
        self.published += 1
        self.has_contributed |= pending.input is not NO_INPUT
        return result

    def retag(self) -> None:
        """The last result's input may have got a newer tag."""
        if self._counted:
            self._events.retag(self._counted.tag)

    def digest_for(self, neighbor: Neighbor) -> TotalDigest:
        epoch, digest, member = self.last
        is_chained = member and neighbor.chains_digests
        return TotalDigest(epoch, self.forks.chain if is_chained else digest, member)

    def announce(self, neighbors: Collection[Neighbor], now: float) -> None:
        for neighbor in neighbors:
            neighbor.send_digest(self.digest_for(neighbor), now)
            self.forks.compare(neighbor, now)

    def answer_request(self, neighbor: Neighbor, epoch: int) -> None:
        if epoch != self.last.epoch:
            return
        peer, closed, step = neighbor.link.peer, self.closed_step, None
        if closed:
            has_peer = peer in closed.names or not self._drops
            step = StepNumber(epoch, closed.number, closed.participants, has_peer)
        # With the next total, this one would give a newcomer the input of another newcomer.
        # Not so in numbered steps, which have new inputs each.
        is_entitled = peer in self._members or not self._drops or closed
        neighbor.send_total(epoch, self._view, self._total if is_entitled else NO_WORDS, step)

    def _keep(self, total: Total, members: tuple[str, ...]) -> None:
        epoch, self.closed_step = total.epoch, None
        self.last = TotalDigest(epoch, total.digest, bool(members))
        self._view, self._members = total.view, members
        self._total = total.words if total.filled else NO_WORDS
        self._incoming.clear()
        # A later attempt followed an earlier total. It can end only in a group that lacks this one.
        later = self._pending.items() if self._drops else ()
        self._pending = {number: pending for number, pending in later if number > epoch}


def _answers(decoded: DecodedTotal) -> Answers:
    return {"": decoded.whole, **decoded.quantities}

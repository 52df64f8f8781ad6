"""The last total: publishing it, and passing it on to a neighbour that lacks it.

A sum can end at some robots and be given up at the others. Those get its total from a neighbour,
and publish it before they take part in the next. No robot falls two behind, because the last
total's epoch is part of the view that all must share.
"""

import hashlib
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from consensus_ros.protocol.base.report import Result
from consensus_ros.protocol.direct.attempt import Attempt, Plan
from consensus_ros.protocol.direct.fork_detector import KEPT_EPOCHS, ForkDetector
from consensus_ros.protocol.direct.input_selection import NO_INPUT, EncodedInput
from consensus_ros.protocol.direct.neighbor import Neighbor
from consensus_ros.protocol.direct.words import Layout
from consensus_ros.protocol.link.robot_context import RobotContext
from consensus_ros.protocol.transport.frames import DIGEST_BYTES, TotalDigest
from consensus_ros.quantities.kind import BadTotal
from consensus_ros.quantities.scale import WORD, Words

NO_WORDS: Words = np.empty(0, WORD)


class PendingSum(NamedTuple):
    """What it takes to publish the total of an attempt, should that come later."""

    view: bytes
    after: int
    plan: Plan
    boots: frozenset[bytes]  # Of the neighbours that took part.
    input: EncodedInput
    is_flagged: bool  # The share says that this robot has restarted.
    started_at: float


class ResultStore:
    """`last` names the latest total that this robot knows of, whether it was a member or not."""

    def __init__(self, context: RobotContext, layout: Layout) -> None:
        self._drops, self._robot = context.fleet.drops, context.robot
        self._events, self._layout = context.events, layout
        self.forks = ForkDetector(context)
        self.last = TotalDigest()
        self.published = 0  # How many results.
        self.has_contributed = False  # To any of them.
        self._total, self._view = NO_WORDS, b""
        self._members: tuple[str, ...] = ()  # All that took part in it, relays too.
        self._pending: dict[int, PendingSum] = {}  # By epoch.
        self._counted: EncodedInput | None = None

    def forget(self) -> None:
        """Epochs are numbered from zero again."""
        self.last = TotalDigest()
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

    def adopt(self, epoch: int, view: bytes, total: Words) -> None:
        """Go on from a total that this robot cannot publish. Others may need it passed on."""
        self.forks.note_shift()
        self._keep(epoch, view, total, ())

    def publish(self, epoch: int, view: bytes, total: Words, now: float) -> Result:
        """Keep a total and make it a result, or raise `BadTotal` and do neither."""
        pending = self._pending.get(epoch)
        if pending is None or pending.view != view:
            raise BadTotal("this robot had no share in it")
        contributors = pending.plan.contributors.names
        whole, quantities, restarted = self._layout.read(total, contributors)
        if pending.is_flagged:
            if self._robot not in restarted:
                raise BadTotal("it lacked this robot's restart flag")
            self.forks.note_own_flag()
        self._counted = pending.input
        self._keep(epoch, view, total, pending.plan.tree.members)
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
        if epoch == self.last.epoch:
            # With the next total, this one would give a newcomer the input of another newcomer.
            is_entitled = neighbor.link.peer in self._members or not self._drops
            neighbor.send_total(epoch, self._view, self._total if is_entitled else NO_WORDS)

    def _keep(self, epoch: int, view: bytes, total: Words, members: tuple[str, ...]) -> None:
        hashed = hashlib.sha256(view)
        hashed.update(total.data)
        self.last = TotalDigest(epoch, hashed.digest()[:DIGEST_BYTES], bool(members))
        self._view, self._total, self._members = view, total, members
        # A later attempt followed an earlier total. It can end only in a group that lacks this one.
        later = self._pending.items() if self._drops else ()
        self._pending = {number: pending for number, pending in later if number > epoch}

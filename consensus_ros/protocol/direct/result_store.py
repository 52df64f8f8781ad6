"""The last total: publishing it, comparing it with the neighbours', and handing it on.

A sum can end at some robots and be given up at the others. Those get its total from a neighbour,
and publish it before they take part in the next. No robot falls two behind, because the last
total's epoch is part of the view that all must share.
"""

import hashlib
from collections import deque
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.events import EventQueue
from consensus_ros.protocol.base.report import Result
from consensus_ros.protocol.direct.attempt import Attempt
from consensus_ros.protocol.direct.input_selection import Input
from consensus_ros.protocol.direct.neighbor import Neighbor
from consensus_ros.protocol.direct.words import Layout, Words
from consensus_ros.protocol.transport.frames import (
    DIGEST_BYTES,
    TotalDigest,
    TotalRequest,
    TotalResponse,
)
from consensus_ros.quantities.kind import BadTotal
from consensus_ros.quantities.scale import WORD

_KEPT = 256  # Digests of past totals, and attempts whose fate is unknown.
# Steps that a neighbour's digest may lag by. That many fit its queue, so none is dropped there.
_MOST_UNCOMPARED = 48
_NO_WORDS: Words = np.empty(0, WORD)


class PendingSum(NamedTuple):
    """What it takes to publish the total of an attempt."""

    view: bytes
    after: int
    members: tuple[str, ...]
    boots: frozenset[bytes]  # Of the neighbours whose masks the share holds.
    input: Input
    is_flagged: bool  # The share says that this robot has restarted.
    started_at: float


class _Published(NamedTuple):
    """A total that this robot has published, for comparing with those of its neighbours."""

    digest: bytes
    chain: bytes
    after: int
    boots: frozenset[bytes]
    last_chain: "_ChainEnd"


class _ChainEnd(NamedTuple):
    """The last total before one that named a restart."""

    epoch: int = 0
    boots: frozenset[bytes] = frozenset()


class ResultStore:
    """`holds` names the latest total that this robot knows of, whether it was a member or not.

    Under `wait_for: all`, neighbours compare a *chain*: a digest of all totals since the last that
    named a restart. A fork then shows however late they compare, and whichever digests are lost.
    A liar can end a chain with a flag of its own, so the end of each must be compared.

    The robot has `lost_track` if it may have taken other steps than the rest of the fleet.
    """

    def __init__(self, fleet: Fleet, robot: str, layout: Layout, events: EventQueue) -> None:
        self._drops, self._robot = fleet.drops, robot
        self._steps = fleet.wait_for == "all"
        self._chain = b""
        self._last_chain = self._chain_end = _ChainEnd()
        self.lost_track = False
        self._layout = layout
        self._events = events
        self.holds = TotalDigest()
        self.published = 0  # How many results.
        self._total = _NO_WORDS
        self._view = b""
        self._members: tuple[str, ...] = ()
        self._history: dict[int, _Published] = {}
        self._stakes: dict[int, PendingSum] = {}
        self._counted: Input | None = None
        self._recent_steps = deque[int](maxlen=_MOST_UNCOMPARED)  # Their epochs.
        self._compared: dict[str, int] = {}  # By peer, the last step whose digests have met.

    def forget(self) -> None:
        """Epochs are numbered from zero again."""
        self.holds, self.lost_track = TotalDigest(), True
        self._last_chain = self._chain_end = _ChainEnd()
        self._history.clear()
        self._stakes.clear()
        self._recent_steps.clear()
        self._compared.clear()

    def stake(self, attempt: Attempt, boots: frozenset[bytes], flagged: bool, now: float) -> None:
        # An input's words are not needed again, and a long one is large.
        for stake in self._stakes.values():
            if stake.input is not attempt.input:
                stake.input.fixed = b""
        members, given = attempt.plan.members, attempt.input
        stake = PendingSum(attempt.view, attempt.after, members, boots, given, flagged, now)
        _remember(self._stakes, attempt.epoch, stake)

    def has_shared_in(self, view: bytes) -> bool:
        """Whether this is the view of the step that is under way here."""
        return any(stake.view == view for stake in self._stakes.values())

    def has_ended(self, view: bytes) -> bool:
        """Whether this is the view of the last total, and this robot has published that."""
        return self.holds.member and view == self._view

    def adopt(self, epoch: int, view: bytes, total: Words = _NO_WORDS) -> None:
        """Go on from a total that this robot cannot publish. Others may need it passed on."""
        self.lost_track = True
        self._keep(epoch, view, total, ())

    def publish(self, epoch: int, view: bytes, total: Words, now: float) -> Result:
        """Keep a total and make it a result, or raise `BadTotal` and do neither."""
        stake = self._stakes.get(epoch)
        if stake is None or stake.view != view:
            raise BadTotal("this robot had no share in it")
        whole, quantities, restarted = self._layout.read(total, stake.members)
        if stake.is_flagged and self._robot not in restarted:
            raise BadTotal("it lacked this robot's restart flag")
        self._counted = stake.input
        self.lost_track &= not stake.is_flagged
        self._keep(epoch, view, total, stake.members)
        digest = self.holds.digest
        earlier = self._chain if self._steps and not restarted else b""
        self._chain = hashlib.sha256(earlier + digest).digest()[:DIGEST_BYTES]
        if self._steps and restarted:
            self._last_chain = self._chain_end
        self._chain_end = _ChainEnd(epoch, stake.boots)
        if self._steps:
            self._recent_steps.append(epoch)
        record = _Published(digest, self._chain, stake.after, stake.boots, self._last_chain)
        _remember(self._history, epoch, record)
        result = Result(
            value=whole.value,
            epoch=epoch,
            error_bound=whole.error_bound,
            participants=len(stake.members),
            input_tag=stake.input.tag,
            rounds=1,
            seconds=now - stake.started_at,
            members=stake.members,
            restarted=restarted,
            quantities=quantities,
            detail=whole.detail,
        )
        self._events.publish(result, now)
        self.published += 1
        return result

    def holds_for(self, neighbor: Neighbor) -> TotalDigest:
        """What to tell this neighbour."""
        epoch, digest, member = self.holds
        return TotalDigest(
            epoch, self._chain if member and neighbor.chains_digests else digest, member
        )

    def announce(self, neighbors: Collection[Neighbor], now: float) -> None:
        for neighbor in neighbors:
            neighbor.mention(self.holds_for(neighbor), now)
            self.compare(neighbor, now)

    def retag(self) -> None:
        """Let the last result stand for a newer input that has the same value."""
        latest, counted = self._events.latest, self._counted
        if latest and counted and latest.input_tag != counted.tag:
            self._events.latest = replace(latest, input_tag=counted.tag)

    def compare(self, neighbor: Neighbor, now: float) -> None:
        """Mark the link as disputed or not, if this robot has published the peer's last step."""
        theirs = neighbor.holds
        if not theirs.member:
            # It had a share in a step that we published, and has refused the total.
            ours = self._history.get(theirs.epoch) if self._steps else None
            if ours and neighbor.session.peer_boot in ours.boots:
                self.dispute(neighbor, now)
            return
        ours = self._history.get(theirs.epoch) or self._published_across(theirs.epoch)
        # Groups that were apart can have used one epoch.
        if ours and neighbor.session.peer_boot in ours.boots:
            neighbor.link.disputed = False
            if theirs.digest != (ours.chain if neighbor.chains_digests else ours.digest):
                self.dispute(neighbor, now)
            elif neighbor.chains_digests and neighbor.session.peer_boot in ours.last_chain.boots:
                self.lost_track |= self._compared.get(neighbor.link.peer, 0) < ours.last_chain.epoch
            if self._steps:
                self._compared[neighbor.link.peer] = theirs.epoch

    def lagging(self, neighbors: Collection[Neighbor]) -> list[str]:
        """The peers whose digests the next step must wait for, or they could not be compared."""
        if len(self._recent_steps) < _MOST_UNCOMPARED:
            return []
        return [one.link.peer for one in neighbors if one.holds.epoch < self._recent_steps[0]]

    def dispute(self, neighbor: Neighbor, now: float) -> None:
        link = neighbor.link
        link.disputed = True
        self.lost_track |= neighbor.disputed_epoch != neighbor.holds.epoch
        neighbor.disputed_epoch = neighbor.holds.epoch
        self._events.notice(f"totals differ on the link to {link.peer}: some robot lies", now)

    def ask(self, neighbor: Neighbor) -> None:
        if neighbor.asked_for != neighbor.holds.epoch:
            neighbor.asked_for = neighbor.holds.epoch
            neighbor.say(TotalRequest(neighbor.asked_for))

    def hand_over(self, neighbor: Neighbor, epoch: int) -> None:
        if not neighbor.handed < epoch == self.holds.epoch:
            return
        neighbor.handed = epoch
        neighbor.cancel_words(TotalResponse, epoch)
        # With the next total, this one would tell a newcomer the input of one that came with it.
        is_entitled = neighbor.link.peer in self._members or not self._drops
        words = self._total if is_entitled else _NO_WORDS
        neighbor.send_words(TotalResponse, epoch, self._view, 0, words)

    def _published_across(self, epoch: int) -> _Published | None:
        """A later total that follows an earlier one. Under `wait`, none can lie between the two."""
        if self._drops or epoch > self.holds.epoch:
            return None
        return next((one for end, one in self._history.items() if one.after < epoch < end), None)

    def _keep(self, epoch: int, view: bytes, total: Words, members: tuple[str, ...]) -> None:
        hashed = hashlib.sha256(view)
        hashed.update(total.data)
        self.holds = TotalDigest(epoch, hashed.digest()[:DIGEST_BYTES], bool(members))
        self._view, self._total, self._members = view, total, members
        # A later attempt followed an earlier total. It can end only in a group that lacks this one.
        later = self._stakes.items() if self._drops else ()
        self._stakes = {number: stake for number, stake in later if number > epoch}


def _remember(recent: dict, epoch: int, entry: object) -> None:
    recent[epoch] = entry
    if len(recent) > _KEPT:
        del recent[next(iter(recent))]

"""The last total: publishing it, comparing it with the neighbours', and handing it on.

A sum can end at some robots and be given up at the others. Those get its total from a neighbour,
and publish it before they take part in the next. No robot falls two behind, because the last
total's epoch is part of the view that all must share.
"""

import hashlib
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.bulletin import Bulletin
from consensus_ros.protocol.base.report import Result
from consensus_ros.protocol.direct.attempt import Attempt
from consensus_ros.protocol.direct.frames import DIGEST_BYTES, Handover, Holds, Want
from consensus_ros.protocol.direct.intake import Input
from consensus_ros.protocol.direct.neighbor import Neighbor
from consensus_ros.protocol.direct.words import Layout, Words
from consensus_ros.quantities.kind import BadTotal
from consensus_ros.quantities.scale import WORD

_KEPT = 256  # Digests of past totals, and attempts whose fate is unknown.


class _Stake(NamedTuple):
    """What it takes to publish the total of an attempt."""

    view: bytes
    members: tuple[str, ...]
    boots: frozenset[bytes]  # Of the neighbours whose masks the share holds.
    input: Input
    started_at: float


class Ledger:
    """`holds` names the latest total that this robot knows of, whether it was a member or not.

    The robot has `lost_track` if it cannot know whether a sum has counted its last input.
    """

    def __init__(self, fleet: Fleet, layout: Layout, bulletin: Bulletin) -> None:
        self._drops = fleet.drops
        self.lost_track = False
        self._layout = layout
        self._bulletin = bulletin
        self.holds = Holds()
        self.published = 0  # How many results.
        self._total: Words = np.empty(0, WORD)
        self._view = b""
        self._members: tuple[str, ...] = ()
        self._digests: dict[int, tuple[bytes, frozenset[bytes]]] = {}  # With their stakes' boots.
        self._stakes: dict[int, _Stake] = {}
        self._counted: Input | None = None

    def forget(self) -> None:
        """Epochs are numbered from zero again."""
        self.holds = Holds()
        self.lost_track |= bool(self._stakes)
        self._digests.clear()
        self._stakes.clear()

    def stake(self, attempt: Attempt, boots: frozenset[bytes], now: float) -> None:
        # An input's words are not needed again, and a long one is large.
        for stake in self._stakes.values():
            if stake.input is not attempt.input:
                stake.input.fixed = b""
        stake = _Stake(attempt.view, attempt.plan.members, boots, attempt.input, now)
        _remember(self._stakes, attempt.epoch, stake)

    def adopt(self, epoch: int, view: bytes, total: Words) -> None:
        """Go on from a total that this robot cannot publish. Others may need it passed on."""
        self.lost_track |= epoch in self._stakes and not self._drops
        self._keep(epoch, view, total, ())

    def publish(self, epoch: int, view: bytes, total: Words, now: float) -> Result:
        """Keep a total and make it a result, or raise `BadTotal` and do neither."""
        stake = self._stakes.get(epoch)
        if stake is None or stake.view != view:
            raise BadTotal("this robot had no share in it")
        _, members, boots, counted, started_at = stake
        whole, quantities, restarted = self._layout.read(total, members)
        self._counted, self.lost_track = counted, False
        self._keep(epoch, view, total, members)
        _remember(self._digests, epoch, (self.holds.digest, boots))
        result = Result(
            value=whole.value,
            epoch=epoch,
            error_bound=whole.error_bound,
            participants=len(members),
            input_tag=counted.tag,
            rounds=1,
            seconds=now - started_at,
            members=members,
            restarted=restarted,
            quantities=quantities,
            detail=whole.detail,
        )
        self._bulletin.publish(result)
        self.published += 1
        return result

    def announce(self, neighbors: Collection[Neighbor], now: float) -> None:
        for neighbor in neighbors:
            neighbor.mention(self.holds, now)
            self.compare(neighbor, now)

    def retag(self) -> None:
        """Let the last result stand for a newer input that has the same value."""
        latest, counted = self._bulletin.latest, self._counted
        if latest and counted and latest.input_tag != counted.tag:
            self._bulletin.latest = replace(latest, input_tag=counted.tag)

    def compare(self, neighbor: Neighbor, now: float) -> None:
        """Mark the link as disputed or not, if both ends have published the peer's last total."""
        theirs, link = neighbor.holds, neighbor.link
        ours = self._digests.get(theirs.epoch)
        # Groups that were apart can have used one epoch.
        if ours and theirs.member and neighbor.session.peer_boot in ours[1]:
            link.disputed = ours[0] != theirs.digest
            if link.disputed:
                line = f"totals differ on the link to {link.peer}: some robot lies"
                self._bulletin.notice(line, now)

    def ask(self, neighbor: Neighbor) -> None:
        if neighbor.asked_for != neighbor.holds.epoch:
            neighbor.asked_for = neighbor.holds.epoch
            neighbor.say(Want(neighbor.asked_for))

    def hand_over(self, neighbor: Neighbor, epoch: int) -> None:
        if not neighbor.handed < epoch == self.holds.epoch:
            return
        neighbor.handed = epoch
        neighbor.cancel_words(Handover, epoch)
        # With the next total, this one would tell a newcomer the input of one that came with it.
        is_entitled = neighbor.link.peer in self._members or not self._drops
        if is_entitled and len(self._total):
            neighbor.send_words(Handover, epoch, self._view, 0, self._total)
        else:
            neighbor.say(Handover(epoch, self._view, 0, b""), (epoch, 0))

    def _keep(self, epoch: int, view: bytes, total: Words, members: tuple[str, ...]) -> None:
        hashed = hashlib.sha256(view)
        hashed.update(total.data)
        self.holds = Holds(epoch, hashed.digest()[:DIGEST_BYTES], bool(members))
        self._view, self._total, self._members = view, total, members
        # A later attempt followed an earlier total. It can end only in a group that lacks this one.
        later = self._stakes.items() if self._drops else ()
        self._stakes = {number: stake for number, stake in later if number > epoch}


def _remember(recent: dict, epoch: int, entry: object) -> None:
    recent[epoch] = entry
    if len(recent) > _KEPT:
        del recent[next(iter(recent))]

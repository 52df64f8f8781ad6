"""One attempt at a sum: a share, and the partial sums that pass through this robot."""

from __future__ import annotations

import hashlib
from collections.abc import Collection, Mapping
from typing import NamedTuple

from consensus_ros.protocol.direct.contributor_selection import Contributors
from consensus_ros.protocol.direct.input_selection import NO_INPUT, EncodedInput
from consensus_ros.protocol.direct.neighbor import Neighbor
from consensus_ros.protocol.direct.pair_masks import MaskPartner
from consensus_ros.protocol.direct.words import Adder
from consensus_ros.protocol.membership.spanning_tree import SpanningTree
from consensus_ros.protocol.transport.frames import DIGEST_BYTES, PartialSum
from consensus_ros.quantities.scale import Words


class SumTracer:
    """Sees a robot's secrets as they arise. Only the simulator attaches one."""

    def met(self, robot: str, neighbor: Neighbor) -> None:
        """The robot has a new session, and has sent nothing in it yet."""

    def shared(self, attempt: Attempt, now: float) -> None:
        """The robot has made its share, and has sent nothing of it yet."""


class Plan(NamedTuple):
    """What all must have in common for their partial sums to add up, apart from the step."""

    tree: SpanningTree
    contributors: Contributors
    is_rounded: bool = False


def full_view(plan: Plan, after: int) -> bytes:
    """`after` is the epoch of the last total, which names the step."""
    facts = plan.tree.digest + after.to_bytes(8, "little") + b"rounded" * plan.is_rounded
    return hashlib.sha256(facts + plan.contributors.keys_digest).digest()


def make_view(plan: Plan, after: int) -> bytes:
    """As frames have it. Masks take the full one, since a cheat might find two that begin alike."""
    return full_view(plan, after)[:DIGEST_BYTES]


class Attempt:
    """Fixes a robot's input, masks, tree and step for one epoch.

    Each neighbour in the tree gets the share plus the partial sums of the others, word by word as
    those come. So there is no root, and a long vector crosses all links at once. A relay's share
    is zero.
    """

    def __init__(
        self,
        robot: str,
        epoch: int,
        after: int,
        plan: Plan,
        given: EncodedInput,
        words: Words,
        adder: Adder,
        neighbors: Collection[Neighbor],
        partners: Mapping[str, MaskPartner],
    ) -> None:
        self.robot, self.epoch, self.after, self.plan, self.input = robot, epoch, after, plan, given
        self._full_view = full_view(plan, after)
        self.view = self._full_view[:DIGEST_BYTES]
        self.neighbors, self.partners, self._adder = neighbors, partners, adder
        for peer in partners:
            mask = self.mask(peer)
            words = (adder.add if robot < peer else adder.subtract)(words, mask)
        self.share = words
        self.branches = [one for one in neighbors if one.link.peer in plan.tree.branches[robot]]
        self.received = 0  # Words, over all branches.
        self.conflicts = False  # Some neighbour has another view.
        self._sent = [0] * len(self.branches)
        self._most_sent = len(words)

    @property
    def is_relay(self) -> bool:
        return self.input is NO_INPUT

    def wake_branches(self) -> None:
        """Tell the branches of this epoch, unless they already know of it."""
        for branch, sent in zip(self.branches, self._sent, strict=True):
            if not sent and branch.partial_sum.epoch < self.epoch:
                branch.connection.send(PartialSum(self.epoch, self.view, 0, b""), (self.epoch, 0))

    def advance(self) -> Words | None:
        """Pass on what can be, and return the total once all partial sums are there."""
        size, branches, adder = len(self.share), self.branches, self._adder
        filled = [self._filled(branch) for branch in branches]
        self.received = sum(filled)
        for place, branch in enumerate(branches):
            start = self._sent[place]
            end = min([self._most_sent, *filled[:place], *filled[place + 1 :]])
            if end > start:
                words = self.share[start:end]
                for other in branches:
                    if other is not branch:
                        words = adder.add(words, other.partial_sum.words[start:end], start)
                branch.connection.send_words(PartialSum, self.epoch, self.view, start, words)
                self._sent[place] = end
        if self.received < size * len(branches):
            return None
        total = self.share
        for branch in branches:
            total = adder.add(total, branch.partial_sum.words)
        return total

    def mask(self, partner: str) -> Words:
        return self.partners[partner].mask(self.epoch, self._full_view)

    def awaits(self, neighbor: Neighbor) -> bool:
        return neighbor in self.branches and self._filled(neighbor) < len(self.share)

    def awaited(self) -> list[str]:
        """The neighbours on whose sides a share is missing."""
        return [one.link.peer for one in self.branches if self.awaits(one)]

    def _filled(self, branch: Neighbor) -> int:
        part = branch.partial_sum
        if part.epoch != self.epoch:
            return 0
        if part.view != self.view:
            self.conflicts = True
            return 0
        return self._adder.whole(part.filled)


class DryRun(Attempt):
    """A new process's way to learn that the fleet is at the step that it takes for the present.

    Some distant robot may hold a later total, with a share of the process before. An input that
    was shared for the wrong step would be lost, so a dry run has random words instead, and sends
    only their first integer. It makes no total. But once a word has come from each branch, every
    robot has shared for this step since the restart.
    """

    def advance(self) -> None:
        self._most_sent = self._adder.first_width
        super().advance()

    @property
    def is_answered(self) -> bool:
        return all(map(self._filled, self.branches))

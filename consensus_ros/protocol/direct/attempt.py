"""One attempt at a sum: a share, and the partial sums that pass through this robot."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

import numpy as np

from consensus_ros.protocol.base.steps import NO_STEP
from consensus_ros.protocol.direct.contributor_selection import Contributors
from consensus_ros.protocol.direct.input_selection import NO_INPUT, EncodedInput
from consensus_ros.protocol.direct.neighbor import Neighbor
from consensus_ros.protocol.direct.pair_masks import MaskPartner
from consensus_ros.protocol.direct.statement import Commitments
from consensus_ros.protocol.direct.total import Total
from consensus_ros.protocol.direct.words import Layout
from consensus_ros.protocol.membership.spanning_tree import SpanningTree
from consensus_ros.protocol.transport.frames import DIGEST_BYTES, PartialSum
from consensus_ros.quantities.scale import WORD, Words

_LEAST_MADE = 1 << 14  # Words of a long share at a time, since each mask costs a key.

WordSource = Callable[[int, int], Words]  # Gives the words of a share from a start to an end, bare.


class SumTracer:
    """Sees a robot's secrets as they arise. Only the simulator attaches one."""

    def of_sum(self, name: str) -> SumTracer:
        """What sees that sum. This one sees only the shared sum."""
        return SumTracer() if name else self

    def met(self, robot: str, neighbor: Neighbor) -> None:
        """The robot has a new session, and has sent nothing in it yet."""

    def took(self, robot: str, boot: bytes, given: EncodedInput, now: float) -> None:
        """The robot's process has settled on its input for an epoch."""

    def shared(self, attempt: Attempt, now: float) -> None:
        """The robot has made its share, and has sent nothing of it yet."""

    def totalled(self, robot: str, plan: Plan, total: Total) -> None:
        """The robot is about to publish a total that it has held against the commitments."""


class Plan(NamedTuple):
    """What all must have in common for their partial sums to add up, apart from the step."""

    tree: SpanningTree
    contributors: Contributors
    is_rounded: bool = False
    number: int = NO_STEP
    commitments: Commitments = Commitments()


def full_view(plan: Plan, after: int) -> bytes:
    """`after` is the epoch of the last total, which names the step."""
    facts = plan.tree.digest + after.to_bytes(8, "little") + b"rounded" * plan.is_rounded
    if plan.number != NO_STEP:
        facts += b"step" + plan.number.to_bytes(8, "little")
    return hashlib.sha256(facts + plan.contributors.keys_digest + plan.commitments.digest).digest()


def make_view(plan: Plan, after: int) -> bytes:
    """As frames have it. Masks take the full one, since a cheat might find two that begin alike."""
    return full_view(plan, after)[:DIGEST_BYTES]


class Attempt:
    """Fixes a robot's input, masks, tree and step for one epoch.

    Each neighbour in the tree gets the share plus the partial sums of the others, word by word as
    those come. So there is no root, and a long vector crosses all links at once. The share is made
    at most a window ahead of the total, so that no robot holds much of a partial sum. A relay's
    share is zero.
    """

    def __init__(
        self,
        robot: str,
        epoch: int,
        after: int,
        plan: Plan,
        given: EncodedInput,
        words: WordSource,
        layout: Layout,
        neighbors: Collection[Neighbor],
        partners: Mapping[str, MaskPartner],
    ) -> None:
        self.robot, self.epoch, self.after, self.plan, self.input = robot, epoch, after, plan, given
        self._full_view = full_view(plan, after)
        self.view = self._full_view[:DIGEST_BYTES]
        self.neighbors, self.partners, self._layout = neighbors, partners, layout
        self.branches = [one for one in neighbors if one.link.peer in plan.tree.branches[robot]]
        self.received = 0  # Words, over all branches.
        self.conflicts = False  # Some neighbour has another view.
        self._words: WordSource | None = words
        self._sent = [0] * len(self.branches)
        self._most_sent = layout.size
        # Beyond the words that are filled, the total holds the share, as far as that is `_made`.
        count = len(plan.contributors.names)
        self._total = Total(layout, epoch, self.view, np.empty(layout.size, WORD), count)
        self._made = layout.adder.whole(layout.window)
        self._total.words[: self._made] = self._first_words = self._make_share(0, self._made)

    @property
    def share(self) -> Words:
        """All of it. A long one must be made again, which is possible only while the sum runs."""
        size = self._layout.size
        return self._first_words if len(self._first_words) == size else self._make_share(0, size)

    @property
    def is_relay(self) -> bool:
        return self.input is NO_INPUT

    def wake_branches(self) -> None:
        """Tell the branches of this epoch, unless they already know of it."""
        for branch, sent in zip(self.branches, self._sent, strict=True):
            if not sent and branch.partial_sum.epoch < self.epoch:
                branch.channel.send(PartialSum(self.epoch, self.view, 0, b""), (self.epoch, 0))

    def advance(self) -> Total | None:
        """Pass on what can be, and return the total once all partial sums are there."""
        layout, total = self._layout, self._total
        filled = [self._filled(branch) for branch in self.branches]
        self.received = sum(filled)
        while True:
            self._send_partial_sums(filled)
            self._add_partial_sums(min(self._made, self._most_sent, *filled))
            if total.filled == layout.size:
                self._words = None  # They hold on to the input.
                return total
            end = min(total.filled + layout.window, layout.size)
            if self._made == end or (end < min(self._made + _LEAST_MADE, layout.size)):
                return None
            start, self._made = self._made, layout.adder.whole(end)
            total.words[start : self._made] = self._make_share(start, self._made)

    def mask(self, partner: str, start: int = 0, end: int | None = None) -> Words:
        end = self._layout.size if end is None else end
        return self.partners[partner].mask(self.epoch, self._full_view, start, end)

    def awaits(self, neighbor: Neighbor) -> bool:
        return neighbor in self.branches and self._filled(neighbor) < self._layout.size

    def awaited(self) -> list[str]:
        """The neighbours on whose sides a share is missing."""
        return [one.link.peer for one in self.branches if self.awaits(one)]

    def _make_share(self, start: int, end: int) -> Words:
        assert self._words
        words, adder = self._words(start, end), self._layout.adder
        for peer in self.partners:
            combine = adder.add if self.robot < peer else adder.subtract
            words = combine(words, self.mask(peer, start, end), start)
        return words

    def _send_partial_sums(self, filled: list[int]) -> None:
        branches, add = self.branches, self._layout.adder.add
        for place, branch in enumerate(branches):
            start = self._sent[place]
            end = min(self._made, self._most_sent, *filled[:place], *filled[place + 1 :])
            if end > start:
                words = self._total.words[start:end]
                for other in branches:
                    if other is not branch:
                        words = add(words, other.partial_sum.read(start, end), start)
                branch.channel.send_words(PartialSum, self.epoch, self.view, start, words)
                self._sent[place] = end

    def _add_partial_sums(self, end: int) -> None:
        total, start = self._total, self._total.filled
        if end > start:
            words = total.words[start:end]
            for branch in self.branches:
                words = self._layout.adder.add(words, branch.partial_sum.read(start, end), start)
                branch.partial_sum.release(end)
            total.words[start:end] = words
            total.fill(end)

    def _filled(self, branch: Neighbor) -> int:
        part = branch.partial_sum
        if part.epoch != self.epoch:
            return 0
        if part.view != self.view:
            self.conflicts = True
            return 0
        return self._layout.adder.whole(part.filled)


class DryRun(Attempt):
    """A new process's way to learn that the fleet is at the step that it takes for the present.

    Some distant robot may hold a later total, with a share of the process before. An input that
    was shared for the wrong step would be lost, so a dry run has random words instead, and sends
    only their first integer. It makes no total. But once a word has come from each branch, every
    robot has shared for this step since the restart.
    """

    def advance(self) -> None:
        self._most_sent = self._layout.adder.first_width
        super().advance()

    @property
    def is_answered(self) -> bool:
        return all(map(self._filled, self.branches))

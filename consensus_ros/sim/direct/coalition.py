"""What a coalition can compute under `direct`, against what the fleet promises to reveal.

The coalition is given every share that the other robots make, which is more than the tree shows
it, and it knows the masks that it has a part in. Any other mask is uniform, and covers at most two
shares. So all that it learns is the sum of each set of shares in which every such mask meets its
opposite.
"""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from consensus_ros.fleet.model import Fleet
from consensus_ros.sim.checker import Violation
from consensus_ros.sim.direct.equations import Equations, Unknown

_KEPT_SUMS = 256
_KEPT_MASKS = 1 << 16


class Share(NamedTuple):
    """`boot` names the process. No sum of fewer than `hidden_among` inputs may hold it."""

    input: Unknown
    boot: bytes
    view: bytes
    hidden_among: int = 1


@dataclass(eq=False)
class _Group:
    """Shares that masks join, and those of their masks that have not met an opposite."""

    shares: list[Share]
    open_masks: set[bytes] = field(default_factory=set)


class _Sum(NamedTuple):
    inputs: frozenset[Unknown]
    boots: frozenset[bytes]


class CoalitionChecker:
    """Raises `Violation` once its sums give an input, or a change of one, that the promised do not.

    A sum is *promised* if an honest fleet would publish it. To go by what was published would
    excuse a cheat that brings the fleet to publish the very sums that give an input away.

    Each of the `inseparable` sets of robots has links enough to stay together, whatever the
    coalition does.
    """

    def __init__(self, fleet: Fleet, inseparable: Iterable[Collection[str]] = ()) -> None:
        self._fleet = fleet
        self._not_yet_whole = [frozenset(robots) for robots in inseparable]
        self._inseparable: list[frozenset[str]] = []
        self._groups: dict[bytes, _Group] = {}  # By open mask.
        self._forget()

    def note_latest(self, taken: Unknown, now: float) -> None:
        """A robot has taken this input for an epoch, and has been given no later one."""
        self._latest[taken] = self._latest.get(taken, (now,))[0], now

    def see(self, share: Share, unknown_masks: Iterable[bytes]) -> None:
        group = _Group([share])
        for mask in unknown_masks:
            if other := self._groups.pop(mask, None):
                group = self._join(group, other)
                group.open_masks.remove(mask)
            else:
                self._groups[mask] = group
                group.open_masks.add(mask)
        if len(self._groups) > _KEPT_MASKS:
            self._groups.clear()
        if not group.open_masks:
            self._learn(group.shares)

    def _forget(self) -> None:
        self._known, self._promised = Equations(), Equations()
        self._sums = 0
        self._broken_promise = ""
        self._last_sums: dict[Unknown, _Sum] = {}  # By input, the last promised sum that held it.
        self._latest: dict[Unknown, tuple[float, float]] = {}  # When it was first and last that.

    def _join(self, one: _Group, other: _Group) -> _Group:
        small, large = sorted((one, other), key=lambda group: len(group.shares))
        if small is not large:
            large.shares += small.shares
            large.open_masks |= small.open_masks
            self._groups.update({mask: large for mask in small.open_masks if mask in self._groups})
        return large

    def _learn(self, shares: list[Share]) -> None:
        inputs = [share.input for share in shares]
        if len(shares) < shares[0].hidden_among:
            raise Violation(
                f"masks cancel among some contributors alone, such as {inputs[0].robot}"
            )
        total = _Sum(frozenset(inputs), frozenset(share.boot for share in shares))
        self._known.add(inputs)
        if fault := self._fault(shares, total):
            self._broken_promise = fault
        else:
            self._promised.add(inputs)
            self._last_sums.update(dict.fromkeys(inputs, total))
        if self._broken_promise and (
            leaks := self._known.determined() - self._promised.determined()
        ):
            size, robot = min((len(leak), next(iter(leak)).robot) for leak in leaks)
            what = "an input" if size == 1 else "a change of the input"
            raise Violation(f"{what} of {robot} follows from a sum that {self._broken_promise}")
        self._sums += 1
        if self._sums >= _KEPT_SUMS:
            self._forget()

    def _fault(self, shares: list[Share], total: _Sum) -> str:
        """Why no honest fleet would have this sum, if so."""
        if len({share.view for share in shares}) > 1:
            return "mixes two views"
        if self._splits_a_set({share.input.robot for share in shares}):
            return "leaves out a robot with working links"
        # A restarted process knows nothing of what the last one shared.
        earlier = {self._last_sums.get(one, total) for one in total.inputs}
        earlier = {one for one in earlier if one != total and one.boots == total.boots}
        if earlier and self._fleet.takes_steps:
            return "mixes two steps"
        if any(self._holds_changes_back(one, total) for one in earlier):
            return "lacks the other robots' changes"
        return ""

    def _splits_a_set(self, robots: set[str]) -> bool:
        # Robots that start together may first sum in smaller groups.
        for whole in [one for one in self._not_yet_whole if one <= robots]:
            self._not_yet_whole.remove(whole)
            self._inseparable.append(whole)
        return any(one & robots and one - robots for one in self._inseparable)

    def _holds_changes_back(self, earlier: _Sum, later: _Sum) -> bool:
        """Whether two sums differ in one input, though another did not stand for a `period`."""
        fleet = self._fleet
        if not 0 < fleet.period_s <= fleet.link_timeout_s or len(later.inputs - earlier.inputs) > 1:
            return False
        spans = (self._latest.get(one, (0, math.inf)) for one in earlier.inputs & later.inputs)
        return any(last < first + fleet.period_s for first, last in spans)

"""What an honest fleet promises of its results under `direct`, checked from outside.

The checker finds who was in a sum from the sessions that the attempts ran over, and what they
added from the inputs that the world gave.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.agent import Agent
from consensus_ros.protocol.base.report import Estimate, Result
from consensus_ros.protocol.direct.attempt import Attempt
from consensus_ros.protocol.link.capabilities import Capability, capabilities_of
from consensus_ros.runtime.step_queue import Fate
from consensus_ros.sim.checker import Violation, require
from consensus_ros.sim.direct.plain import plain_answers
from consensus_ros.sim.direct.rejoins import RejoinChecker
from consensus_ros.sim.direct.secrecy import SecrecyChecker, boot_of

_KEPT_EPOCHS = 512


@dataclass(eq=False)
class _Process:
    boot: bytes
    is_first: bool  # Of its robot.
    rejoins: RejoinChecker
    shares: dict[int, "_Share"] = field(default_factory=dict)
    last: "_Sum | None" = None  # That it published.
    has_contributed: bool = False
    counted_tag: int = 0  # Of its input in the last sum that anyone published.


@dataclass(eq=False)
class _Share:
    """`links` has the shares at both ends of each session. `follows` is the process's last sum."""

    robot: str
    process: _Process
    is_relay: bool
    values: Sequence[float]
    tag: int
    follows_a_gap: bool
    is_numbered: bool
    made_at: float
    follows: "_Sum | None"
    links: list[list["_Share"]]
    sum: "_Sum | None" = None


@dataclass(eq=False)
class _Sum:
    result: Result
    boots: dict[str, bytes]
    follows: set["_Sum"]  # What its members had last published, until a later sum follows it.
    published_by: set[bytes] = field(default_factory=set)


class SumChecker(SecrecyChecker):
    """Raises `Violation` at the moment that a promise breaks. With `trace`, it keeps the shares."""

    def __init__(self, fleet: Fleet, trace: bool = False, curious: Collection[str] = ()) -> None:
        super().__init__(fleet, curious=curious)
        self.results = 0
        self.traces: dict[str, list[Estimate]] = {}
        self.is_tracing = trace
        self._processes: dict[bytes, _Process] = {}
        self._starts: Counter[str] = Counter()
        self._links: dict[int, dict[bytes, list[_Share]]] = {}

    def polled(self, agent: Agent, now: float) -> None:
        super().polled(agent, now)
        if agent.boot not in self._processes:
            rejoins = RejoinChecker(self.fleet.rejoin_timeout_s)
            self._processes[agent.boot] = _Process(
                agent.boot, not self._starts[agent.robot], rejoins
            )
            self._starts[agent.robot] += 1

    def shared(self, attempt: Attempt, now: float) -> None:
        super().shared(attempt, now)
        robot, tag, process = attempt.robot, attempt.input.tag, self._processes[boot_of(attempt)]
        # A total that was handed on from elsewhere stands between two sums.
        follows = (
            process.last if process.last and process.last.result.epoch == attempt.after else None
        )
        values, gap = (
            () if attempt.is_relay else self.inputs[robot][tag],
            attempt.input.follows_a_gap,
        )
        process.rejoins.check_share(robot, attempt.plan.contributors.names, now)
        facts = attempt.is_relay, values, tag, gap, attempt.plan.number >= 0
        share = _Share(robot, process, *facts, now, follows, [])
        process.shares[attempt.epoch] = share
        links = self._links.setdefault(attempt.epoch, {})
        for neighbor in attempt.neighbors:
            share.links.append(links.setdefault(neighbor.session.id, []))
            share.links[-1].append(share)
        for recent in (process.shares, self._links):
            if len(recent) > _KEPT_EPOCHS:
                del recent[next(iter(recent))]
        if self.is_tracing and not (attempt.is_relay or self.fleet.is_roll_call):
            self.traces[robot] = [Estimate(attempt.epoch, 0, self.layout.to_numbers(attempt.share))]

    def published(self, agent: Agent, result: Result) -> None:
        robot, process = agent.robot, self._processes[agent.boot]
        share = process.shares.get(result.epoch)
        if share is None:
            raise Violation(f"{robot} published a sum in which it had no share")
        if share.sum is None:
            self._check_new_sum(_group(share), result)
        assert share.sum
        first, last = share.sum.result, process.last
        require(_facts(result) == _facts(first), "two robots got other bits")
        require(
            self._names_its_input(share, result),
            f"{robot} named an input that the sum does not hold",
        )
        if last:
            require(result.epoch > last.result.epoch, f"{robot} published sums out of order")
            if not self.fleet.drops:
                renewed = {
                    name for name, boot in last.boots.items() if share.sum.boots[name] != boot
                }
                require(renewed <= set(result.restarted), f"{robot} was not told of a restart")
        self._check_none_skipped(share)
        share.sum.published_by.add(process.boot)
        process.last = share.sum
        process.has_contributed |= not share.is_relay
        process.rejoins.note_result(result.members, share.made_at + result.seconds)
        self._numbering.published(robot, result)
        self.results += 1

    def dropped(self, agent: Agent, fate: Fate) -> None:
        require(fate is Fate.SKIPPED, f"{agent.robot} lost an input, though nobody lied")

    def span_s(self, agents: Sequence[Agent]) -> float:
        """From the first share of the agents' last results to the last of those."""
        starts, ends = [], []
        for agent in agents:
            if last := self._processes[agent.boot].last:
                starts.append(self._processes[agent.boot].shares[last.result.epoch].made_at)
                result = agent.report(starts[-1]).result
                ends.append(starts[-1] + (result.seconds if result else 0))
        return max(ends, default=0) - min(starts, default=0)

    def _checker_of(self, own_sum: Fleet) -> "SumChecker":
        return SumChecker(own_sum, curious=self._curious)

    def _names_its_input(self, share: _Share, result: Result) -> bool:
        if share.is_relay:
            return not result.input_tag
        named, to_fixed = self.inputs[share.robot][result.input_tag], self.layout.to_fixed
        return named is share.values or to_fixed(named) == to_fixed(share.values)

    def _check_new_sum(self, linked: list[_Share], result: Result) -> None:
        group = sorted((one for one in linked if not one.is_relay), key=lambda one: one.robot)
        members = tuple(share.robot for share in group)
        counted = (result.members, result.participants) == (members, len(group))
        require(counted, "a result names other robots than were in the sum")
        if self.fleet.quantities or self.fleet.is_roll_call:
            is_rounded = all(
                Capability.COARSE_WORDS in capabilities_of(share.process.boot) for share in group
            )
            expected = plain_answers(
                self.fleet, [share.values for share in group], is_rounded, members
            )
            require(result.quantities == expected, "a quantity's result is not that of the inputs")
        else:
            mean = sum(np.asarray(share.values, np.longdouble) for share in group) / len(group)
            error = float(np.abs(np.asarray(result.value) - mean).max())
            within = error <= result.error_bound <= self.fleet.tolerance
            require(within, f"a published value is off by {error:.3g}")
        follows = {share.follows for share in linked if share.follows}
        for earlier in follows:
            earlier.follows = set()
        total = _Sum(result, {share.robot: share.process.boot for share in linked}, follows)
        for share in linked:
            process, share.sum = share.process, total
            if share.follows_a_gap:
                require(share.robot in result.restarted, f"a gap at {share.robot} is not flagged")
            elif share.robot in result.restarted:
                is_new = not process.is_first and not process.has_contributed
                require(is_new, f"{share.robot} is said to have restarted, and has not")
            # A process can die with the only copy of a total, and the others then redo that step.
            if self.fleet.takes_steps and not (result.restarted or share.is_numbered):
                require(
                    share.tag != process.counted_tag, f"two steps hold one input of {share.robot}"
                )
            process.counted_tag, share.follows = share.tag, None

    def _check_none_skipped(self, share: _Share) -> None:
        boot, total = share.process.boot, share.sum
        assert total
        for earlier in total.follows:
            # Under `drop`, a robot that has restarted does not pass a total on.
            is_same = earlier.boots == total.boots or not self.fleet.drops
            if is_same and boot in earlier.boots.values():
                require(boot in earlier.published_by, f"{share.robot} skipped a sum")


def _facts(result: Result) -> object:
    return result.value, result.quantities, result.members, result.restarted


def _group(start: _Share) -> list[_Share]:
    """The shares that add up to this one's sum."""
    group, waiting = {start}, [start]
    while waiting:
        for link in waiting.pop().links:
            require(len(link) == 2, f"{start.robot} agreed while a neighbour had no share")
            waiting += [end for end in link if end not in group]
            group.update(link)
    return list(group)

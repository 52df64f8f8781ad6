"""What honest robots promise of their steps while another lies, checked from outside."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.agent import Agent
from consensus_ros.protocol.base.report import Result
from consensus_ros.protocol.direct.attempt import Attempt
from consensus_ros.sim.cheat.sum_checker import SumCheatChecker
from consensus_ros.sim.checker import require


class _Step(NamedTuple):
    """`place` is that of the result's input among all that its robot was given."""

    view: bytes
    place: int
    result: Result


class StepCheatChecker(SumCheatChecker):
    """Also holds that no step forks unreported, and that no robot's steps shift in silence."""

    def __init__(self, fleet: Fleet, cheat: str) -> None:
        super().__init__(fleet, cheat)
        self._given: Counter[str] = Counter()
        self._places: dict[int, int] = {}  # By tag.
        self._views: dict[tuple[str, int], bytes] = {}  # By robot and epoch.
        self._steps: dict[str, list[_Step]] = {name: [] for name in fleet.robots if name != cheat}
        self._reported: set[str] = set()  # The robots that have seen a link disputed.

    def given(self, robot: str, values: Sequence[float], tag: int) -> None:
        super().given(robot, values, tag)
        self._places[tag] = self._given[robot]
        self._given[robot] += 1

    def shared(self, attempt: Attempt, now: float) -> None:
        super().shared(attempt, now)
        self._views[attempt.robot, attempt.epoch] = attempt.view

    def polled(self, agent: Agent, now: float) -> None:
        super().polled(agent, now)
        if any(link.is_disputed for link in agent.links.values()):
            self._reported.add(agent.robot)

    def published(self, agent: Agent, result: Result) -> None:
        super().published(agent, result)
        if agent.robot != self.cheat:
            view = self._views[agent.robot, result.epoch]
            self._steps[agent.robot].append(_Step(view, self._places[result.input_tag], result))

    def conclude(self) -> None:
        """Call this once the fleet has recovered."""
        flagged = {
            robot
            for robot, steps in self._steps.items()
            if any(set(step.result.restarted) - {self.cheat} for step in steps)
        }
        for one, other in self.fleet.edges:
            if self.cheat in (one, other):
                continue
            ours, theirs = self._steps[one], self._steps[other]
            values = {step.view: step.result.value for step in ours}
            forked = any(values.get(view, step.value) != step.value for view, _, step in theirs)
            # A robot that numbers its epochs from zero again forgets its totals, and is flagged.
            is_told = not self._reported.isdisjoint((one, other)) or {one, other} <= flagged
            require(is_told or not forked, f"a step forked between {one} and {other}, unreported")
            is_aligned = ours[-1].place == theirs[-1].place
            is_told = {one, other} <= flagged
            require(is_aligned or is_told, f"the steps of {one} and {other} shifted in silence")

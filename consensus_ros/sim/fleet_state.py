"""The robots of a simulated fleet, and whether they have agreed on what they were given."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Sequence

from consensus_ros.fleet.contributors import choose_contributors, eligible
from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.values import is_missing, split_input
from consensus_ros.protocol.agent import Agent
from consensus_ros.protocol.base.report import Report, Result


class FleetState(ABC):
    """`inputs` has each robot's latest, and its tag."""

    fleet: Fleet

    def __init__(self) -> None:
        self.now = 0.0
        self.inputs: dict[str, tuple[Sequence[float], int]] = {}
        self.without_input: set[str] = set()  # Those whose latest input has gone stale.

    @property
    @abstractmethod
    def agents(self) -> dict[str, Agent]:
        """The newest process of each robot that is on."""

    def reports(self) -> dict[str, Report]:
        """Each result has the `quantities` of all sums."""
        return {
            robot: agent.report(self.now).with_all_quantities(
                [one.name for one in agent.fleet.quantities]
            )
            for robot, agent in self.agents.items()
        }

    def contributors(self, robots: Iterable[str], sum_name: str = "") -> set[str]:
        """Those of some linked robots whose inputs one of their sums should hold."""
        fleet, willing = self.fleet.sums[sum_name], set(robots)
        if not fleet.is_roll_call:
            willing &= self.inputs.keys() - self.without_input
        if sum_name:
            willing = {one for one in willing if not is_missing(self.input_of(one, sum_name))}
        return set(eligible(fleet, willing))

    def input_of(self, robot: str, sum_name: str) -> Sequence[float]:
        return split_input(self.fleet, self.inputs[robot][0])[sum_name]

    def all_agreed(self) -> bool:
        """Whether every robot that is on has agreed, with its latest input if that can count."""
        agents = self.agents
        return all(self._results(agents, name) is not None for name in self.fleet.sums)

    def agreed_as_one(self, group: Collection[str] | None = None) -> bool:
        """Whether they, or those of a group, have done so together and in one epoch of each sum."""
        robots = self.agents if group is None else group
        for name in self.fleet.sums:
            results, contributors = self._results(robots, name), self.contributors(robots, name)
            if results is None or len({result.epoch for result in results}) > 1:
                return False
            for result in results:
                if result.participants != len(contributors) or set(result.members) - contributors:
                    return False
        return True

    def _results(self, robots: Collection[str], sum_name: str) -> list[Result] | None:
        """None unless all are up to date. An own sum with too few inputs must have no result."""
        agents, contributors, results = self.agents, self.contributors(robots, sum_name), []
        is_due = not sum_name or bool(choose_contributors(self.fleet.sums[sum_name], contributors))
        for robot in robots:
            report = agents[robot].report(self.now).of(sum_name)
            if report.agreed != is_due:
                return None
            if is_due:
                tag = self.inputs[robot][1] if robot in contributors else 0
                # A roll call counts a robot without an input, whose process may never have had it.
                tags = {tag, 0} if robot in self.without_input else {tag}
                if not report.result or report.result.input_tag not in tags:
                    return None
                results.append(report.result)
        return results

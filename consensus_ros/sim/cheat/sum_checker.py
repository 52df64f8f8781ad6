"""What honest robots promise under `direct` while another lies, checked from outside."""

import sys
from collections.abc import Callable, Collection, Iterable, Mapping

import numpy as np

from consensus_ros.fleet.contributors import whole_cohorts
from consensus_ros.fleet.graphs.withdrawal import groups_that_stay
from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.agent import Agent
from consensus_ros.protocol.base.packet_checks import COUNTER_LIMIT
from consensus_ros.protocol.base.report import Report, Result
from consensus_ros.protocol.direct.neighbor import Neighbor
from consensus_ros.sim.cheat.checker import BYTES_PER_NAME, OBJECTS_PER_NAME, held_by
from consensus_ros.sim.checker import require
from consensus_ros.sim.direct.secrecy import SecrecyChecker

_PATIENCE = 2  # In timeouts, for a digest to cross a lossy link.


def accomplices(fleet: Fleet, cheat: str) -> list[str]:
    """The cheat, and the other robots of its owner."""
    owner = fleet.owner_of(cheat)
    return [one for one in fleet.robots if fleet.owner_of(one) == owner] if owner else [cheat]


def inseparable_groups(fleet: Fleet, cheat: str) -> list[set[str]]:
    """The robots that stay in a sum together, whatever the cheat's owner does."""
    groups = groups_that_stay(fleet, accomplices(fleet, cheat))
    return [whole_cohorts(fleet, group) for group in groups]


class SumCheatChecker(SecrecyChecker):
    """Raises `Violation` when an honest robot breaks a promise.

    All robots of the cheat's owner pool what they see.
    """

    def __init__(
        self, fleet: Fleet, cheat: str, inseparable: Iterable[Collection[str]] = ()
    ) -> None:
        super().__init__(fleet, cheat, accomplices(fleet, cheat), inseparable)
        self.made_up_names = 0  # That a dishonest owner has announced, and robots may remember.
        self.on_cheats_session: Callable[[Neighbor], None] = lambda neighbor: None
        self._differing_since: dict[tuple[str, str, str, int, int], float] = {}

    def met(self, robot: str, neighbor: Neighbor) -> None:
        super().met(robot, neighbor)
        if robot == self.cheat:
            self.on_cheats_session(neighbor)

    def published(self, agent: Agent, result: Result) -> None:
        if agent.robot != self.cheat:
            limit = sys.float_info.max if self.fleet.quantities else self.fleet.bound
            within = np.abs(result.value).max(initial=0) <= limit
            require(within, f"{agent.robot} published a value outside the bound")
            possible = self.fleet.min_neighbors < result.participants <= self.fleet.capacity
            require(possible, f"{agent.robot} published an impossible number of participants")
            require(result.epoch < COUNTER_LIMIT, f"{agent.robot} used a number that all refuse")

    def inspect(self, agents: Mapping[str, Agent], now: float) -> None:
        """Call this about once per timeout."""
        reports = {name: one.report(now) for name, one in agents.items() if self._is_honest(name)}
        for robot in reports:
            for peer, link in agents[robot].links.items():
                is_unjust = link.is_damped and self._is_honest(peer)
                require(not is_unjust, f"{robot} has damped honest {peer}")
        for name in ("", *self.own_sums):
            self._compare(name, {robot: one.of(name) for robot, one in reports.items()}, now)

    def _compare(self, sum_name: str, reports: Mapping[str, Report], now: float) -> None:
        fleet = self.fleet
        agreed = {robot: one.result for robot, one in reports.items() if one.agreed and one.result}
        for one, other in fleet.edges:
            ours, theirs = agreed.get(one), agreed.get(other)
            if not (ours and theirs) or ours.value == theirs.value:
                continue
            if other in ours.members or ours.members == theirs.members:
                since = self._differing_since.setdefault(
                    (sum_name, one, other, ours.epoch, theirs.epoch), now
                )
                in_time = now < since + _PATIENCE * fleet.link_timeout_s
                require(in_time, f"{one} and {other} both say agreed, on different values")

    def check_memory(self, agent: Agent) -> None:
        held = [item for item in held_by(agent) if not isinstance(item, float)]
        sums = self, *self.own_sums.values()
        most = len(sums) * (3000 + 1500 * len(agent.links)) + OBJECTS_PER_NAME * self.made_up_names
        require(len(held) <= most, f"{agent.robot} holds ever more")
        length = sum(len(item) for item in held if isinstance(item, bytes | bytearray))
        most = (1 + len(agent.links)) * (150_000 + 8 * 20 * sum(one.layout.size for one in sums))
        most += BYTES_PER_NAME * self.made_up_names
        require(length <= most, f"{agent.robot} holds ever more bytes")

    def _checker_of(self, own_sum: Fleet) -> "SumCheatChecker":
        return SumCheatChecker(own_sum, self.cheat, inseparable_groups(own_sum, self.cheat))

    def _is_honest(self, robot: str) -> bool:
        owner_of = self.fleet.owner_of
        return owner_of(robot) != owner_of(self.cheat) if self.fleet.owners else robot != self.cheat

"""What honest robots promise under `direct` while another lies, checked from outside."""

import sys
from collections.abc import Callable, Collection, Iterable, Mapping

import numpy as np

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.agent import Agent
from consensus_ros.protocol.base.packet_checks import COUNTER_LIMIT
from consensus_ros.protocol.base.report import Result
from consensus_ros.protocol.direct.neighbor import Neighbor
from consensus_ros.sim.cheat.checker import held_by
from consensus_ros.sim.checker import require
from consensus_ros.sim.direct.secrecy import SecrecyChecker

_PATIENCE = 2  # In timeouts, for a digest to cross a lossy link.


class SumCheatChecker(SecrecyChecker):
    """Raises `Violation` when an honest robot breaks a promise."""

    def __init__(
        self, fleet: Fleet, cheat: str, inseparable: Iterable[Collection[str]] = ()
    ) -> None:
        super().__init__(fleet, cheat, inseparable=inseparable)
        self.on_cheats_session: Callable[[Neighbor], None] = lambda neighbor: None
        self._differing_since: dict[tuple[str, str, int, int], float] = {}

    def met(self, robot: str, neighbor: Neighbor) -> None:
        super().met(robot, neighbor)
        if robot == self.cheat:
            self.on_cheats_session(neighbor)

    def published(self, agent: Agent, result: Result) -> None:
        if agent.robot != self.cheat:
            limit = sys.float_info.max if self.fleet.quantities else self.fleet.bound
            within = np.abs(result.value).max(initial=0) <= limit
            require(within, f"{agent.robot} published a value outside the bound")
            possible = self.fleet.min_neighbors < result.participants <= len(self.fleet.robots)
            require(possible, f"{agent.robot} published an impossible number of participants")
            require(result.epoch < COUNTER_LIMIT, f"{agent.robot} used a number that all refuse")

    def inspect(self, agents: Mapping[str, Agent], now: float) -> None:
        """Call this about once per timeout."""
        fleet = self.fleet
        reports = {robot: one.report(now) for robot, one in agents.items() if robot != self.cheat}
        agreed = {robot: one.result for robot, one in reports.items() if one.agreed and one.result}
        for robot in reports:
            for peer, link in agents[robot].links.items():
                require(
                    peer == self.cheat or not link.is_damped, f"{robot} has damped honest {peer}"
                )
        for one, other in fleet.edges:
            ours, theirs = agreed.get(one), agreed.get(other)
            if not (ours and theirs) or ours.value == theirs.value:
                continue
            if other in ours.members or ours.members == theirs.members:
                since = self._differing_since.setdefault(
                    (one, other, ours.epoch, theirs.epoch), now
                )
                in_time = now < since + _PATIENCE * fleet.link_timeout_s
                require(in_time, f"{one} and {other} both say agreed, on different values")

    def check_memory(self, agent: Agent) -> None:
        held = [item for item in held_by(agent) if not isinstance(item, float)]
        require(len(held) <= 3000 + 1500 * len(agent.links), f"{agent.robot} holds ever more")
        length = sum(len(item) for item in held if isinstance(item, bytes | bytearray))
        most = (1 + len(agent.links)) * (150_000 + 8 * 20 * self.layout.size)
        require(length <= most, f"{agent.robot} holds ever more bytes")

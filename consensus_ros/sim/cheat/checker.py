"""What honest robots promise while another lies, checked from outside."""

import math
from collections import deque
from collections.abc import Iterator, Mapping

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.agent import Agent
from consensus_ros.protocol.base.packet_checks import COUNTER_LIMIT
from consensus_ros.protocol.base.report import Result
from consensus_ros.protocol.exchange.averaging import Averaging
from consensus_ros.protocol.exchange.epoch import Epoch
from consensus_ros.protocol.exchange.epoch_throttle import BURST, EPOCH_PAUSE_S
from consensus_ros.sim.checker import epoch_of, require
from consensus_ros.sim.tracer import WorldTracer

# What a robot may hold for each robot or owner that it has heard of.
OBJECTS_PER_NAME, BYTES_PER_NAME = 100, 2000


class CheatChecker(WorldTracer):
    """Raises `Violation` at the moment that an honest robot breaks a promise."""

    def __init__(self, fleet: Fleet, cheat: str) -> None:
        self._fleet = fleet
        self._cheat = cheat
        self.made_up_names = 0  # That a dishonest owner has announced, and robots may remember.
        self._masks: dict[tuple[str, bytes], int] = {}
        self._epochs: dict[str, deque[float]] = {
            robot: deque(maxlen=BURST + 5) for robot in fleet.robots
        }

    def entered(self, epoch: Epoch) -> None:
        fleet, robot = self._fleet, epoch.party.robot
        if robot == self._cheat or not isinstance(epoch, Averaging):
            return
        needed = fleet.min_neighbors if fleet.drops else len(fleet.neighbors[robot])
        require(len(epoch.channels) >= needed, f"{robot} entered an epoch with too few masks")
        for channel in epoch.channels.values():
            key = robot, channel.session.id
            require(epoch.number > self._masks.get(key, 0), f"{robot} may have used a mask twice")
            self._masks[key] = epoch.number

    def began(self, epoch: Epoch) -> None:
        robot = epoch.party.robot
        if robot == self._cheat or epoch.rounds_run or not isinstance(epoch, Averaging):
            return
        times = self._epochs[robot]
        times.append(epoch.began_at)
        least_s = (len(times) - BURST - 1) * min(EPOCH_PAUSE_S, self._fleet.period_s)
        require(times[-1] - times[0] >= least_s - 1e-6, f"{robot} showed masked states too often")

    def published(self, agent: Agent, result: Result) -> None:
        if agent.robot != self._cheat:
            within = all(abs(x) <= self._fleet.bound for x in result.value)
            require(within, f"{agent.robot} published a value outside the bound")
            possible = self._fleet.min_neighbors < result.participants <= len(self._fleet.robots)
            require(possible, f"{agent.robot} published an impossible number of participants")

    def polled(self, agent: Agent, now: float) -> None:
        fleet, robot, epoch = self._fleet, agent.robot, epoch_of(agent)
        if robot == self._cheat:
            return
        participation = next(iter(agent.links.values())).participation
        highest = max(participation.epoch, participation.era, epoch.round if epoch else 0)
        require(highest < COUNTER_LIMIT, f"{robot} has reached a number that all refuse")
        if fleet.is_continuous:
            most = fleet.gain * 2 * fleet.bound * len(fleet.neighbors[robot])
            within = all(abs(x) <= most for x in agent.rate(now))
            require(within, f"{robot} published a rate that no inputs give")
        elif isinstance(epoch, Averaging) and epoch.result and agent.report(now).agreed:
            state = epoch.party.scale.to_float(epoch.state)
            near = all(
                math.isclose(x, value, rel_tol=0, abs_tol=2.5 * fleet.tolerance)
                for x, value in zip(state, epoch.result.value, strict=True)
            )
            require(near, f"{robot} says agreed on a value that its state has left")

    def inspect(self, agents: Mapping[str, Agent], now: float) -> None:
        """Call this about once per timeout."""
        for agent in agents.values():
            self.check_memory(agent)

    def check_memory(self, agent: Agent) -> None:
        links = len(agent.links)
        most = 200 + len(self._fleet.robots) + links * (400 + 20 * self._fleet.dimension)
        most += OBJECTS_PER_NAME * (self.made_up_names + len(self._fleet.owners))
        require(sum(1 for _ in held_by(agent)) <= most, f"{agent.robot} holds ever more")


def held_by(agent: Agent) -> Iterator[object]:
    """Every object that the engine reaches through its own classes and plain containers."""
    seen: set[int] = set()
    pending: list[object] = [agent]
    while pending:
        item = pending.pop()
        if id(item) in seen:
            continue
        seen.add(id(item))
        yield item
        if isinstance(item, dict):
            pending += [*item, *item.values()]
        elif isinstance(item, list | tuple | deque | set):
            pending += item
        if type(item).__module__.startswith("consensus_ros.protocol"):
            names = getattr(item, "__dict__", None) or getattr(item, "__slots__", ())
            pending += [getattr(item, name) for name in names]

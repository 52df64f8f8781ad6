"""The faults of a fleet under `topology: auto`, and the groups that must agree after them."""

import math
from collections.abc import Callable, Iterable
from itertools import permutations
from random import Random

from consensus_ros.crypto.revocation import RevocationList, RevocationLists, sign_list
from consensus_ros.fleet.contributors import choose_contributors
from consensus_ros.fleet.graphs.search import breadth_first
from consensus_ros.fleet.limits import MAX_NEIGHBORS
from consensus_ros.fleet.names import listed
from consensus_ros.protocol.agent import Agent
from consensus_ros.protocol.base.broadcasts import Broadcast, Revocations
from consensus_ros.protocol.direct.attempt import Attempt
from consensus_ros.sim.checker import require
from consensus_ros.sim.direct.checker import SumChecker
from consensus_ros.sim.sickness import Sickness
from consensus_ros.sim.world import World

_RECORDED = 400
_OPERATOR = ""  # As a sender, it is in everyone's range.


class ChurnChecker(SumChecker):
    """Also holds that no robot sums with one that it knows to be revoked, or forgets a list."""

    world: World

    def shared(self, attempt: Attempt, now: float) -> None:
        super().shared(attempt, now)
        world, robot = self.world, attempt.robot
        stored = world.revocations.get(robot, RevocationLists())
        is_clean = not any(
            world.identities[one].serial in stored.of(self.fleet.owner_of(one)).serials
            for one in attempt.plan.tree.members
        )
        require(is_clean, f"{robot} made a share with a robot that it knows to be revoked")

    def polled(self, agent: Agent, now: float) -> None:
        super().polled(agent, now)
        require(len(agent.links) <= MAX_NEIGHBORS, f"{agent.robot} has too many links")
        stored = self.world.revocations.get(agent.robot, RevocationLists())
        require(agent.revocations == stored, f"{agent.robot} acts on a list that is not stored")


class Churn:
    """Who is `off` for good, who is out of whose range, and who is revoked.

    `note(time, words)` takes a line for the story.
    """

    def __init__(self, world: World, rng: Random, note: Callable[[float, str], None]) -> None:
        self._world, self._rng, self._note = world, rng, note
        robots = world.fleet.robots
        self.off = set(rng.sample(robots, rng.randrange(max(1, len(robots) - 2))))
        self._revoked: list[str] = []
        self._lists: dict[str, RevocationList] = {}  # By owner.
        self._sicknesses: list[Sickness] = []
        self.least_span_s = 0.0  # For a sick robot to be noticed.
        self._recorded: list[Broadcast] = []
        self.conditions = [f"{listed(sorted(self.off))} off at first"] if self.off else []
        world.network.out_of_range = self._draw_range()
        world.on_broadcast = self._record

    @property
    def faults(self) -> list[Callable[[float, float], None]]:
        return [self._join, self._leave, self._revoke, self._replay, self._move, self._fall_sick]

    def cure(self) -> None:
        for sickness in self._sicknesses:
            sickness.cure()

    def heal(self) -> None:
        """Each list must spread from one robot in each set that the revoked do not join."""
        for group in self._components(set(self._world.agents) - set(self._revoked)):
            for owner in self._lists:
                self._hand_list(owner, self._rng.choice(sorted(group)))

    def groups(self) -> list[set[str]]:
        """The sets of robots that can agree."""
        world, fleet = self._world, self._world.fleet
        core = set(world.agents) - set(self._revoked)
        while weak := {one for one in core if len(self._heard(one, core)) < fleet.min_neighbors}:
            core -= weak
        groups = self._components(core)
        return [one for one in groups if choose_contributors(fleet, world.contributors(one))]

    def has_agreed(self) -> bool:
        """Whether each set that can agree has done so as one group, and no other robot has."""
        world, reports = self._world, self._world.reports()
        for group in self.groups():
            if not world.agreed_as_one(group):
                return False
            reports = {robot: one for robot, one in reports.items() if robot not in group}
        # Revoked robots that hear no other may never learn of it.
        return not any(one.agreed for name, one in reports.items() if name not in self._revoked)

    def _heard(self, robot: str, among: Iterable[str]) -> list[str]:
        deaf = self._world.network.out_of_range
        return [one for one in sorted(among) if one != robot and (one, robot) not in deaf]

    def _components(self, robots: set[str]) -> list[set[str]]:
        graph, found = {robot: self._heard(robot, robots) for robot in robots}, []
        while robots:
            found.append(set(breadth_first(graph, min(robots))))
            robots = robots - found[-1]
        return found

    def _draw_range(self) -> frozenset[tuple[str, str]]:
        rng, robots = self._rng, list(self._world.fleet.robots)
        rng.shuffle(robots)
        layout = rng.choice(["hall", "hall", "corridor", "two rooms", "field"])
        self.conditions.append(f"a {layout}" if layout != "two rooms" else layout)
        reach, half = rng.choice([2, 3]), len(robots) // 2
        places = [(rng.random(), rng.random()) for _ in robots]
        doors = {(rng.randrange(half), rng.randrange(half, len(robots))) for _ in range(reach - 1)}
        hears: dict[str, Callable[[int, int], bool]] = {
            "hall": lambda a, b: True,
            "corridor": lambda a, b: b - a <= reach,
            "two rooms": lambda a, b: (a < half) == (b < half) or (a, b) in doors,
            "field": lambda a, b: math.dist(places[a], places[b]) < 0.25 * reach,
        }
        pairs = permutations(range(len(robots)), 2)
        return frozenset(
            (robots[a], robots[b]) for a, b in pairs if not hears[layout](*sorted((a, b)))
        )

    def _join(self, start: float, end: float) -> None:
        def join() -> None:
            for robot in self._rng.sample(sorted(self.off), min(1, len(self.off))):
                self.off.remove(robot)
                self._note(start, f"{robot} joins")
                if not self._world.processes[robot]:
                    self._world.start(robot)

        self._world.at(start, join)

    def _leave(self, start: float, end: float) -> None:
        def leave() -> None:
            self.off.add(robot)
            self._world.kill(robot)

        robot = self._rng.choice(self._world.fleet.robots)
        self._note(start, f"{robot} leaves")
        self._world.at(start, leave)

    def _revoke(self, start: float, end: float) -> None:
        def revoke() -> None:
            self._revoked.append(robot)
            owner = world.fleet.owner_of(robot)
            last = self._lists.get(owner, RevocationList())
            serials = {*last.serials, world.identities[robot].serial}
            self._lists[owner] = sign_list(world.authorities[owner], last.number + 1, serials)
            self._hand_list(owner, told)

        world = self._world
        robot, told = self._rng.sample(world.fleet.robots, 2)
        self._note(start, f"{robot} is revoked, which only {told} is told")
        world.at(start, revoke)

    def _hand_list(self, owner: str, robot: str) -> None:
        self._world.broadcast(Revocations(self._lists[owner].der), _OPERATOR, [robot])

    def _move(self, start: float, end: float) -> None:
        def move() -> None:
            self._world.network.out_of_range = self._draw_range()
            self._note(start, f"the robots move into {self.conditions.pop()}")

        self._world.at(start, move)

    def _fall_sick(self, start: float, end: float) -> None:
        def begin() -> None:
            self._note(start, f"{sickness.robot} {sickness.draw()}, until all faults end")

        sickness = Sickness(self._world, self._rng.choice(self._world.fleet.robots), self._rng)
        self._sicknesses.append(sickness)
        self.least_span_s = start + self._world.fleet.link_timeout_s * self._rng.uniform(2, 8)
        self._world.at(start, begin)

    def _record(self, robot: str, message: Broadcast) -> None:
        if len(self._recorded) < _RECORDED:
            self._recorded.append(message)

    def _replay(self, start: float, end: float) -> None:
        def replay() -> None:
            for message in self._rng.sample(self._recorded, min(3, len(self._recorded))):
                self._world.broadcast(message, _OPERATOR)

        self._note(start, f"old broadcasts are replayed for {end - start:.2f} s")
        for _ in range(10):
            self._world.at(self._rng.uniform(start, end), replay)

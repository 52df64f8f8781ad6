"""What can be wrong with a single robot, for as long as a scenario lets it."""

import math
from collections.abc import Callable
from random import Random

from consensus_ros.protocol.base.messages import Piece
from consensus_ros.sim.world import World


class Sickness:
    """Each method makes `robot` sick from now until `cure`, and returns the story."""

    def __init__(self, world: World, robot: str, rng: Random) -> None:
        self._world, self._rng, self.robot = world, rng, robot
        self._timeout_s = world.fleet.link_timeout_s
        self._others = [one for one in world.fleet.robots if one != robot]
        self._ways: list[tuple[str, str]] = []  # That it has put a filter on.
        self._is_cured = False

    def draw(self) -> str:
        """Any but a second process, under which the checker's promises do not hold."""
        rng, timeout_s = self._rng, self._timeout_s
        every_s, share = timeout_s * rng.uniform(0.3, 3), rng.uniform(0.5, 0.9)
        sicknesses: list[Callable[[], str]] = [
            lambda: self.keep_restarting(every_s),
            lambda: self.keep_freezing(timeout_s + every_s),
            lambda: self.keep_losing_its_input(every_s),
            lambda: self.mishear(share),
            lambda: self.go_unheard(share),
            lambda: self.lag(timeout_s * rng.uniform(0.05, 0.6)),
        ]
        if self._world.programs:
            del sicknesses[2]  # The input of a step does not expire.
        return rng.choice(sicknesses)()

    def cure(self) -> None:
        """A robot that is between two starts stays off."""
        world, self._is_cured = self._world, True
        for way in self._ways:
            world.network.filters.pop(way, None)
            world.network.broadcast_filters.pop(way, None)
        world.network.lags.pop(self.robot, None)
        while len(world.processes[self.robot]) > 1:
            world.kill(self.robot)

    def keep_restarting(self, every_s: float) -> str:
        world, robot = self._world, self.robot

        def start() -> None:
            if not (world.processes[robot] or self._is_cured):
                world.start(robot)

        def restart() -> None:
            if world.processes[robot]:
                world.kill(robot)
                world.at(world.now + every_s / 2, start)

        self._repeat(restart, every_s)
        return f"restarts every {every_s:.2f} s"

    def keep_freezing(self, every_s: float) -> str:
        world, since = self._world, self._world.now
        self._lose(lambda _: (world.now - since) % every_s < every_s / 2, hears=True, sends=True)
        return f"is cut off for half of every {every_s:.2f} s"

    def keep_losing_its_input(self, every_s: float) -> str:
        world, robot = self._world, self.robot

        def give() -> None:
            values, tag = world.inputs[robot]
            expires_at = math.inf if self._is_cured else world.now + every_s / 2
            for process in () if robot in world.without_input else world.processes[robot]:
                process.agent.set_input(values, world.now, tag, expires_at=expires_at)
            world.wake(robot)
            if not self._is_cured:
                world.at(world.now + every_s, give)

        give()
        return f"loses its input every {every_s:.2f} s"

    def mishear(self, share: float) -> str:
        self._lose(lambda _: self._rng.random() < share, hears=True)
        return f"loses {share:.0%} of what is sent to it"

    def go_unheard(self, share: float) -> str:
        self._lose(lambda _: self._rng.random() < share, sends=True)
        return f"loses {share:.0%} of what it sends"

    def lose_its_pieces(self) -> str:
        self._lose(lambda packet: isinstance(packet, Piece), sends=True)
        return "loses every piece that it sends"

    def lag(self, seconds: float) -> str:
        self._world.network.lags[self.robot] = seconds
        return f"takes {seconds:.2f} s to send anything"

    def run_twice(self) -> str:
        self._world.start(self.robot)
        return "runs twice"

    def _lose(
        self, is_lost: Callable[[object], bool], hears: bool = False, sends: bool = False
    ) -> None:
        ways = [(other, self.robot) for other in self._others] * hears
        ways += [(self.robot, other) for other in self._others] * sends
        for filters in (self._world.network.filters, self._world.network.broadcast_filters):
            filters.update(dict.fromkeys(ways, is_lost))
        self._ways += ways

    def _repeat(self, action: Callable[[], None], every_s: float) -> None:
        if not self._is_cured:
            action()
            self._world.at(self._world.now + every_s, self._repeat, action, every_s)

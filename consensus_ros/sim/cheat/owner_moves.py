"""What a dishonest owner can do with its authority and all its robots, beside one that cheats."""

import itertools
from collections.abc import Callable
from functools import partial
from random import Random

from consensus_ros.crypto.identity import Identity
from consensus_ros.crypto.revocation import sign_list
from consensus_ros.protocol.agent import Agent
from consensus_ros.protocol.base.actions import Actions
from consensus_ros.protocol.base.broadcasts import Beacon, Broadcast, Revocations, name_hash
from consensus_ros.protocol.base.messages import Message, ends
from consensus_ros.protocol.transport.frames import LinkList, Offer
from consensus_ros.sim.cheat.moves import Cheat
from consensus_ros.sim.cheat.owner_checker import OwnerChecker
from consensus_ros.sim.cheat.sum_moves import SumCheat
from consensus_ros.sim.direct.offer_faults import offers_of
from consensus_ros.sim.run import random_input
from consensus_ros.sim.world import Process, World

_NAMES_AT_ONCE = 16
_MOST_NEW_ROBOTS = 5


class _Impostor(Process):
    """A process under a rival's name. The checkers must not take it for that robot."""

    def _send(self, packet: Message) -> None:
        world = self._world
        world.at(world.now + world.network.delay_s, world.deliver, packet, *ends(packet))

    def _store(self, revocations: object) -> None:
        """It obeys no list."""

    def _publish(self, actions: Actions, now: float) -> None:
        """Nobody listens."""


class DishonestOwner:
    """The owner of `cheat`. Each move returns its story, and lasts until `stop`."""

    def __init__(self, world: World, cheat: Cheat, checker: OwnerChecker, rng: Random) -> None:
        self._world, self._cheat, self._checker, self._rng = world, cheat, checker, rng
        fleet = self._fleet = world.fleet
        self.name, self._victim = fleet.owner_of(cheat.robot), cheat.victim
        self._rival = fleet.owner_of(cheat.victim)
        self._authority = world.authorities[self.name]
        self._robots = [robot for robot in fleet.robots if fleet.owner_of(robot) == self.name]
        self._names = (f"{self.name}_0{place}" for place in itertools.count())
        self._numbers = itertools.count(1)  # Of its revocation lists.
        self._undo: list[Callable[[], object]] = []
        self._is_stopped = False

    @property
    def moves(self) -> list[Callable[[], str]]:
        always = [
            self.pose_as_a_rival,
            self.revoke_its_rivals,
            self.roll_a_list_back,
            self.flood_lists,
            self.fork_its_list,
            self.flood_certificates,
            self.cut_all_its_links,
        ]
        fleet = self._fleet
        return always + [self.slander_together] * fleet.auto + [self.add_robots] * fleet.admits_any

    def stop(self) -> None:
        self._is_stopped = True
        while self._undo:
            self._undo.pop()()

    def pose_as_a_rival(self) -> str:
        world, name = self._world, self._victim
        identity = self._authority.issue(name, self._rng)
        rng = Random(self._rng.getrandbits(64))
        agent = Agent(
            self._fleet, identity, rng, signer=world.signer, aggregator=world.make_aggregator
        )
        impostor = _Impostor(world, agent)
        world.processes[name].insert(0, impostor)
        self._undo += [impostor.kill, lambda: world.processes[name].remove(impostor)]
        if self._fleet.takes_steps:
            impostor.step(world.now)
        else:
            impostor.give(random_input(self._fleet, self._rng), 0, follows_a_gap=False)
        return f"runs a process as {name}, with a certificate of its own making"

    def revoke_its_rivals(self) -> str:
        serials = [
            one.serial for name, one in self._world.identities.items() if self._is_rival(name)
        ]
        self._keep(lambda: self._tell(self._signed_list(serials)), every=1)
        return "puts the serial numbers of all the other owners' robots on its revocation list"

    def roll_a_list_back(self) -> str:
        older, newer = (self._checker.revoke_an_old_key(self._rival) for _ in range(2))
        self._tell(older)

        def replay() -> None:
            self._tell(older)
            self._tell(newer, self._victim)  # Which may then think that all have heard it.

        self._world.at(self._world.now + self._fleet.link_timeout_s / 2, self._keep, replay)
        return f"replays an old list of {self._rival}, and its new one to {self._victim} alone"

    def flood_lists(self) -> str:
        self._keep(lambda: self._tell(self._signed_list([])))
        return "signs one revocation list after another"

    def fork_its_list(self) -> str:
        number = next(self._numbers)
        for serial, robot in enumerate(self._fleet.robots, 1):
            self._tell(Revocations(sign_list(self._authority, number, [serial]).der), robot)
        return "gives each robot another revocation list under one number"

    def flood_certificates(self, count: int = 0) -> str:
        count = count or self._rng.choice([2, 2, 2, 8]) * _NAMES_AT_ONCE
        names = itertools.islice(self._names, count)

        def announce_more() -> None:
            for name in itertools.islice(names, _NAMES_AT_ONCE):
                self._checker.note_made_up_name()
                self._announce(self._authority.issue(name, self._rng))

        self._world.at(self._world.now + self._fleet.link_timeout_s / 20, self._keep, announce_more)
        return f"certifies {count:,} robots that do not exist, and announces them"

    def add_robots(self, names: list[str] | None = None) -> str:
        world, fleet = self._world, self._fleet
        count = min(fleet.max_robots(self.name) + 1, _MOST_NEW_ROBOTS)
        for name in (names := names or list(itertools.islice(self._names, count))):
            self._checker.note_accomplice(name)
            world.add_robot(name)
            world.start(name, random_input(fleet, self._rng))
            self._undo.append(partial(world.remove_robot, name))
        return f"starts {len(names)} more robots, whose names come first"

    def cut_all_its_links(self) -> str:
        for robot in self._robots:
            self._world.cut(robot, self._victim)
            self._undo.append(partial(self._world.mend, robot, self._victim))
        return f"cuts the links of all its robots to {self._victim}"

    def slander_together(self) -> str:
        accused = name_hash(self._victim).hex()

        def accuse(beacon: Beacon) -> Beacon:
            return beacon._replace(settings=f" damped={accused} slow={accused} {beacon.settings}")

        self._world.beacon_lies.update(dict.fromkeys(self._robots, accuse))
        self._undo.append(self._world.beacon_lies.clear)
        return f"has all its robots report that they have had to damp {self._victim}"

    def _is_rival(self, robot: str) -> bool:
        return self._fleet.owner_of(robot) != self.name

    def _signed_list(self, serials: list[int]) -> Revocations:
        return Revocations(sign_list(self._authority, next(self._numbers), serials).der)

    def _announce(self, identity: Identity) -> None:
        """Say all that a robot would say, but answer nobody."""
        cheat, signer = self._cheat, self._world.signer(self._fleet, identity)
        agent = self._world.agents[cheat.robot]
        beacon = self._checker.beacons[cheat.robot]._replace(
            sender=identity.robot,
            certificate=identity.certificate,
            asks=name_hash(self._victim),
            interval_ms=60_000,
        )
        for number in (1, 2):
            numbered = beacon._replace(number=number)
            self._tell(numbered._replace(signature=signer.sign(numbered)))
        if isinstance(cheat, SumCheat):
            name, certificate = identity.robot.encode(), identity.certificate
            records: list[LinkList | Offer] = [
                LinkList(0, self._fleet.digest, name, b"", certificate)
            ]
            if own := offers_of(agent).flooded.records.get(cheat.robot):
                records.append(own._replace(robot=name, certificate=certificate))
            for record in records:
                cheat.say(record._replace(signature=signer.sign(record)))

    def _tell(self, message: Broadcast, *robots: str) -> None:
        self._world.broadcast(message, self._cheat.robot, robots)

    def _keep(self, action: Callable[[], None], every: float = 0.05) -> None:
        """Do this until `stop`. `every` is in timeouts."""
        if not self._is_stopped:
            action()
            later = self._world.now + every * self._fleet.link_timeout_s
            self._world.at(later, self._keep, action, every)

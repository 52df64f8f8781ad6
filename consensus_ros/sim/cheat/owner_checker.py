"""What the other owners' robots promise while one owner is dishonest, checked from outside."""

from collections import Counter
from collections.abc import Iterator

from consensus_ros.crypto.identity import serial_of
from consensus_ros.crypto.revocation import RevocationList, sign_list
from consensus_ros.protocol.agent import Agent
from consensus_ros.protocol.base.broadcasts import Beacon, Broadcast, Revocations
from consensus_ros.protocol.direct.aggregator import DirectAggregator
from consensus_ros.protocol.reporter import REVOKED
from consensus_ros.sim.cheat.checker import CheatChecker
from consensus_ros.sim.cheat.sum_checker import SumCheatChecker
from consensus_ros.sim.checker import require
from consensus_ros.sim.direct.offer_faults import offers_of
from consensus_ros.sim.world import World

_OPERATOR = ""  # As a sender, it is in everyone's range.


class OwnerChecker:
    """Raises `Violation`. It also acts for the honest owners, and so knows their lists.

    `sums` checks the results, among them that no owner has more than its `max_robots`.
    """

    def __init__(self, world: World, dishonest: str, sums: CheatChecker | SumCheatChecker) -> None:
        self._world, self._fleet, self._sums = world, world.fleet, sums
        self._dishonest = dishonest
        self._lists = {name: RevocationList() for name in world.authorities if name != dishonest}
        self._held: dict[tuple[str, str], RevocationList] = {}  # By robot and owner.
        self.beacons: dict[str, Beacon] = {}  # The latest of each robot.
        world.on_broadcast = self._overhear

    def revoke_an_old_key(self, owner: str) -> Revocations:
        """An honest owner's next list, which puts none of its running robots out."""
        last, authority = self._lists[owner], self._world.authorities[owner]
        serials = {*last.serials, self._world.issue(f"{owner}_old").serial}
        self._lists[owner] = sign_list(authority, last.number + 1, serials)
        return Revocations(self._lists[owner].der)

    def note_accomplice(self, robot: str) -> None:
        assert isinstance(self._sums, SumCheatChecker)
        self._sums.add_curious(robot)
        self.note_made_up_name()

    def note_made_up_name(self) -> None:
        sums = self._sums
        sums.made_up_names = min(sums.made_up_names + 1, 2 * self._fleet.quota(self._dishonest))

    def inspect(self) -> None:
        """Call this about once per timeout."""
        for robot, agent in self._honest_agents().items():
            self._check_certificates(agent)
            for owner, newest in self._lists.items():
                held = agent.revocations.of(owner)
                require(held.serials <= newest.serials, f"{robot} holds a false list of {owner}")
                before = self._held.get((robot, owner), RevocationList())
                require(held.covers(before), f"{robot} has gone back to an old list of {owner}")
                self._held[robot, owner] = held
            for report in agent.link_reports(self._world.now):
                is_refused = self._is_honest(report.peer) and report.refused.get("revoked")
                require(not is_refused, f"{robot} takes {report.peer} for revoked")
            is_out = agent.report(self._world.now).detail == REVOKED
            require(not is_out, f"{robot} takes itself for revoked")
            counts = Counter(map(self._fleet.owner_of, agent.discovery.candidates.peers))
            is_bounded = counts[self._dishonest] <= self._fleet.quota(self._dishonest)
            require(is_bounded, f"{robot} keeps ever more peers of {self._dishonest}")

    def conclude(self) -> None:
        """Call this once the fleet has recovered."""
        world = self._world
        # The cheat may have had the only copy of a list.
        robot = min(self._honest_agents())
        for one in self._lists.values():
            if one.der:
                world.broadcast(Revocations(one.der), _OPERATOR, [robot])
        limit_s = 10 * len(self._fleet.owners) * max(1, self._fleet.link_timeout_s)
        require(world.run_until(self._lists_have_spread, limit_s), "an honest list has not spread")
        self.inspect()

    def _is_honest(self, robot: str) -> bool:
        return self._fleet.owner_of(robot) != self._dishonest

    def _honest_agents(self) -> dict[str, Agent]:
        return {name: one for name, one in self._world.agents.items() if self._is_honest(name)}

    def _lists_have_spread(self) -> bool:
        agents, lists = self._honest_agents().values(), self._lists.items()
        return all(one.revocations.of(owner) == newest for one in agents for owner, newest in lists)

    def _check_certificates(self, agent: Agent) -> None:
        for name, serial in _admitted_serials(agent):
            if self._is_honest(name):
                is_genuine = serial == self._world.identities[name].serial
                require(is_genuine, f"{agent.robot} takes an impostor for {name}")

    def _overhear(self, robot: str, message: Broadcast) -> None:
        if isinstance(message, Beacon):
            self.beacons[robot] = message


def _admitted_serials(agent: Agent) -> Iterator[tuple[str, int]]:
    """The certificates in a robot's sessions and tables, by the names that they stand for."""
    yield from (
        (peer, one.session.verifier.serial) for peer, one in agent.links.items() if one.session
    )
    peers = agent.discovery.candidates.peers.items()
    yield from ((name, one.verifier.serial) for name, one in peers if one.verifier)
    if isinstance(agent.aggregator, DirectAggregator):
        offers = offers_of(agent).flooded.records.items()
        yield from ((name, serial_of(one.certificate)) for name, one in offers)

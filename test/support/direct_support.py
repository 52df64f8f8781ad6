"""Simulated fleets under `direct`, with a record of what they send and publish."""

from collections import defaultdict
from unittest import mock

from sim_support import fleet_of, world_of

from consensus_ros.protocol.base.messages import Piece
from consensus_ros.sim.direct.checker import SumChecker

COMPLETE_DROP = {"topology": "complete", "on_link_loss": "drop"}


class Diary(SumChecker):
    """`lapses` counts, by robot, the times that `agreed` fell."""

    def __init__(self, fleet):
        super().__init__(fleet)
        self.pieces = []
        self.heard = defaultdict(list)
        self.lapses = defaultdict(int)
        self._agreed = set()

    def sent(self, packet):
        super().sent(packet)
        if isinstance(packet, Piece):
            self.pieces.append(packet)

    def published(self, agent, result):
        super().published(agent, result)
        self.heard[agent.robot].append(result)

    def polled(self, agent, now):
        super().polled(agent, now)
        if agent.report(now).agreed:
            self._agreed.add(agent)
        elif agent in self._agreed:
            self._agreed.remove(agent)
            self.lapses[agent.robot] += 1

    def means(self, robot):
        return [result.value[0] for result in self.heard[robot]]


def direct_fleet(size=6, **settings):
    return fleet_of(size, **{"protocol": "direct", "period": 0, **settings})


def agreed_world(size=6, *, off=(), plaintext=True, **settings):
    """A fleet that has agreed and come to rest, with an empty `Diary` as its watcher."""
    fleet = direct_fleet(size, **settings)
    world = world_of(fleet, tracer=Diary(fleet), off=off, plaintext=plaintext)
    settle(world)
    world.run_for(0.2)
    for record in (world.tracer.pieces, world.tracer.heard, world.tracer.lapses):
        record.clear()
    return world


def settle(world, within_s=30):
    assert world.run_until(world.agreed_as_one, within_s, 0.002), world.reports()


def give(world, value, robots=None):
    for robot in robots or world.fleet.robots:
        world.set_input(robot, (value,) * world.fleet.dimension)


def leaf_and_parent(world):
    branches = next(iter(world.agents.values())).aggregator.topology.tree.branches
    return next((robot, *peers) for robot, peers in sorted(branches.items()) if len(peers) == 1)


def strand_a_leaf(world, value):
    """Let a sum end everywhere but at one leaf, and renew the session that should have told it."""
    leaf, parent = leaf_and_parent(world)
    world.network.filters[parent, leaf] = lambda packet: isinstance(packet, Piece)
    others = [peer for peer in world.fleet.neighbors[leaf] if peer != parent]
    for peer in others:
        world.network.filters[peer, leaf] = lambda packet: isinstance(packet, Piece)
    give(world, value, [leaf, *(robot for robot in world.fleet.robots if robot != leaf)])
    world.run_for(0.1)
    assert world.tracer.means(parent)[-1:] == [value] and not world.tracer.heard[leaf]
    for peer in (parent, *others):
        world.agents[leaf].links[peer].abort()
    world.run_for(0.8)
    world.network.filters.clear()
    return leaf


def restart(world, robot):
    world.kill(robot)
    return world.start(robot)


def restart_as_released(world, robot):
    """With a boot name that announces no capability, as in release 0.1.0."""
    with mock.patch(
        "consensus_ros.protocol.agent.draw_boot", lambda rng: rng.randbytes(12) + b"try1"
    ):
        return restart(world, robot)


def line(size):
    """The settings of r0, r1 and so on in a row, under `masks: fleet`."""
    return {"masks": "fleet", "edges": [[f"r{at}", f"r{at + 1}"] for at in range(size - 1)]}


def star(size):
    return {"masks": "fleet", "edges": [["r0", f"r{at}"] for at in range(1, size)]}


def overhear(world, kind):
    """A list that grows with (sender, receiver, frame) for these frames, on the present links."""
    heard = []
    for (robot, peer), neighbor in world.tracer.neighbors.items():

        def send(frame, *rest, say=neighbor.connection.send, ends=(robot, peer)):
            if isinstance(frame, kind):
                heard.append((*ends, frame))
            say(frame, *rest)

        neighbor.connection.send = send
    return heard

"""A way of summing that knows nothing of the exchange runs on the agent's links and epochs."""

import math
from random import Random
from typing import NamedTuple

from sim_support import fleet_of

from consensus_ros.protocol.agent import Agent
from consensus_ros.protocol.aggregator import Aggregator
from consensus_ros.protocol.base.messages import Envelope, Hello
from consensus_ros.protocol.base.report import Result, Status
from consensus_ros.sim.world import Process, World, WorldTracer


class Shout(NamedTuple):
    envelope: Envelope
    number: int
    signature: bytes = b""


class Shouting(Aggregator):
    """Averages whole numbers on a complete graph, in the clear."""

    rounds = 0

    def __init__(self, fleet, robot, rng, events):
        self.events, self.sessions, self.heard = events, {}, {}

    def set_input(self, values, tag):
        self.number, self.tag = int(values[0]), tag

    def enter(self, number, sessions, now):
        self.epoch, self.sessions, self.heard, self.shout_at = number, sessions, {}, now

    def screen(self, packet):
        assert isinstance(packet, Shout)

    def check(self, packet, session):
        assert session.parameters is None

    def take(self, packet, now):
        self.heard[packet.envelope.sender] = packet.number
        if len(self.heard) == len(self.sessions):
            count = len(self.heard) + 1
            mean = (self.number + sum(self.heard.values())) / count
            self.events.publish(Result((mean,), self.epoch, 0, count, self.tag, 1, 0), now)

    def poll(self, now):
        if not self.sessions:
            return math.inf
        if now >= self.shout_at:
            self.shout_at = now + 0.1
            for link in self.sessions:
                link.send(Shout(link.envelope(now), self.number))
        return self.shout_at

    def describe(self, now):
        return Status.AGREED if len(self.heard) == len(self.sessions) else Status.CONVERGING, ""


class Hellos(WorldTracer):
    def __init__(self):
        self.keys = set()

    def sent(self, packet):
        if isinstance(packet, Hello):
            self.keys.add(packet.paillier_key)


def test_another_method_gets_sessions_without_a_paillier_key_and_survives_a_loss():
    def means():
        return [one.result.value[0] for one in world.reports().values() if one.agreed]

    fleet = fleet_of(4, topology="complete", on_link_loss="drop")
    world = World(fleet, tracer=Hellos())
    for place, robot in enumerate(fleet.robots):
        agent = Agent(fleet, world.identities[robot], Random(place), method=Shouting)
        world.processes[robot].append(Process(agent))
        world.set_input(robot, [10 * place])
    assert world.run_until(lambda: means() == [15] * 4, 5)
    world.kill("r3")
    assert world.run_until(lambda: means() == [10] * 3, 10)
    assert world.tracer.keys == {b""}

"""An aggregator that knows nothing of the others runs on the agent's links and epochs."""

from typing import NamedTuple

from sim_support import fleet_of

from consensus_ros.protocol.aggregator import Aggregator, Schedule
from consensus_ros.protocol.base.messages import Envelope, Hello
from consensus_ros.protocol.base.report import Result, Status
from consensus_ros.protocol.link.link import LinkOptions
from consensus_ros.sim.tracer import WorldTracer
from consensus_ros.sim.world import World


class Shout(NamedTuple):
    envelope: Envelope
    number: int
    signature: bytes = b""


class Shouting(Aggregator):
    """Averages whole numbers on a complete graph, in the clear."""

    rounds, estimate = 0, None

    def __init__(self, context, links):
        self.events, self.sessions, self.heard = context.events, {}, {}

    def link_options(self, peer):
        return LinkOptions()

    def set_input(self, values, tag):
        self.number, self.tag = int(values[0]), tag

    def enter(self, epoch, sessions, now):
        self.epoch, self.sessions, self.heard, self.shout_at = epoch, sessions, {}, now

    def receive(self, link, message, now):
        assert link.authenticate(message).parameters is None
        link.accept(message, now)
        if link in self.sessions and message.envelope.epoch == self.epoch:
            self.heard[link.peer] = message.number
            if len(self.heard) == len(self.sessions):
                count = len(self.heard) + 1
                mean = (self.number + sum(self.heard.values())) / count
                self.events.publish(Result((mean,), self.epoch, 0, count, self.tag, 1, 0), now)

    def poll(self, links_changed, now):
        if not self.sessions:
            return Schedule()
        if now >= self.shout_at:
            self.shout_at = now + 0.1
            for link in self.sessions:
                link.send(Shout(link.envelope(now), self.number))
        return Schedule(self.shout_at)

    def describe(self, now):
        return Status.AGREED if len(self.heard) == len(self.sessions) else Status.CONVERGING, ""


class Hellos(WorldTracer):
    def __init__(self):
        self.keys = set()

    def sent(self, packet):
        if isinstance(packet, Hello):
            self.keys.add(packet.paillier_key)


def test_another_aggregator_gets_sessions_without_a_paillier_key_and_survives_a_loss():
    def means():
        return [one.result.value[0] for one in world.reports().values() if one.agreed]

    fleet = fleet_of(4, topology="complete", on_link_loss="drop")
    world = World(fleet, tracer=Hellos())
    world.make_aggregator = Shouting
    world.start_all({robot: [10 * place] for place, robot in enumerate(fleet.robots)})
    assert world.run_until(lambda: means() == [15] * 4, 5)
    world.kill("r3")
    assert world.run_until(lambda: means() == [10] * 3, 10)
    assert world.tracer.keys == {b""}

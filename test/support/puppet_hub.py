"""A star under `masks: fleet` whose hub, r0, keeps each leaf in a history of its own."""

import math
from random import Random

from direct_support import direct_fleet, star

from consensus_ros.protocol.transport.frames import Offer
from consensus_ros.sim.cheat.sum_checker import SumCheatChecker
from consensus_ros.sim.direct.offer_faults import offers_of
from consensus_ros.sim.world import World


class _Checker(SumCheatChecker):
    """`tags` has the input of each share, by robot and epoch."""

    def __init__(self, fleet):
        super().__init__(fleet, "r0")
        self.tags = {}

    def shared(self, attempt, now):
        self.tags[attempt.robot, attempt.epoch] = attempt.input.tag
        super().shared(attempt, now)


class PuppetHub:
    """The hub runs a process for each link, which keeps its session up and says what it is told.

    The fleet has had results until `last_epoch`. `offers` has the latest from each leaf.
    """

    def __init__(self, **settings):
        fleet = direct_fleet(4, **star(4), **settings)
        self.world = world = World(fleet, plaintext=True, tracer=_Checker(fleet))
        self._rng, self._puppets, self.offers = Random(0), {}, {}
        self._fed = fleet.robots
        world.start_all(dict.fromkeys(fleet.robots, (1,)))
        self._feed()
        world.run_for(3)
        self._fed, hub = fleet.robots[1:], world.agents["r0"]
        world.run_for(0.5)
        self.last_epoch = hub.report(world.now).result.epoch
        self._own, self._signer = offers_of(hub).flooded.records["r0"], hub._signer
        world.kill("r0")
        del world.inputs["r0"]
        for leaf in self._fed:
            self.connect(leaf)
        world.run_for(4)

    def connect(self, leaf):
        """Begin a new session with one leaf."""
        world = self.world
        if old := self._puppets.get(leaf):
            old.kill()
            world.processes["r0"].remove(old)
            world.run_for(1.5)
        agent = world.start("r0")
        self._puppets[leaf], aggregator = world.processes["r0"][-1], agent.aggregator
        for peer in set(agent.links) - {leaf}:
            agent.links.pop(peer)

        def review(now):
            aggregator.neighbors.update(aggregator.sum.results.digest_for)
            return math.inf

        def take(neighbor, frame, now):
            if isinstance(frame, Offer) and frame.robot == leaf.encode():
                self.offers[leaf] = frame

        agent.membership.needed = 1
        aggregator._review, aggregator._take_frame = review, take
        aggregator.sum.start = lambda now: math.inf
        aggregator.sum.next_epoch = lambda now: (math.inf, None)

    def own_offer(self, epoch, generation=0):
        """It brings a leaf to that epoch, too."""
        offer = self._own._replace(epoch=epoch, generation=generation)
        return offer._replace(signature=self._signer.sign(offer))

    def say(self, leaves, *frames, wait_s=2.0):
        for leaf in leaves:
            for frame in frames:
                neighbor = self.world.tracer.neighbors["r0", leaf]
                neighbor.connection.send(frame, getattr(frame, "robot", None))
            self._puppets[leaf].step(self.world.now)
        self.world.run_for(wait_s)

    def _feed(self):
        world = self.world
        for robot in self._fed:
            if robot in world.spent or not world.fleet.takes_steps:
                world.set_input(robot, (self._rng.uniform(0, 900),))
        world.at(world.now + 0.1, self._feed)

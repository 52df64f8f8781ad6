"""A simulated fleet stopped in mid-round, and tools to forge what robot b sends to robot a."""

from collections import deque
from random import Random

from consensus_ros.fleet.file import make_fleet
from consensus_ros.protocol.base.messages import Hello, signed_bytes
from consensus_ros.protocol.exchange.messages import Request, Response
from consensus_ros.sim.cheat.forgery import altered, fields, mutated, width
from consensus_ros.sim.tracer import WorldTracer
from consensus_ros.sim.world import World

INPUTS = {"a": (290.0,), "b": (746.0,), "c": (-541.0,)}
AVERAGE = 165.0
KINDS = (Hello, Request, Response)
SETTINGS = ({}, {"on_link_loss": "drop"}, {"mode": "continuous"})

# An unsigned packet may change what the operator is told, and nothing else.
BOOKKEEPING = ("refused", "last_fault", "notices", "_noticed_at", "wake_at", "review_at")


class Scene(WorldTracer):
    """Robot a is waiting for b's reply, which the network has kept back."""

    def __init__(self, *, plaintext=False, **settings):
        self.fleet = make_fleet(fleet="f", robots=list(INPUTS), bound=1000, **settings)
        self.world = World(self.fleet, seed=1, plaintext=plaintext, tracer=self)
        self.traffic = []
        self.world.start_all(INPUTS)
        self.victim = self.world.agents["a"]
        assert self.world.run_until(self._reply_is_due, limit_s=10, step_s=0.0005)
        self.world.network.cuts.add(("b", "a"))
        self.world.run_for(0.003)
        assert self._waiting()
        self._stamp = 0

    def sent(self, packet):
        self.traffic.append(packet)

    def _reply_is_due(self):
        epoch = self.victim.aggregator.epoch
        return bool(epoch and epoch.rounds_run >= 2) and self._waiting()

    def _waiting(self):
        return self.exchange.peer_response is None

    @property
    def exchange(self):
        return self.victim.aggregator.epoch.channels["b"].current

    def all_sent(self, kind, sender="b", receiver="a"):
        return [
            packet
            for packet in self.traffic
            if isinstance(packet, kind) and packet.envelope[2:4] == (sender, receiver)
        ]

    def last(self, kind, sender="b", receiver="a"):
        return self.all_sent(kind, sender, receiver)[-1]

    def forged(self, kind, signer=None, **changes):
        """b's last packet of a kind, with a fresh stamp and the changes, validly signed."""
        self._stamp = max(self._stamp + 1, int(self.world.now * 1e6) + 100)
        packet = altered(self.last(kind), **{"stamp": self._stamp, **changes})
        signer = signer or self.world.identities["b"]
        return packet._replace(signature=signer.sign(signed_bytes(packet)))

    @property
    def refused(self):
        reports = self.victim.link_reports(self.world.now)
        return next(report.refused for report in reports if report.peer == "b")

    def heals(self):
        """Mend the link, and say whether every robot then agrees on the true average."""
        self.world.network.cuts.clear()
        return self.world.run_until(self.world.all_agreed, limit_s=60) and all(
            abs(report.result.value[0] - AVERAGE) <= self.fleet.tolerance
            for report in self.world.reports().values()
        )


def snapshot(agent, skipped=BOOKKEEPING):
    """Every value that the engine holds, as a flat list. Keys and the like count by identity."""
    values, seen, pending = [], set(), [agent]
    while pending:
        item = pending.pop()
        if isinstance(item, Random):
            values.append(hash(item.getstate()))
        elif isinstance(item, dict):
            pending += [*item.keys(), *item.values()]
        elif isinstance(item, list | tuple | deque | set | frozenset):
            values.append(len(item))
            pending += item
        elif type(item).__module__.startswith("consensus_ros.protocol") and not isinstance(
            item, int
        ):
            if id(item) not in seen:
                seen.add(id(item))
                names = getattr(item, "__dict__", None) or getattr(item, "__slots__", ())
                pending += [getattr(item, name) for name in names if name not in skipped]
        else:
            values.append(item)
    return values


def assert_ignored(scene, packet):
    """Give the victim a packet, and require one refusal and no other effect."""
    before, count = snapshot(scene.victim), sum(scene.refused.values())
    scene.victim.receive(packet, scene.world.now, "b")
    assert sum(scene.refused.values()) == count + 1
    assert snapshot(scene.victim) == before


def assert_unsigned_edits_are_ignored(scene, kind, edits):
    genuine = scene.forged(kind)
    packet = mutated(genuine, edits)
    if packet != genuine:
        assert_ignored(scene, packet)


def assert_signed_edits_are_survived(settings, steps):
    """Let a certified robot say anything. Nothing may raise, and all packets must fit the wire."""
    scene = Scene(plaintext=True, **settings)
    world = scene.world
    world.network.cuts.clear()
    for kind, edits, pause_s in steps:
        world.deliver(mutated(scene.forged(kind), edits), "b", "a")
        world.run_for(pause_s)
        scene.victim.rate(world.now)
        world.reports()
    world.run_for(0.01)
    for packet in scene.traffic:
        for name, value in fields(packet).items():
            assert not isinstance(value, int) or 0 <= value < 1 << width(name), name

"""A running fleet in which raw bytes decide what robot b says to robot a next."""

from hostile_support import INPUTS, KINDS, SETTINGS

from consensus_ros.fleet.file import make_fleet
from consensus_ros.sim.cheat.checker import CheatChecker
from consensus_ros.sim.cheat.forgery import Edit, altered, fields, mutated, width
from consensus_ros.sim.world import World

FLEETS = [
    make_fleet(fleet="f", robots=list(INPUTS), bound=1000, tolerance=100, **settings)
    for settings in SETTINGS
]
_EDIT_BYTES = 14
_PAUSES_S = {1: 0.002, 2: 0.01, 3: 0.3}


class HostileFleet(CheatChecker):
    def __init__(self, seed):
        fleet = FLEETS[seed % len(FLEETS)]
        super().__init__(fleet, "b")
        self.seed, self.history, self._last = seed, [], {}
        self.world = World(fleet, seed=seed, plaintext=True, tracer=self)
        self.world.start_all(INPUTS)
        self.victim = self.world.agents["a"]
        self.world.run_for(seed // len(FLEETS) % 20 * 0.004)

    def sent(self, packet):
        if packet.envelope.sender == "a":
            for name, value in fields(packet).items():
                assert not isinstance(value, int) or 0 <= value < 1 << width(name), name
        elif packet.envelope[2:4] == ("b", "a"):
            self._last[type(packet)] = packet

    def take(self, raw):
        """The first byte picks a kind of packet, and the rest are edits to b's last such one."""
        self.history.append(raw)
        world, raw = self.world, raw.ljust(1 + _EDIT_BYTES, b"\0")
        parts = [raw[at : at + _EDIT_BYTES] for at in range(1, len(raw), _EDIT_BYTES)][:4]
        edits = [
            Edit(
                part[0],
                part[1],
                int.from_bytes(part[2:10], "little"),
                part[10:] * (1 + part[1] // 64),
            )
            for part in parts
            if len(part) > 1
        ]
        if packet := self._last.get(KINDS[raw[0] % len(KINDS)]):
            fresh = altered(packet, stamp=self.victim.links["b"].liveness.timestamps.heard + 1)
            world.deliver(mutated(fresh, edits), "b", "a")
        if pause_s := _PAUSES_S.get(len(self.history) * 7 % 67):
            world.set_input("a", (len(self.history),))
            world.run_for(pause_s)
            world.reports()
            self.victim.link_reports(world.now)

    def check_memory(self):
        super().check_memory(self.victim)


def replay(seed, history):
    fleet = HostileFleet(seed)
    for raw in history:
        fleet.take(bytes.fromhex(raw))
    fleet.check_memory()
    return fleet

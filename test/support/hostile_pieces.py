"""A fleet under `direct`, in which r1 seals whatever it is told to for r0."""

from importlib.util import find_spec

from direct_support import COMPLETE_DROP, direct_fleet
from sim_support import world_of

from consensus_ros.protocol.transport import frames
from consensus_ros.protocol.transport.stream import STREAM_HEADER
from consensus_ros.sim.cheat.forgery import Edit, mutated
from consensus_ros.sim.cheat.sum_checker import SumCheatChecker
from consensus_ros.sim.direct.offer_faults import offers_of
from consensus_ros.sim.plaintext import PlainSigner

SETTINGS = (
    {},
    {"wait_for": "all"},
    COMPLETE_DROP,
    {"dimension": 300},
    {"masks": "fleet"},
    {"masks": "fleet", **COMPLETE_DROP, "rejoin_timeout": 1},
    {"wait_for": "all", "topology": "complete", "step_timeout": 1},
    {"quantities": {"level": {}, "gas": {"optional": True}}, "rejoin_timeout": 1},
    {"quantities": {"level": {"low": 0, "high": 1000, "tolerance": 400, "verify": True}}},
)[: None if find_spec("coincurve") else -1]


class HostilePieces:
    def __init__(self, seed=0, **settings):
        self.fleet = direct_fleet(3, **{**SETTINGS[seed % len(SETTINGS)], **settings})
        self.checker = SumCheatChecker(self.fleet, "r1")
        self.world = world_of(self.fleet, seed=seed, tracer=self.checker)
        assert self.world.run_until(self.world.agreed_as_one, 5)
        self.victim = self.world.agents["r0"]
        self._count = 0

    @property
    def cheat(self):
        return self.checker.neighbors["r1", "r0"]

    @property
    def refused(self):
        return self.victim.links["r1"].counters.refused

    def say(self, *said):
        for frame in said:
            self.stream(frames.encode(frame))

    def stream(self, data):
        self._count += 1
        self.cheat.connection.stream.write(("hostile", self._count), data)
        self.world.wake("r1")

    def seal(self, body):
        self.cheat.connection.records.send(body, self.world.now)
        self.world.wake("r1")

    def take(self, raw):
        """The first byte chooses a layer, and the second a pause. The rest is what goes there."""
        choice, pause, data = (raw + b"\0\0")[0], (raw + b"\0\0")[1], raw[2:]
        # After each bad frame, the victim waits longer before it links again.
        assert self.world.run_until(self._is_linked, 120, 0.05)
        if choice % 4 == 0:
            self.seal(data[: STREAM_HEADER.size + 200])
        elif choice % 4 == 1:
            self.stream(data or b"\0")
        else:
            likely = self._likely_frames()
            edits = [
                Edit(
                    data[at],
                    data[at + 1],
                    int.from_bytes(data[at + 2 : at + 10], "big"),
                    data[at + 10 : at + 26],
                )
                for at in range(0, len(data) - 1, 26)
            ]
            frame = mutated(likely[choice // 4 % len(likely)], edits)
            if isinstance(frame, frames.Offer | frames.Readiness) and choice % 4 == 2:
                frame = self._signed(frame)
            own_sums = self.victim.aggregator.own_sums
            if own_sums and pause % 2:
                frame = frames.Enclosed(own_sums["gas"].id, frames.encode(frame))
            self.say(frame)
        self.world.run_for(pause / 20_000)
        self.victim.report(self.world.now)

    def check(self):
        self.checker.check_memory(self.victim)

    def _signed(self, record):
        signer = PlainSigner(self.fleet, self.world.identities["r1"])
        return record._replace(signature=signer.sign(record))

    def _is_linked(self):
        link = self.victim.links["r1"]
        return link.handshake.is_confirmed and link.session.id == self.cheat.session.id

    def _likely_frames(self):
        aggregator, own = self.victim.aggregator, self.victim.aggregator.sum
        view = own.attempt.view if own.attempt else bytes(16)
        words, held = bytes(8 * aggregator.layout.size), own.results.last.epoch
        offers = offers_of(self.victim).flooded.records if self.fleet.has_fleet_masks else {}
        ready = aggregator.numbered.table.flooded.records if aggregator.numbered else {}
        records = own.proofs._records.values() if own.proofs else ()
        proofs = [frame for one in records for frame in one.proof.frames]
        return [
            *proofs,
            *[frames.Accusation(False), frames.ProofRequest(own.epoch + 1)] * bool(own.proofs),
            frames.SessionStart(True),
            frames.PartialSum(own.epoch, view, 0, words),
            frames.PartialSum(own.epoch + 1, view, 0, b""),
            frames.TotalDigest(held + 1, bytes(16), True),
            frames.TotalRequest(held),
            frames.TotalResponse(held + 1, view, 0, words),
            frames.LinkFault(True, b"r1", b"r2"),
            frames.NotWaiting(bytes(range(16))),
            frames.StepNumber(held + 1, 7, 3, True),
            *(one._replace(sequence=one.sequence + 1) for one in ready.values()),
            *aggregator.topology.lists.records.values(),
            # Later ones, since an offer that is no news is not looked at.
            *(offer._replace(epoch=offer.epoch + 1) for offer in offers.values()),
        ]

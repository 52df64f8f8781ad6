"""What every honest robot promises under `direct`, whatever the others do."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.agent import Agent
from consensus_ros.protocol.base.messages import Message, Piece
from consensus_ros.protocol.base.steps import StepOutcome, StepRequest
from consensus_ros.protocol.direct.aggregator import DirectAggregator
from consensus_ros.protocol.direct.attempt import Attempt, Plan
from consensus_ros.protocol.direct.input_selection import EncodedInput
from consensus_ros.protocol.direct.neighbor import Neighbor
from consensus_ros.protocol.direct.pair_masks import Pair
from consensus_ros.protocol.direct.total import Total
from consensus_ros.protocol.direct.words import Layout
from consensus_ros.protocol.transport.record_layer import SENT_SEALED_BYTES
from consensus_ros.quantities.auction import ArgMin, lowest_bit
from consensus_ros.quantities.extreme import Min
from consensus_ros.quantities.scale import WORD, WORD_BITS, Words
from consensus_ros.sim.checker import require
from consensus_ros.sim.direct.coalition import CoalitionChecker, Share
from consensus_ros.sim.direct.equations import Unknown
from consensus_ros.sim.direct.numbering import NumberingChecker
from consensus_ros.sim.direct.offer_faults import offers_of
from consensus_ros.sim.direct.soundness import SoundnessChecker
from consensus_ros.sim.tracer import WorldTracer

_SAMPLE_BYTES = 16  # Of a key stream. Two that start alike are the same.
_KEPT_SAMPLES = 1 << 19
_KEPT_INPUTS = 64  # Per robot.
_LEAST_PARTNERS = 32  # Under `masks: fleet`, if there are as many others.


def boot_of(attempt: Attempt) -> bytes:
    """What names the process."""
    return next(iter(attempt.neighbors)).session.boot


class SecrecyChecker(WorldTracer):
    """Raises `Violation` when an input could leak. It leaves the `cheat` alone.

    The `curious` robots pool what they see. `inseparable` is as for `CoalitionChecker`.
    """

    def __init__(
        self,
        fleet: Fleet,
        cheat: str = "",
        curious: Collection[str] = (),
        inseparable: Iterable[Collection[str]] = (),
    ) -> None:
        sums, fleet = fleet.sums, fleet.sums[""]
        self.fleet, self.cheat, self._curious = fleet, cheat, {cheat, *curious} - {""}
        self._coalition = CoalitionChecker(fleet, inseparable)
        self._numbering = NumberingChecker(fleet, has_cheat=bool(cheat))
        self.layout = Layout(fleet)
        self._soundness = SoundnessChecker(fleet, self.layout, cheat) if fleet.claims else None
        self.inputs: dict[str, dict[int, Sequence[float]]] = {
            name: {0: ()} if fleet.is_roll_call else {} for name in fleet.robots
        }
        self.neighbors: dict[tuple[str, str], Neighbor] = {}
        self._covered: dict[tuple[str, bytes], int] = {}  # By robot and mask, a hash of the share.
        self._drawn: set[int] = set()  # For the kinds that add random words.
        self._key_streams: set[int] = set()
        self._keys: dict[bytes, str] = {}  # Whose each key for `masks: fleet` really is.
        self._taken: dict[bytes, tuple[bytes, float]] = {}  # By process, its input and since when.
        self.own_sums: dict[str, SecrecyChecker] = {
            name: self._checker_of(one) for name, one in sums.items() if name
        }
        for own in self.own_sums.values():
            own._covered = self._covered  # No mask may serve two sums either.

    def add_curious(self, robot: str) -> None:
        self._curious.add(robot)
        self.inputs.setdefault(robot, {0: ()})
        for own in self.own_sums.values():
            own.add_curious(robot)

    def given(self, robot: str, values: Sequence[float], tag: int) -> None:
        recent = self.inputs[robot]
        recent[tag] = values
        if len(recent) > _KEPT_INPUTS:
            del recent[next(iter(recent))]

    def requested(self, robot: str, request: StepRequest) -> None:
        if robot != self.cheat:
            self._numbering.requested(request)

    def concluded(self, robot: str, outcome: StepOutcome) -> None:
        if robot != self.cheat:
            self._numbering.concluded(robot, outcome)

    def polled(self, agent: Agent, now: float) -> None:
        if self.fleet.has_fleet_masks:
            self._keys[offers_of(agent).key.public] = agent.robot
        if self._soundness and agent.robot != self.cheat:
            assert isinstance(agent.aggregator, DirectAggregator)
            self._soundness.check_liars(agent.robot, agent.aggregator.liars())

    def totalled(self, robot: str, plan: Plan, total: Total) -> None:
        if self._soundness and robot != self.cheat:
            self._soundness.totalled(robot, plan, total)

    def met(self, robot: str, neighbor: Neighbor) -> None:
        self.neighbors[robot, neighbor.link.peer] = neighbor

    def sent(self, packet: Message) -> None:
        if not isinstance(packet, Piece) or packet.sender == self.cheat:
            return
        require(len(packet.sealed) <= SENT_SEALED_BYTES, "a piece does not fit a frame")
        # The key stream itself shows a nonce that is used twice, however that came about.
        key = self.neighbors[packet.sender, packet.receiver].connection.records.key
        plain = key.open(packet.number, packet.sealed)
        stream = _sample(plain) ^ _sample(packet.sealed)
        require(stream not in self._key_streams, f"{packet.sender} used a nonce twice")
        if len(self._key_streams) >= _KEPT_SAMPLES:
            self._key_streams.clear()
        self._key_streams.add(stream)

    def took(self, robot: str, boot: bytes, given: EncodedInput, now: float) -> None:
        if robot == self.cheat:
            return
        fixed = self.layout.to_fixed(self.inputs[robot][given.tag])
        last, since = self._taken.get(boot, (b"", -np.inf))
        if fixed != last:
            require(
                now >= since + self.fleet.period_s, f"{robot} took two inputs within one period"
            )
            self._taken[boot] = fixed, now
        if given.tag == next(reversed(self.inputs[robot])):
            self._coalition.note_latest(self._unknown(robot, boot, given.tag, fixed), now)

    def shared(self, attempt: Attempt, now: float) -> None:
        fleet, robot = self.fleet, attempt.robot
        if robot == self.cheat:
            return
        self._check_contributors(attempt)
        if fleet.takes_steps:
            self._numbering.shared(attempt)
        if attempt.is_relay:
            require(not attempt.share.any(), f"{robot} added something as a relay")
            return
        bare, adder = attempt.share, self.layout.adder
        share = hash(bare.tobytes())
        if len(self._covered) >= _KEPT_SAMPLES:
            self._covered.clear()
        samples = {}
        for peer, partner in attempt.partners.items():
            if isinstance(partner, Pair) and peer != self.cheat:
                is_genuine = self._keys.get(partner.peer_key) == peer
                require(is_genuine, f"{robot} masked with a key that {peer} has never had")
            mask = attempt.mask(peer)
            sample = samples[peer] = mask[: _SAMPLE_BYTES // WORD.itemsize].tobytes()
            first = self._covered.setdefault((robot, sample), share)
            require(first == share, f"{robot} put one mask on two shares")
            bare = (adder.subtract if robot < peer else adder.add)(bare, mask)
        require(len(set(samples.values())) == len(samples), f"{robot} has one mask for two robots")
        fixed = self.layout.to_fixed(self.inputs[robot][attempt.input.tag])
        added = self.layout.round(fixed) if attempt.plan.is_rounded else fixed
        seat = attempt.plan.contributors.names.index(robot)
        is_input = self._holds(robot, seat, bare.tobytes(), added) and bare[-1] == 1
        require(is_input, f"the share of {robot} is not its input plus its masks")
        if self._soundness:
            self._soundness.shared(attempt, bare, fixed)

        if robot not in self._curious:
            masks = [sample for peer, sample in samples.items() if peer not in self._curious]
            self._coalition.see(self._as_seen(attempt, fixed), masks)

    def _checker_of(self, own_sum: Fleet) -> "SecrecyChecker":
        return SecrecyChecker(own_sum, self.cheat, self._curious)

    def _check_contributors(self, attempt: Attempt) -> None:
        fleet, robot, names = self.fleet, attempt.robot, set(attempt.plan.contributors.names)
        needed = fleet.min_neighbors if fleet.drops else len(fleet.neighbors[robot])
        if fleet.has_fleet_masks:
            needed = 0 if attempt.is_relay else min(len(names) - 1, _LEAST_PARTNERS)
        require(len(attempt.partners) >= needed, f"{robot} made a share with too few masks")
        enough = len(names) >= (fleet.min_participants if fleet.drops else len(fleet.robots))
        require(enough, f"{robot} made a share among fewer than min_participants")
        is_whole = all(names.isdisjoint(one) or names.issuperset(one) for one in fleet.cohorts)
        require(is_whole, f"{robot} made a share with a part of a cohort")
        counts = Counter(map(fleet.owner_of, names))
        require(len(counts) >= fleet.min_owners, f"{robot} made a share among too few owners")
        for owner, _, max_robots in fleet.owners:
            require(counts[owner] <= max_robots, f"{robot} counted too many robots of {owner}")

    def _hidden_among(self, attempt: Attempt) -> int:
        """How many inputs a sum with this one must hold, for all that the coalition knows."""
        names = attempt.plan.contributors.names
        is_promised = len(names) <= _LEAST_PARTNERS + 1 or len(self._curious) < _LEAST_PARTNERS
        owner_of, others = self.fleet.owner_of, set(names) - self._curious
        is_promised |= {*map(owner_of, self._curious)}.isdisjoint(map(owner_of, others))
        return len(others) if self.fleet.has_fleet_masks and is_promised else 1

    def _as_seen(self, attempt: Attempt, fixed: bytes) -> Share:
        boot = boot_of(attempt)
        unknown = self._unknown(attempt.robot, boot, attempt.input.tag, fixed)
        return Share(unknown, boot, attempt.view, self._hidden_among(attempt))

    def _unknown(self, robot: str, boot: bytes, tag: int, fixed: bytes) -> Unknown:
        """Each step has an input of its own, even if that has the last one's value."""
        return Unknown(robot, (boot, tag if self.fleet.takes_steps else hash(fixed)))

    def _holds(self, robot: str, seat: int, bare: bytes, fixed: bytes) -> bool:
        for quantity, place in self.layout.places:
            added, encoded = bare[place], quantity.at_place(fixed[place], seat)
            words = np.frombuffer(added, WORD)
            if isinstance(quantity, ArgMin):
                self._require_fresh(robot, words[lowest_bit(encoded) // WORD_BITS + 1 :])
                added = (1 << max(0, lowest_bit(added))).to_bytes(len(added), "little")
            elif isinstance(quantity, Min):
                self._require_fresh(robot, words[np.frombuffer(encoded, WORD) != 0])
                added = (words != 0).astype(WORD).tobytes()
            if added != encoded:
                return False
        return True

    def _require_fresh(self, robot: str, random_words: Words) -> None:
        drawn = set(random_words.tolist())
        require(drawn.isdisjoint(self._drawn), f"{robot} added a random word twice")
        self._drawn = self._drawn if len(self._drawn) < _KEPT_SAMPLES else set()
        self._drawn |= drawn


def _sample(data: bytes) -> int:
    return int.from_bytes(data[:_SAMPLE_BYTES], "little")

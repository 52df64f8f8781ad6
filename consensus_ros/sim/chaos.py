"""A schedule of faults drawn from a seed, then healing, with the checker watching throughout."""

import math
from collections.abc import Callable
from dataclasses import replace
from random import Random

from consensus_ros.errors import BadInput
from consensus_ros.fleet.graphs.rings import with_roster
from consensus_ros.fleet.model import Edge, Fleet
from consensus_ros.fleet.names import listed
from consensus_ros.protocol.aggregator_factory import packet_kinds
from consensus_ros.protocol.base.fleet_outcome import Outcome
from consensus_ros.protocol.base.messages import Message, Piece, kind_name, signed_bytes
from consensus_ros.sim.checker import Violation
from consensus_ros.sim.direct.checker import SumChecker
from consensus_ros.sim.direct.churn import Churn, ChurnChecker
from consensus_ros.sim.direct.feeder import Feeder
from consensus_ros.sim.direct.loops import Loops
from consensus_ros.sim.direct.offer_faults import OfferFaults
from consensus_ros.sim.direct.run import await_sum
from consensus_ros.sim.network import Network
from consensus_ros.sim.run import (
    Inputs,
    Progress,
    await_agreement,
    has_numbered_steps,
    make_checker,
    random_input,
    random_inputs,
)
from consensus_ros.sim.world import World


def run_chaos(
    fleet: Fleet,
    inputs: Inputs | None = None,
    *,
    seed: int = 0,
    loss: float | None = None,
    plaintext: bool = False,
    trace: bool = False,
    progress: Progress | None = None,
) -> Outcome:
    """Raise `checker.Violation` if a promise breaks. The outcome is that of the healed fleet.

    Without `loss`, it is drawn from the seed too, as is whether steps have numbers.
    """
    if fleet.is_continuous:
        raise BadInput("--chaos checks agreed averages, so it needs mode: average.")
    fleet = with_roster(fleet, inputs or (), surplus=1)
    most_curious = max(1, len(fleet.robots) - 2) if fleet.has_fleet_masks else 2
    curious = Random(f"curious {seed}").sample(fleet.robots, 1 + seed % most_curious)
    if fleet.owners and seed % 2:
        owners = {fleet.owner_of(robot) for robot in curious[: max(1, len(fleet.owners) - 2)]}
        curious = [robot for robot in fleet.robots if fleet.owner_of(robot) in owners]
    numbered = has_numbered_steps(fleet, seed)
    checker = (ChurnChecker if fleet.auto else make_checker)(fleet, trace, curious)
    world = World(fleet, seed=seed, plaintext=plaintext, tracer=checker, numbered=numbered)
    if isinstance(checker, ChurnChecker):
        checker.world = world
    schedule = _Schedule(world, Random(f"chaos {seed}"))
    schedule.draw(random_inputs(fleet, seed) if inputs is None else inputs, loss)
    try:
        world.run_for(schedule.span_s)
        schedule.heal()
        # Until a timeout has passed, a robot may still believe in a session that is gone.
        if isinstance(checker, SumChecker):
            world.run_for(fleet.link_timeout_s)
            outcome = await_sum(world, checker, progress, schedule.is_feeding, schedule.has_agreed)
        else:
            world.run_for(2 * fleet.link_timeout_s)
            outcome = await_agreement(world, checker, progress)
        return replace(outcome, faults=schedule.story())
    except Violation as violation:
        violation.faults = schedule.story()
        raise


class _Schedule:
    """All times are multiples of the link timeout, so that any fleet meets the same trouble."""

    def __init__(self, world: World, rng: Random) -> None:
        self._world = world
        self._rng = rng
        self._timeout_s = world.fleet.link_timeout_s
        self._direct = world.fleet.is_direct
        # Sums end and recover quickly, so their faults come closer together.
        self.span_s = self._timeout_s * rng.uniform(3, 12) / (2 if self._direct else 1)
        self._feeder: Feeder | None = None
        self._churn: Churn | None = None
        self._offers = OfferFaults(world, rng, self._note)
        self._conditions: list[str] = []
        self._events: list[tuple[float, str]] = []

    def story(self) -> tuple[str, ...]:
        """A line for each fault. Inputs are private, so it says only that they changed."""
        events = [*sorted(self._events), (self.span_s, "all faults end")]
        lines = (f"at {time_s:.2f} s {what}" for time_s, what in events)
        return (f"throughout: {', '.join(self._conditions)}", *lines)

    def draw(self, inputs: Inputs, loss: float | None) -> None:
        world, rng, timeout_s = self._world, self._rng, self._timeout_s
        # On the quick networks, epochs agree and idle between faults. On the others, faults
        # strike in the middle of epochs.
        delay_s = timeout_s * 10 ** rng.uniform(-2.7, -1.3)
        world.network = Network(
            loss=rng.choice([0, rng.uniform(0, 0.3), 0.3]) if loss is None else loss,
            duplicates=rng.choice([0, 0.1]),
            delay_s=delay_s,
            jitter_s=delay_s * rng.uniform(0, 2),
            stragglers=rng.choice([0, 0.02]),
            straggle_s=timeout_s * rng.uniform(0, 2),
        )
        world.job_s = rng.choice([0, 0, 0, delay_s * rng.random()])
        self._note_conditions()
        if world.fleet.auto:
            self._churn = Churn(world, rng, self._note)
            self._conditions += self._churn.conditions
        for robot in world.fleet.robots:
            world.set_input(robot, inputs[robot])
            late = rng.random() < 0.1
            start = rng.uniform(0, self.span_s if late else timeout_s / 4)
            world.at(start, self._start, robot)
            if late:
                self._events.append((start, f"{robot} starts late"))
        faults: list[Callable[[float, float], None]]
        faults = [self._cut_one_way, self._cut, self._partition, self._restart, self._change]
        faults.extend(self._churn.faults if self._churn else ())
        steps = world.fleet.takes_steps
        if steps:
            faults[-1] = self._restart
        faults += self._offers.faults
        # Sums are over so quickly that faults would hardly ever strike one.
        if steps or (self._direct and rng.random() < 0.5):
            pause_s = timeout_s * rng.uniform(0.2, 1.5)
            if world.programs:
                self._feeder = loops = Loops(world, rng, pause_s, self._note)
                faults += loops.faults
            else:
                self._feeder = Feeder(world, rng, pause_s)
            self._conditions.append(f"new inputs within {pause_s:.2f} s of each result")
        for _ in range(rng.randint(1, 8)):
            start = rng.uniform(0, self.span_s)
            length_s = timeout_s * rng.choice([rng.random(), rng.uniform(1, 4)])
            rng.choice(faults)(start, min(start + length_s, self.span_s))
        if self._churn:
            self.span_s = max(self.span_s, self._churn.least_span_s)
        half_broken = rng.choice([0, 0, 0, 0, 1, 2]) if self._direct else rng.randrange(3)
        for edge in rng.sample(world.fleet.edges, min(half_broken, len(world.fleet.edges))):
            self._half_break(edge)

    def heal(self) -> None:
        if self._churn:
            self._churn.cure()
        network = self._world.network
        self._world.network = Network(
            delay_s=network.delay_s, jitter_s=network.jitter_s, out_of_range=network.out_of_range
        )
        for robot in self._world.fleet.robots:
            self._start(robot)
        self._offers.heal()
        if self._churn:
            self._churn.heal()
        if self._feeder:
            # Groups that stay apart count their own epochs.
            is_split = self._churn and not self._world.programs
            (self._feeder.stop_at_once if is_split else self._feeder.stop)()

    def has_agreed(self) -> bool:
        if isinstance(self._feeder, Loops):
            groups = self._churn.groups() if self._churn else [set(self._world.fleet.robots)]
            return self._feeder.have_met(groups)
        return self._churn.has_agreed() if self._churn else self._world.agreed_as_one()

    def is_feeding(self) -> bool:
        return bool(self._feeder and self._feeder.pending and not self._world.programs)

    def _note(self, time_s: float, what: str) -> None:
        self._events.append((time_s, what))

    def _note_conditions(self) -> None:
        network, job_s = self._world.network, self._world.job_s
        longest_s = network.delay_s + network.jitter_s
        drawn = {
            f"delays of {network.delay_s * 1e3:.3g} to {longest_s * 1e3:.3g} ms": True,
            f"{network.loss:.0%} loss": network.loss,
            f"{network.duplicates:.0%} duplicates": network.duplicates,
            f"{network.stragglers:.0%} up to {network.straggle_s:.2f} s late": network.stragglers,
            f"{job_s * 1e3:.3g} ms per job": job_s,
        }
        self._conditions = [words for words, present in drawn.items() if present]

    def _start(self, robot: str) -> None:
        if not (self._world.processes[robot] or (self._churn and robot in self._churn.off)):
            self._world.start(robot)

    def _block(self, pairs: set[tuple[str, str]], start: float, end: float, what: str) -> None:
        self._events.append((start, f"{what} for {end - start:.2f} s"))
        cuts = self._world.network.cuts
        self._world.at(start, cuts.update, pairs)
        self._world.at(end, cuts.difference_update, pairs)

    def _cut_one_way(self, start: float, end: float) -> None:
        one, other = self._rng.sample(self._rng.choice(self._world.fleet.edges), 2)
        self._block({(one, other)}, start, end, f"{other} stops hearing {one}")

    def _cut(self, start: float, end: float) -> None:
        one, other = self._rng.choice(self._world.fleet.edges)
        self._block(
            {(one, other), (other, one)}, start, end, f"the link of {one} and {other} is cut"
        )

    def _partition(self, start: float, end: float) -> None:
        fleet = self._world.fleet
        side = set(self._rng.sample(fleet.robots, self._rng.randrange(1, len(fleet.robots))))
        across = {(a, b) for a, b in fleet.edges if (a in side) != (b in side)}
        self._block(
            across | {(b, a) for a, b in across},
            start,
            end,
            f"a partition cuts off {listed(sorted(side))}",
        )

    def _half_break(self, edge: Edge) -> None:
        world, rng = self._world, self._rng
        # Long enough to be noticed, which takes more than three timeouts.
        start = rng.choice([0, rng.uniform(0, self.span_s)])
        end = start + self._timeout_s * rng.uniform(1, 8)
        self.span_s = max(self.span_s, end)
        kind = rng.choice([None, *packet_kinds(world.fleet)])
        dimension = 1 if self._direct else world.fleet.dimension
        most = round(200 * 2 ** rng.uniform(0, 1 + math.log2(2 + dimension)))

        def is_lost(packet: Message) -> bool:
            if kind:
                return type(packet) is kind
            return len(packet.sealed if isinstance(packet, Piece) else signed_bytes(packet)) > most

        one, other = rng.sample(edge, 2)
        both = rng.random() < 0.5
        for way in [(one, other), (other, one)][: 1 + both]:
            world.at(start, world.network.filters.__setitem__, way, is_lost)
            world.at(end, world.network.filters.pop, way, None)
        what = f"every {kind_name(kind)}" if kind else f"every packet over {most} bytes"
        where = f"between {one} and {other}" if both else f"from {one} to {other}"
        self._events.append((start, f"{what} {where} is lost for {end - start:.2f} s"))

    def _restart(self, start: float, end: float) -> None:
        robot = self._rng.choice(self._world.fleet.robots)
        self._world.at(start, self._world.kill, robot)
        back = self._rng.choice([start, end])
        self._world.at(back, self._start, robot)
        self._events.append((start, f"{robot} is killed, and restarts {back - start:.2f} s later"))

    def _change(self, start: float, end: float) -> None:
        fleet, rng = self._world.fleet, self._rng
        robots = rng.sample(fleet.robots, rng.randint(1, len(fleet.robots)))
        what = f"inputs change at {listed(sorted(robots))} within {end - start:.2f} s"
        self._events.append((start, what))
        for robot in robots:
            values = list(random_input(fleet, rng))
            if not fleet.quantities:
                values = [rng.choice([-x, x]) for x in values]
            self._world.at(rng.uniform(start, end), self._world.set_input, robot, values)

"""A plain simulated run: start every robot, and wait until all agree."""

from collections.abc import Callable, Collection, Mapping
from random import Random
from typing import Any

from consensus_ros.errors import BadInput
from consensus_ros.fleet.graphs.rings import with_roster
from consensus_ros.fleet.inputs import check_inputs
from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.names import suggestion
from consensus_ros.protocol.base.fleet_outcome import Outcome
from consensus_ros.protocol.base.report import Estimate
from consensus_ros.protocol.exchange.averaging import heartbeat_s
from consensus_ros.protocol.exchange.epoch import Epoch
from consensus_ros.protocol.exchange.step_size import expected_rounds
from consensus_ros.sim.checker import Checker, epoch_of
from consensus_ros.sim.direct.checker import SumChecker
from consensus_ros.sim.direct.loops import keep_in_step
from consensus_ros.sim.direct.run import await_sum
from consensus_ros.sim.motion import integrate
from consensus_ros.sim.world import World

Inputs = Mapping[str, Any]
Progress = Callable[[str], None]


class TracingChecker(Checker):
    """A checker that also keeps each robot's states in its latest epoch."""

    def __init__(self, fleet: Fleet) -> None:
        super().__init__(fleet)
        self.traces: dict[str, list[Estimate]] = {}

    def began(self, epoch: Epoch) -> None:
        super().began(epoch)
        if epoch.rounds_run == 0:
            self.traces[epoch.party.robot] = []
        state = epoch.party.scale.to_float(epoch.snapshot)
        self.traces[epoch.party.robot].append(Estimate(epoch.number, epoch.round, state))


def make_checker(
    fleet: Fleet, trace: bool = False, curious: Collection[str] = ()
) -> Checker | SumChecker:
    if fleet.is_direct:
        return SumChecker(fleet, trace, curious)
    return TracingChecker(fleet) if trace else Checker(fleet)


def has_numbered_steps(fleet: Fleet, seed: int) -> bool:
    """Where programs have the choice, they number their steps in every third schedule."""
    return bool(fleet.step_timeout_s) or (fleet.takes_steps and seed % 3 == 2)


def random_input(fleet: Fleet, rng: Random) -> tuple[float, ...]:
    return tuple(number for quantity, _ in fleet.parts for number in quantity.draw(rng))


def random_inputs(fleet: Fleet, seed: int) -> dict[str, tuple[float, ...]]:
    rng = Random(f"inputs {seed}")
    return {robot: random_input(fleet, rng) for robot in fleet.robots}


def simulate(
    fleet: Fleet,
    inputs: Inputs | None = None,
    *,
    seed: int = 0,
    loss: float = 0.0,
    plaintext: bool = False,
    trace: bool = False,
    absent: Collection[str] = (),
    progress: Progress | None = None,
) -> Outcome:
    """Run the fleet on a network that delays each packet by 2 ms and loses a share of them.

    Without `inputs`, they are drawn from the seed, between 0 and `bound`. `absent` robots stay
    off. The outcome's seconds are simulated ones. Raises `checker.Violation` if the engine breaks
    a promise.
    """
    given = None if inputs is None else check_inputs(fleet, inputs, absent)
    fleet = with_roster(fleet, given or ())
    for robot in set(absent) - set(fleet.robots):
        advice = suggestion(robot, fleet.robots, "Check the name.")
        raise BadInput(f"{robot!r} cannot be absent, since it is not in the fleet. {advice}")
    everyone = given or random_inputs(fleet, seed)
    checked = {robot: values for robot, values in everyone.items() if robot not in absent}
    if not checked:
        raise BadInput("Every robot is absent. Leave some on.")
    if fleet.is_continuous:
        world = World(fleet, seed=seed, plaintext=plaintext)
        world.network.loss = loss
        return integrate(world, checked, trace, progress)
    checker = make_checker(fleet, trace)
    world = World(fleet, seed=seed, plaintext=plaintext, tracer=checker)
    world.network.loss = loss
    world.start_all(checked)
    if world.programs:
        keep_in_step(world)
    return await_agreement(world, checker, progress)


def await_agreement(
    world: World, checker: Checker | SumChecker, progress: Progress | None = None
) -> Outcome:
    """Run until all robots agree on their latest inputs, or plainly never will."""
    if isinstance(checker, SumChecker):
        return await_sum(world, checker, progress)
    fleet = world.fleet
    first = next(iter(world.agents.values()))
    idle_rounds = 2 * fleet.period_s / heartbeat_s(fleet)
    most_rounds = first.report(world.now).rounds + 20 * expected_rounds(fleet) + 200 + idle_rounds
    rounds, moved_at = 0, world.now
    patience_s = 30 * fleet.link_timeout_s
    while not (agreed := world.agreed_as_one()) and world.now < moved_at + patience_s:
        world.run_for(4 * (world.network.delay_s + world.network.jitter_s))
        report = first.report(world.now)
        if report.rounds > rounds:
            rounds, moved_at = report.rounds, world.now
            if rounds > most_rounds:
                break
            if progress:
                progress(f"epoch {report.epoch}, round {rounds}")

    reports = world.reports()
    epochs = [epoch for agent in world.agents.values() if (epoch := epoch_of(agent))]
    results = [report.result for report in reports.values() if report.result]
    started_at = min((epoch.entered_at for epoch in epochs), default=world.now)
    if agreed:
        checker.check_sum(epochs)
        rounds = max(result.rounds for result in results)
        pairs = zip(epochs, results, strict=True)
        ended_at = max(epoch.entered_at + result.seconds for epoch, result in pairs)
    else:
        rounds, ended_at = max((epoch.rounds_run for epoch in epochs), default=0), world.now
    traces = checker.traces if isinstance(checker, TracingChecker) else {}
    inputs = {robot: world.inputs[robot][0] for robot in traces}
    return Outcome(agreed, rounds, ended_at - started_at, reports, traces, inputs)

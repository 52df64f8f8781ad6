"""A schedule of lies drawn from a seed, after which the cheat turns honest or is restarted."""

import math
from collections.abc import Callable, Sequence
from random import Random
from statistics import fmean

from consensus_ros.fleet.contributors import choose_contributors
from consensus_ros.fleet.graphs.rings import with_roster
from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.fleet_outcome import Outcome
from consensus_ros.protocol.base.report import Status
from consensus_ros.protocol.exchange.step_size import expected_rounds
from consensus_ros.sim.cheat.checker import CheatChecker
from consensus_ros.sim.cheat.moves import Cheat
from consensus_ros.sim.cheat.number_moves import NumberCheat, OfferNumberCheat
from consensus_ros.sim.cheat.offer_moves import OfferCheat, OfferStepCheat
from consensus_ros.sim.cheat.owner_checker import OwnerChecker
from consensus_ros.sim.cheat.owner_moves import DishonestOwner
from consensus_ros.sim.cheat.proof_moves import ProofCheat, ProofNumberCheat, ProofStepCheat
from consensus_ros.sim.cheat.step_checker import StepCheatChecker
from consensus_ros.sim.cheat.step_moves import StepCheat
from consensus_ros.sim.cheat.sum_checker import SumCheatChecker, inseparable_groups
from consensus_ros.sim.cheat.sum_moves import SumCheat
from consensus_ros.sim.checker import Violation
from consensus_ros.sim.direct.feeder import Feeder
from consensus_ros.sim.direct.loops import Loops, keep_in_step
from consensus_ros.sim.direct.plain import plain_answers
from consensus_ros.sim.network import Network
from consensus_ros.sim.run import Inputs, Progress, has_numbered_steps, random_inputs
from consensus_ros.sim.world import World


def run_cheat(
    fleet: Fleet,
    inputs: Inputs | None = None,
    *,
    seed: int = 0,
    loss: float | None = None,
    plaintext: bool = False,
    progress: Progress | None = None,
) -> Outcome:
    """Raise `checker.Violation` if a promise breaks. The outcome is that of the honest fleet.

    In a fleet of several owners, the cheat's whole owner is dishonest.
    """
    fleet = with_roster(fleet, inputs or ())
    rng, timeout_s = Random(f"cheat {seed}"), fleet.link_timeout_s
    rivals = [edge for edge in fleet.edges if len({*map(fleet.owner_of, edge)}) > 1]
    robot, victim = rng.sample(rng.choice(rivals or fleet.edges), 2)
    numbered = has_numbered_steps(fleet, seed)
    checker = _make_checker(fleet, robot, numbered)
    world = World(fleet, seed=seed, plaintext=plaintext, tracer=checker, numbered=numbered)
    delay_s = timeout_s * 10 ** rng.uniform(-2.3, -1.7)
    drawn_loss = rng.choice([0, 0, 0.1])
    world.network = Network(drawn_loss if loss is None else loss, 0, delay_s, delay_s / 2)
    story = [f"throughout: delays of {delay_s * 1e3:.3g} ms or more, {world.network.loss:.0%} loss"]
    if isinstance(checker, SumCheatChecker):
        sum_name = list(fleet.sums)[seed % len(fleet.sums)]
        story += [f"the lies about sums are told in that of {sum_name}"] * bool(sum_name)
        kind = _sum_cheat(fleet, numbered)
        cheat: Cheat = kind(world, robot, victim, rng, checker, sum_name)
        feeder = (Loops if numbered else Feeder)(world, rng, timeout_s * rng.uniform(0.3, 3))
    else:
        cheat, feeder = Cheat(world, robot, victim, rng), None

    def make(who: str, move: Callable[[], str]) -> None:
        story.append(f"at {world.now:.2f} s {who} {move()}")

    def schedule(who: str, moves: list[Callable[[], str]], counts: list[int]) -> None:
        for move in rng.sample(moves, rng.choice(counts)):
            world.at(rng.choice([0, rng.uniform(0, span_s - timeout_s)]), make, who, move)

    def is_over() -> bool:
        checker.inspect(world.agents, world.now)
        if trust:
            trust.inspect()
        return world.now >= max(span_s, cheat.lies_until)

    span_s = timeout_s * rng.uniform(2, 4 if feeder else 7)
    schedule(robot, cheat.moves, [0, 0, 1, 2] if rivals else [1, 1, 2, 3])
    trust = owner = None
    if rivals:
        trust = OwnerChecker(world, fleet.owner_of(robot), checker)
        owner, world.mute = DishonestOwner(world, cheat, trust, rng), False
        schedule(owner.name, owner.moves, [1, 2, 3])
    final = random_inputs(fleet, seed) if inputs is None else inputs
    world.start_all(random_inputs(fleet, -1 - seed))
    _keep_inputs_fresh(world)
    try:
        world.run_until(is_over, math.inf, timeout_s)
        checker.check_memory(world.agents[victim])
        cheat.stop()
        if owner:
            owner.stop()
        if feeder:
            feeder.stop_at_once()
        restarts = rng.random() < 0.5 or bool(fleet.claims)
        if fleet.claims:
            world.identities[robot] = world.issue(robot)  # Its certificate may have been refused.
        story.append(f"at {world.now:.2f} s {robot} {'restarts' if restarts else 'turns honest'}")
        if restarts:
            world.kill(robot)
            world.start(robot)
        agreed = _recovers(world, robot, final, progress)
        if agreed and isinstance(checker, StepCheatChecker):
            checker.conclude()
        if agreed and trust:
            trust.conclude()
    except Violation as violation:
        violation.faults = tuple(story)
        raise
    reports = world.reports()
    results = [report.result for report in reports.values() if report.result]
    rounds = max((result.rounds for result in results), default=0)
    seconds = max((result.seconds for result in results), default=0.0)
    return Outcome(agreed, rounds, seconds, reports, faults=tuple(story))


def _make_checker(fleet: Fleet, cheat: str, numbered: bool) -> CheatChecker | SumCheatChecker:
    if not fleet.is_direct:
        return CheatChecker(fleet, cheat)
    if numbered:
        return SumCheatChecker(fleet, cheat)
    if fleet.takes_steps:
        return StepCheatChecker(fleet, cheat)
    return SumCheatChecker(fleet, cheat, inseparable_groups(fleet, cheat))


def _sum_cheat(fleet: Fleet, numbered: bool) -> type[SumCheat]:
    if fleet.claims:
        return ProofNumberCheat if numbered else ProofStepCheat if fleet.takes_steps else ProofCheat
    if numbered:
        return OfferNumberCheat if fleet.has_fleet_masks else NumberCheat
    if fleet.has_fleet_masks:
        return OfferStepCheat if fleet.takes_steps else OfferCheat
    return StepCheat if fleet.takes_steps else SumCheat


def _keep_inputs_fresh(world: World) -> None:
    if world.fleet.is_continuous:
        for robot, (values, _) in world.inputs.items():
            world.set_input(robot, values)
        world.at(world.now + world.fleet.link_timeout_s / 2, _keep_inputs_fresh, world)


def _keep_stepping(world: World, inputs: Inputs) -> None:
    world.refill(inputs)
    world.at(world.now + world.fleet.link_timeout_s, _keep_stepping, world, inputs)


def _recovers(world: World, cheat: str, inputs: Inputs, progress: Progress | None) -> bool:
    """An epoch that held a lie may have any average, so the fleet gets new inputs to agree on."""
    fleet, network = world.fleet, world.network
    world.network = Network(delay_s=network.delay_s, jitter_s=network.jitter_s)
    world.run_for(fleet.link_timeout_s)
    # A robot that has said that it was out must start a new era to come back.
    if (
        world.reports()[cheat].status in (Status.WITHDRAWN, Status.WAITING_FOR_ROBOTS)
        and fleet.drops
    ):
        world.rejoin(cheat)
    if world.programs:
        world.refill(inputs)
        keep_in_step(world)
    elif fleet.takes_steps:
        _keep_stepping(world, inputs)
    else:
        for robot in fleet.robots:
            world.set_input(robot, inputs[robot])

    def is_right() -> bool:
        if progress:
            progress(f"epoch {world.reports()[cheat].epoch}")
        return _tracks(world) if fleet.is_continuous else _holds_the_average(world)

    rounds = (
        len(fleet.robots) + fleet.dimension / 100 if fleet.is_direct else expected_rounds(fleet)
    )
    epoch_s = 4 * network.delay_s * rounds + max(one.period_s for one in fleet.sums.values())
    limit_s = 30 * fleet.link_timeout_s + 4 * epoch_s + fleet.rejoin_timeout_s
    limit_s += 4 * fleet.step_timeout_s
    return world.run_until(is_right, limit_s, 10 * network.delay_s)


def _holds_the_average(world: World) -> bool:
    if not world.all_agreed():
        return False
    if world.fleet.quantities:
        return all(_holds_the_answers(world, name) for name in world.fleet.sums)
    inputs = [world.inputs[robot][0] for robot in sorted(world.contributors(world.fleet.robots))]
    average = list(map(fmean, zip(*inputs, strict=True)))
    return all(
        report.result
        and report.result.participants == len(inputs)
        and _within(report.result.value, average, world.fleet.tolerance)
        for report in world.reports().values()
    )


def _holds_the_answers(world: World, sum_name: str) -> bool:
    fleet = world.fleet.sums[sum_name]
    robots = choose_contributors(fleet, world.contributors(fleet.robots, sum_name))
    if not robots:
        return True
    answers = plain_answers(fleet, [world.input_of(one, sum_name) for one in robots], True, robots)
    results = (agent.report(world.now).of(sum_name).result for agent in world.agents.values())
    return all(result and result.quantities == answers for result in results)


def _tracks(world: World) -> bool:
    """Whether each rate is one that the true gaps to all neighbours can give."""
    fleet = world.fleet
    least = 0.01**2 if fleet.follows_paper else 0.75**2
    for robot, agent in world.agents.items():
        if agent.report(world.now).detail != f"tracking {', '.join(fleet.neighbors[robot])}":
            return False
        for place, rate in enumerate(agent.rate(world.now)):
            own = world.inputs[robot][0][place]
            gaps = [world.inputs[peer][0][place] - own for peer in fleet.neighbors[robot]]
            low = sum(min(gap, least * gap) for gap in gaps) - fleet.tolerance
            high = sum(max(gap, least * gap) for gap in gaps) + fleet.tolerance
            if not low <= rate / fleet.gain <= high:
                return False
    return True


def _within(values: Sequence[float], others: Sequence[float], tolerance: float) -> bool:
    return all(abs(x - y) <= tolerance for x, y in zip(values, others, strict=True))

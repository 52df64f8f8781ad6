"""A run in which one robot passes an unchecked input off as legal, and is otherwise honest."""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import partial

from consensus_ros.errors import BadInput
from consensus_ros.fleet.graphs.rings import with_roster
from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.names import suggestion
from consensus_ros.fleet.values import is_missing, split_input
from consensus_ros.protocol.aggregator import Encoded
from consensus_ros.protocol.base.fleet_outcome import Outcome
from consensus_ros.protocol.direct.words import Layout
from consensus_ros.quantities.histogram import Histogram
from consensus_ros.quantities.kind import BadValue
from consensus_ros.quantities.vector import VectorQuantity
from consensus_ros.sim.cheat.sum_checker import SumCheatChecker
from consensus_ros.sim.direct.loops import keep_in_step
from consensus_ros.sim.direct.run import longest_wait_s
from consensus_ros.sim.run import Progress, random_inputs
from consensus_ros.sim.world import World


def run_liar(
    fleet: Fleet,
    inputs: Mapping[str, Sequence[float]] | None = None,
    *,
    liar: str,
    seed: int = 0,
    loss: float = 0.0,
    plaintext: bool = False,
    absent: Collection[str] = (),
    progress: Progress | None = None,
) -> Outcome:
    """The fleet has agreed if all have, or all but the liar. Without `inputs`, its is illegal."""
    fleet = with_roster(fleet, inputs or ())
    if not fleet.is_direct:
        raise BadInput("--liar needs `protocol: direct`. For the Paillier exchange, use --cheat.")
    if liar not in fleet.robots or liar in absent:
        advice = suggestion(liar, fleet.robots, "Check the name.")
        raise BadInput(f"{liar!r} cannot lie, since it is absent or not in the fleet. {advice}")
    drawn = {**random_inputs(fleet, seed), liar: _illegal_input(fleet, seed, liar)}
    checker = SumCheatChecker(fleet, liar)
    world = World(fleet, seed=seed, plaintext=plaintext, tracer=checker)
    world.network.loss, world.false_inputs[liar] = loss, partial(_encode_unchecked, fleet)
    world.start_all({robot: one for robot, one in (inputs or drawn).items() if robot not in absent})
    if world.programs:
        keep_in_step(world)

    def has_agreed() -> bool:
        if progress:
            progress(f"{world.now:.2f} s")
        # A liar that is left out takes a while to notice, in a sum that needs no proofs.
        is_left_out = not world.agents[liar].report(world.now).agreed
        others = world.agents.keys() - {liar}
        return world.agreed_as_one() or (is_left_out and world.agreed_as_one(others))

    agreed = world.run_until(has_agreed, longest_wait_s(world, checker))
    reports = world.reports()
    seconds = max((one.result.seconds for one in reports.values() if one.result), default=0.0)
    return Outcome(agreed, int(agreed), seconds if agreed else world.now, reports)


def _illegal_input(fleet: Fleet, seed: int, liar: str) -> list[float]:
    """Half a range too high, or an unknown choice, for the kinds that can be verified."""
    values = list(random_inputs(fleet, seed)[liar])
    for quantity, place in fleet.parts:
        limits = quantity.limits if isinstance(quantity, VectorQuantity) else quantity.ends
        if quantity.claim:
            low, high = limits or (0, len(quantity.labels))
            values[place.start] = float(math.ceil(high + (high - low) / 2))
    return values


def _encode_unchecked(fleet: Fleet, values: Sequence[float]) -> dict[str, Encoded]:
    parts = {name: one for name, one in split_input(fleet, values).items() if not is_missing(one)}
    try:
        return {name: Encoded(_to_fixed(fleet.sums[name], part)) for name, part in parts.items()}
    except (ArithmeticError, ValueError):
        raise BadInput("The liar's input does not even fit its words. Lie less.") from None


def _to_fixed(fleet: Fleet, values: Sequence[float]) -> bytes:
    """An input beyond a histogram's range is in no bin, as an unknown choice is no vote."""
    layout = Layout(fleet)
    fixed, places = bytearray(layout.to_fixed(values)), {one.name: at for one, at in layout.places}
    for quantity, place in fleet.parts:
        try:
            quantity.check(values[place])
        except BadValue:
            if isinstance(quantity, Histogram):
                at = places[quantity.name]
                fixed[at] = bytes(at.stop - at.start)
    return bytes(fixed)

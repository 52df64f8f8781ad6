"""Runs the attacks, and measures each against the floor."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from consensus_ros.errors import BadInput
from consensus_ros.fleet.graphs.rings import with_roster
from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.exchange.step_size import expected_rounds
from consensus_ros.sim.audit import attacks
from consensus_ros.sim.audit.published import run_published
from consensus_ros.sim.audit.record import Experiment, Floats, Record, Roles, groups
from consensus_ros.sim.audit.regression import statistical_estimate
from consensus_ros.sim.audit.scenarios import SCENARIOS, run_scenario

LEAST_SAMPLES = 128
MOST_SAMPLES = 65_536
_USUAL_SAMPLES = 1024
_USUAL_WORK = 2_000_000  # Links times rounds times samples: about a minute.
_COMPONENTS_PER_RUN = 32
_RECOVERED = 1e-4  # Of `bound`.
_LEAST_GAIN = 1e-3  # Of `bound`.
_STANDARD_ERRORS = 4  # By chance, one comparison in 30,000 passes this.


@dataclass(frozen=True)
class Finding:
    """How one attack did. Where it makes no guess, it takes the floor's.

    `error` is the root mean square, in the input's units. `guessed` and `recovered` are shares of
    the samples; the latter counts guesses within a ten-thousandth of `bound`.
    """

    error: float
    guessed: float
    recovered: float
    beats_floor: bool


@dataclass(frozen=True)
class Findings:
    """All the attacks on one exchange. `sampling_error` is the floor's standard error.

    `floor_recovered` is the share of the samples that the averages alone gave away.
    """

    floor: float
    floor_recovered: float
    sampling_error: float
    attacks: dict[str, Finding]


@dataclass(frozen=True)
class Audit:
    """`promised` says that masks were on, and the coalition never split the other robots."""

    coalition: tuple[str, ...]
    victim: str
    scenario: str
    samples: int
    promised: bool
    configured: Findings
    published: Findings | None  # The paper's exchange has nothing to say of `direct`.

    @property
    def beaten(self) -> bool:
        return any(finding.beats_floor for finding in self.configured.attacks.values())


def audit(
    fleet: Fleet,
    coalition: Collection[str] = (),
    victim: str | None = None,
    *,
    scenario: str = "still",
    samples: int | None = None,
    seed: int = 0,
    progress: Callable[[str], None] | None = None,
) -> Audit:
    """Attack a neighbour's input, drawn like all the others uniformly between 0 and `bound`.

    The coalition defaults to the robot or owner that can learn most, and the victim to its most
    exposed neighbour. An owner's name stands for all its robots. Raises BadInput, or
    `checker.Violation` if the fleet does not agree.
    """
    fleet = with_roster(fleet)
    roles = _cast(fleet, frozenset(coalition), victim)
    if scenario not in SCENARIOS:
        raise BadInput(f"There is no scenario {scenario!r}. Choose from {', '.join(SCENARIOS)}.")
    direct = fleet.is_direct
    if direct:
        # Components are independent, so more of them would only be more samples.
        # The masks know no kind, so a mean stands for any quantity.
        dimension = 1 if fleet.quantities else min(fleet.dimension, _COMPONENTS_PER_RUN)
        fleet = replace(
            fleet, dimension=dimension, quantities=(), on_link_loss=fleet.most_exposed.on_link_loss
        )
    if samples is None:
        affordable = _USUAL_WORK // (len(fleet.edges) * (1 if direct else expected_rounds(fleet)))
        samples = max(LEAST_SAMPLES, min(_USUAL_SAMPLES, affordable))
    if not LEAST_SAMPLES <= samples <= MOST_SAMPLES:
        raise BadInput(f"An audit takes between {LEAST_SAMPLES} and {MOST_SAMPLES} samples.")
    copies = max(1, _COMPONENTS_PER_RUN // fleet.dimension)
    runs = math.ceil(samples / (copies * fleet.dimension))
    trials = []
    for run in range(runs):
        if progress:
            progress(f"run {run + 1} of {runs}")
        trials.append(run_scenario(fleet, roles, scenario, copies, seed * MOST_SAMPLES + run))
    if progress:
        progress("attacking the records")
    masked = fleet.masks_inputs
    return Audit(
        tuple(sorted(roles.coalition)),
        roles.victim,
        scenario,
        runs * copies * fleet.dimension,
        masked and not any(trial.split for trial in trials),
        _attack(trials, fleet),
        None if direct else _attack([run_published(fleet, roles, runs * copies, abs(seed))], fleet),
    )


def _cast(fleet: Fleet, coalition: frozenset[str], victim: str | None) -> Roles:
    by_owner = {
        owner.name: frozenset(one for one in fleet.robots if fleet.owner_of(one) == owner.name)
        for owner in fleet.owners
    }
    coalition = frozenset[str]().union(*(by_owner.get(name) or {name} for name in coalition))
    for robot in sorted(coalition | ({victim} if victim is not None else set())):
        if robot not in fleet.index:
            what = "a robot, or an owner with robots," if fleet.owners else "a robot"
            raise BadInput(f"{robot!r} is not {what} of fleet {fleet.name}. Check the name.")
    if coalition:
        candidates = [coalition]
    elif len(owners := [robots for robots in by_owner.values() if robots]) > 1:
        candidates = owners
    else:
        robots = fleet.robots if victim is None else fleet.neighbors[victim]
        candidates = [frozenset([robot]) for robot in robots]
    ranked = []
    for members in candidates:
        others = [robot for robot in fleet.robots if robot not in members]
        for group in groups(others, fleet.edges):
            for robot in group:
                peers = fleet.neighbors[robot]
                watched = len(members.intersection(peers))
                if (watched or fleet.has_fleet_masks) and victim in (None, robot):
                    ranked.append((len(group), -watched, len(peers), sorted(members), robot))
    if not ranked:
        raise BadInput(
            "The coalition holds every robot. Leave one out."
            if victim is None
            else f"{victim} is in the coalition. Choose another victim."
            if victim in coalition
            else f"{victim} is not a neighbour of the coalition. Choose a victim that is."
        )
    *_, names, chosen = min(ranked)
    return Roles(frozenset(names), chosen)


def _attack(trials: Sequence[Experiment], fleet: Fleet) -> Findings:
    records, bound = [trial.record for trial in trials], fleet.bound
    truth = np.concatenate([trial.truth for trial in trials])
    floor = np.concatenate([attacks.floor(record) for record in records])

    def by(attack: Callable[[Record], Floats]) -> Floats:
        return np.concatenate([attack(record) for record in records])

    if fleet.is_direct:
        guesses = {
            "sum_of_parts": by(attacks.sum_of_flows),
            "statistical": attacks.share_regression(records, floor, truth),
            "exact_states": by(attacks.exact_shares),
        }
    else:
        guesses = {
            "overflow_bits": by(attacks.overflow_bits),
            "divisors": by(attacks.divisors),
            "gcd": by(attacks.common_divisor),
            "sum_of_flows": by(attacks.sum_of_flows),
            "statistical": statistical_estimate(records, floor, truth),
            "exact_states": by(attacks.exact_states),
        }
    squares = (floor - truth) ** 2
    error = math.sqrt(squares.mean())
    return Findings(
        bound * error,
        float(np.mean(squares <= _RECOVERED**2)),
        bound * _standard_error(squares) / (2 * error) if error else 0.0,
        {name: _judge(each, floor, truth, bound) for name, each in guesses.items()},
    )


def _judge(guesses: Floats, floor: Floats, truth: Floats, bound: float) -> Finding:
    guessed = ~np.isnan(guesses)
    misses = np.where(guessed, guesses, floor) - truth
    gains = (floor - truth) ** 2 - misses**2
    error = math.sqrt(np.mean(misses**2))
    # Two guesses that are the same but for rounding can still differ consistently.
    better = error < math.sqrt(np.mean((floor - truth) ** 2)) - _LEAST_GAIN
    beats_floor = better and gains.mean() > _STANDARD_ERRORS * _standard_error(gains)
    return Finding(
        error=bound * error,
        guessed=float(guessed.mean()),
        recovered=float(np.mean(np.abs(misses) <= _RECOVERED)),
        beats_floor=bool(beats_floor),
    )


def _standard_error(values: Floats) -> float:
    return float(values.std(ddof=1) / math.sqrt(len(values)))

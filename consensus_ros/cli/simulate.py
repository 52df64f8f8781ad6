"""`consensus-ros simulate`."""

import statistics
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import click

from consensus_ros.cli.common import fleet_argument, json_option, plot_option, print_json
from consensus_ros.cli.progress import progress
from consensus_ros.cli.results import finish, outcome_json
from consensus_ros.errors import BadInput
from consensus_ros.fleet.file import load_fleet
from consensus_ros.fleet.graphs.rings import with_roster
from consensus_ros.fleet.inputs import load_inputs
from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.fleet_outcome import Outcome
from consensus_ros.sim.chaos import run_chaos
from consensus_ros.sim.cheat.run import run_cheat
from consensus_ros.sim.checker import Violation
from consensus_ros.sim.liar import run_liar
from consensus_ros.sim.run import simulate

_NO_OUTCOME = Outcome(agreed=False, rounds=0, seconds=0.0, reports={})


@click.command("simulate")
@fleet_argument
@click.option(
    "--inputs",
    type=click.Path(path_type=Path),
    metavar="CSV",
    help="A row per robot: its name, then its input. Drawn from the seed if left out.",
)
@click.option("--seed", type=int, default=0, show_default=True, metavar="N", help="Replays a run.")
@click.option("--runs", type=int, metavar="N", help="Run this many seeds, counting up from --seed.")
@click.option("--loss", type=float, metavar="P", help="The share of packets lost, such as 0.1.")
@click.option(
    "--chaos", is_flag=True, help="Draw outages, restarts and other faults from the seed."
)
@click.option("--cheat", is_flag=True, help="Let one robot lie for a while, as the seed draws.")
@click.option("--liar", metavar="NAME", help="This robot passes its row off as legal, unchecked.")
@click.option("--absent", multiple=True, metavar="NAME[,NAME...]", help="Leave these robots off.")
@click.option("--plaintext", is_flag=True, help="Skip Paillier and signatures, for speed.")
@plot_option
@json_option
def command(
    fleet_file: Path,
    inputs: Path | None,
    seed: int,
    runs: int | None,
    loss: float | None,
    chaos: bool,
    cheat: bool,
    liar: str | None,
    absent: tuple[str, ...],
    plaintext: bool,
    plot: Path | None,
    as_json: bool,
) -> None:
    """Run a fleet on a simulated network and clock, without ROS."""
    if loss is not None and not 0 <= loss <= 1:
        raise BadInput("--loss is a share between 0 and 1, such as 0.1 for 10%.")
    if runs is not None and runs < 1:
        raise BadInput("--runs must be at least 1.")
    if plot and (runs or 1) > 1:
        raise BadInput("--plot draws one run. Leave out --runs, and choose the run with --seed.")
    if cheat and (chaos or plot):
        raise BadInput("--cheat draws its own faults and no plot. Leave out --chaos and --plot.")
    if liar and (chaos or cheat or plot):
        raise BadInput("--liar makes one plain run. Leave out --chaos, --cheat and --plot.")
    off = [name.strip() for names in absent for name in names.split(",") if name.strip()]
    if off and (chaos or cheat):
        raise BadInput("--chaos and --cheat choose who is on for themselves. Leave out --absent.")
    fleet = load_fleet(fleet_file)
    values = load_inputs(inputs, fleet, off, unchecked=liar) if inputs else None
    fleet = with_roster(fleet, values or ())
    scenario = (
        partial(run_chaos, loss=loss) if chaos else partial(simulate, loss=loss or 0.0, absent=off)
    )
    run = partial(scenario, fleet, values, plaintext=plaintext, trace=plot is not None)
    if cheat:
        run = partial(run_cheat, fleet, values, loss=loss, plaintext=plaintext)
    if liar:
        run = partial(
            run_liar, fleet, values, liar=liar, loss=loss or 0.0, plaintext=plaintext, absent=off
        )
    if runs is None or plot:
        with progress() as show:
            outcome = _try_seed(partial(run, progress=show), seed)
        finish(fleet, outcome, as_json=as_json, plot=plot if outcome.reports else None)
    else:
        _run_many(run, range(seed, seed + runs), as_json, fleet)


def _try_seed(run: Callable[..., Outcome], seed: int) -> Outcome:
    try:
        outcome, failure = run(seed=seed), "the fleet did not agree"
    except Violation as violation:
        outcome, failure = replace(_NO_OUTCOME, faults=violation.faults), str(violation)
    if not outcome.agreed:
        click.echo(f"Seed {seed} failed: {failure}. Replay it with --seed {seed}.", err=True)
    return outcome


def _run_many(run: Callable[..., Outcome], seeds: range, as_json: bool, fleet: Fleet) -> None:
    failed: list[int] = []
    rounds, outcome = [], _NO_OUTCOME
    with progress() as show:
        for done, seed in enumerate(seeds):
            show(f"run {done + 1} of {len(seeds)}, {len(failed)} failed")
            outcome = _try_seed(run, seed)
            if outcome.agreed:
                rounds.append(outcome.rounds)
            else:
                failed.append(seed)
    if as_json:
        totals = {"agreed": not failed, "runs": len(seeds), "failed_seeds": failed}
        print_json(outcome_json(fleet, outcome) | totals)
    else:
        median = (
            f", in a median of {statistics.median(rounds):g} rounds"
            if rounds and not fleet.is_direct
            else ""
        )
        click.echo(f"{len(rounds)} of {len(seeds)} runs agreed{median}.")
        if outcome.faults:
            click.echo("Each seed draws its own faults. Run one, without --runs, to list them.")
    if failed:
        sys.exit(1)

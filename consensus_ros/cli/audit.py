"""`consensus-ros audit`: play curious robots against a fleet's settings."""

import sys
from dataclasses import asdict
from pathlib import Path

import click
from rich import box
from rich.table import Table

from consensus_ros.cli.common import fleet_argument, json_option, plain_console, print_json
from consensus_ros.cli.progress import progress
from consensus_ros.fleet.cautions import quantity_cautions
from consensus_ros.fleet.file import load_fleet
from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.names import listed
from consensus_ros.sim.audit.report import LEAST_SAMPLES, MOST_SAMPLES, Audit, Finding, audit
from consensus_ros.sim.audit.scenarios import SCENARIOS
from consensus_ros.sim.checker import Violation

_NOTABLE_SHARE = 0.02
_TITLES = {
    "overflow_bits": "Overflow bits",
    "divisors": "Divisors of a reply",
    "gcd": "Gcd of replies",
    "sum_of_flows": "Sum of flows",
    "sum_of_parts": "Sum of parts",
    "statistical": "Statistical estimate",
    "exact_states": "Exact states (cheating)",
}


@click.command("audit")
@fleet_argument
@click.option(
    "--robot",
    "--coalition",
    "robots",
    multiple=True,
    metavar="NAME[,NAME...]",
    help="The curious robots or owners, which pool what they see. Default: one that learns most.",
)
@click.option("--victim", metavar="NAME", help="Default: their most exposed neighbour.")
@click.option(
    "--scenario",
    type=click.Choice(SCENARIOS),
    default="still",
    show_default=True,
    help="Inputs that hold still, inputs that all move, or restarts and failing links.",
)
@click.option(
    "--samples",
    type=click.IntRange(LEAST_SAMPLES, MOST_SAMPLES),
    help="How many numbers to attack. Default: 1024, and fewer in a large fleet.",
)
@click.option("--seed", type=int, default=0, show_default=True, help="Replays an audit.")
@json_option
def command(
    fleet_file: Path,
    robots: tuple[str, ...],
    victim: str | None,
    scenario: str,
    samples: int | None,
    seed: int,
    as_json: bool,
) -> None:
    """Simulate curious robots, and report what they recover of a neighbour's input.

    The status is 1 if they learn something that these settings promise to hide.
    """
    fleet = load_fleet(fleet_file)
    coalition = [name.strip() for names in robots for name in names.split(",")]
    try:
        with progress() as show:
            found = audit(
                fleet,
                coalition,
                victim,
                scenario=scenario,
                samples=samples,
                seed=seed,
                progress=show,
            )
    except Violation as violation:
        raise click.ClickException(str(violation)) from None
    if as_json:
        print_json({"beats_floor": found.beaten, **asdict(found)})
    else:
        _print(fleet, found)
    if found.promised and found.beaten:
        sys.exit(1)


def _print(fleet: Fleet, found: Audit) -> None:
    sides = [side for side in (found.configured, found.published) if side]
    headings = ("This fleet", "As published")[: len(sides)]
    table = Table("RMS error", *headings, box=box.SIMPLE_HEAD, pad_edge=False)
    table.add_row("Floor", *(f"{s.floor:.4g} ± {s.sampling_error:.2g}" for s in sides))
    for name in found.configured.attacks:
        table.add_row(_TITLES[name], *(_cell(side.attacks[name]) for side in sides))
    console = plain_console()
    console.print(_verdict(fleet, found))
    if (share := found.configured.floor_recovered) >= _NOTABLE_SHARE:
        console.print(f"The averages alone gave away {share:.0%} of the inputs.")
        if fleet.auto:
            console.print("Two of them reveal a robot that joined or left alone.")
    if fleet.quantities:
        console.print("This tests the masks, on a mean. `check` says what each quantity reveals.")
        for caution in quantity_cautions(fleet):
            console.print(caution)
    console.print(f"\nCurious: {', '.join(found.coalition)}. Victim: {found.victim}.")
    console.print(
        f"Scenario {found.scenario}: {found.samples} inputs, uniform from 0 to {fleet.bound:g}."
    )
    console.print(table)
    console.print("The floor is what their own inputs and the averages give; * beats it.")
    if not found.beaten:
        console.print("No attack on this fleet beats the floor by more than sampling error.")


def _cell(finding: Finding) -> str:
    text = f"{finding.error:.4g}"
    if not finding.guessed:
        return f"{text} (no guess)"
    if finding.beats_floor:
        text += " *"
    if finding.recovered >= _NOTABLE_SHARE:
        text += f" ({finding.recovered:.0%} recovered)"
    return text


def _verdict(fleet: Fleet, found: Audit) -> str:
    curious, secret = listed(found.coalition), f"the input of {found.victim}"
    if not found.beaten:
        return f"No leak found: {curious} learnt no more about {secret} than the averages show."
    if found.promised:
        cause = "The masks should prevent that. Please report it as a bug."
    elif fleet.is_continuous:
        cause = "Continuous mode has no masks, so neighbours learn where a robot is."
    elif fleet.follows_paper:
        cause = "protocol: paper has no masks. Use protocol: private."
    else:
        cause = "The curious robots stand between groups of the others. Add links around them."
    exact = any(one.recovered > 0.5 for one in found.configured.attacks.values() if one.beats_floor)
    learnt = (
        f"can recover {secret}" if exact else f"learnt more about {secret} than the averages show"
    )
    return f"Leak: {curious} {learnt}. {cause}"

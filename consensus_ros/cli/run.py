"""`consensus-ros run`."""

import sys
from pathlib import Path

import click

from consensus_ros.cli.common import fleet_argument, json_option, plot_option, timeout_option
from consensus_ros.cli.progress import progress
from consensus_ros.cli.results import finish
from consensus_ros.ros.local.run import Interrupted, NodeDied, run_fleet

run_timeout_option = timeout_option(
    default=300.0, show_default=True, help="Give up after this many seconds."
)


@click.command("run")
@fleet_argument
@click.option(
    "--inputs",
    required=True,
    type=click.Path(path_type=Path),
    metavar="CSV",
    help="A row per robot: its name, then its input.",
)
@run_timeout_option
@plot_option
@json_option
def command(
    fleet_file: Path, inputs: Path, timeout_s: float, plot: Path | None, as_json: bool
) -> None:
    """Run a fleet as real ROS 2 nodes on this machine, until all agree."""
    run_and_show(fleet_file, inputs, timeout_s, plot, as_json)


def run_and_show(
    fleet_file: Path, inputs: Path, timeout_s: float, plot: Path | None, as_json: bool
) -> None:
    try:
        with progress() as show:
            fleet, outcome = run_fleet(
                fleet_file, inputs, timeout_s=timeout_s, trace=plot is not None, progress=show
            )
    except Interrupted as interruption:
        click.echo(f"Stopped by {interruption}.", err=True)
        sys.exit(128 + interruption.number)
    except NodeDied as error:
        raise click.ClickException(str(error)) from None
    finish(fleet, outcome, as_json=as_json, plot=plot)

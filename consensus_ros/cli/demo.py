"""`consensus-ros demo`."""

from pathlib import Path

import click

from consensus_ros.cli.common import json_option, plot_option
from consensus_ros.cli.run import run_and_show, run_timeout_option
from consensus_ros.fleet.demo import DEMO_FLEET, DEMO_INPUTS

_FLEETS = {"private": DEMO_FLEET, "direct": DEMO_FLEET.with_name("demo_direct.yaml")}


@click.command("demo")
@click.option(
    "--protocol",
    type=click.Choice(list(_FLEETS)),
    default="private",
    show_default=True,
    help="The paper's Paillier exchange with masks, or one masked sum.",
)
@run_timeout_option
@plot_option
@json_option
def command(protocol: str, timeout_s: float, plot: Path | None, as_json: bool) -> None:
    """Let six real ROS 2 nodes agree on the average of the paper's six values."""
    run_and_show(_FLEETS[protocol], DEMO_INPUTS, timeout_s, plot, as_json)

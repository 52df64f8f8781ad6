"""`consensus-ros demo`."""

from pathlib import Path

import click

from consensus_ros.cli.common import json_option, plot_option
from consensus_ros.cli.run import run_and_show, timeout_option
from consensus_ros.fleet.demo import DEMO_FLEET, DEMO_INPUTS


@click.command("demo")
@timeout_option
@plot_option
@json_option
def command(timeout_s: float, plot: Path | None, as_json: bool) -> None:
    """Let six real ROS 2 nodes agree on the average of the paper's six values."""
    run_and_show(DEMO_FLEET, DEMO_INPUTS, timeout_s, plot, as_json)

"""Arguments, options and output that several verbs share."""

import importlib.util
import json
import os
import shlex
import sys
from functools import partial
from pathlib import Path

import click
from rich.console import Console

from consensus_ros.errors import BadInput
from consensus_ros.fleet.reading.text import expand


def _plot_path(_context: object, _option: object, text: str | None) -> Path | None:
    """Find now what would otherwise lose the picture at the end of a long run."""
    if text is None:
        return None
    path = expand(text)
    if path.suffix.lower() not in (".png", ".svg"):
        raise BadInput(f"{path}: --plot writes PNG or SVG. End the name in .png or .svg.")
    if not os.path.isdir(path.parent):
        raise BadInput(f"{path}: the folder {path.parent} does not exist.")
    if os.path.isdir(path) or not os.access(path if os.path.exists(path) else path.parent, os.W_OK):
        raise BadInput(f"{path}: cannot write a picture there.")
    if importlib.util.find_spec("matplotlib") is None:
        raise BadInput("--plot needs matplotlib, which is not installed.")
    return path


def to_path(_context: object, _option: object, text: str) -> Path:
    return expand(text)


def _timeout(_context: object, _option: object, seconds: float | None) -> float | None:
    if seconds is not None and not seconds > 0:
        raise BadInput("--timeout must be a positive number of seconds.")
    return seconds


timeout_option = partial(
    click.option, "--timeout", "timeout_s", type=float, metavar="S", callback=_timeout
)
fleet_argument = click.argument("fleet_file", metavar="FLEET", callback=to_path)
folder_option = partial(click.option, required=True, metavar="DIR", callback=to_path)
json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object and nothing else."
)
plot_option = click.option(
    "--plot",
    metavar="FILE",
    callback=_plot_path,
    help="Draw the graph, the states and the error, as PNG or SVG.",
)


def revoke_replaced_line(fleet_file: Path, keys: Path, robot: str) -> str:
    words = ["consensus-ros", "revoke", str(fleet_file), "--keys", str(keys), robot, "--replaced"]
    return f"  {shlex.join(words)}"


def print_json(obj: object) -> None:
    click.echo(json.dumps(obj, allow_nan=False))


def plain_console() -> Console:
    """A console that takes no text for markup, and wraps no line in a pipe."""
    width = None if sys.stdout.isatty() else 10_000
    return Console(markup=False, emoji=False, highlight=False, width=width)

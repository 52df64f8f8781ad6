"""`consensus-ros certify`: answer a robot's request with its certificate."""

from pathlib import Path

import click

from consensus_ros.cli.common import fleet_argument, folder_option, revoke_replaced_line, to_path
from consensus_ros.crypto.enrollment import certify
from consensus_ros.fleet.file import load_fleet


@click.command("certify")
@fleet_argument
@folder_option("--keys", help="The folder that `authority` or `keys` wrote.")
@click.argument("request", callback=to_path)
@folder_option("--out", help="Where to write the robot's files, none of which is secret.")
def command(fleet_file: Path, keys: Path, request: Path, out: Path) -> None:
    """At the authority, certify the key in a robot's REQUEST.

    Anyone can make a request for any name, so make sure that this one is the robot's own.
    """
    robot, key, has_older_keys = certify(load_fleet(fleet_file), keys, request, out)
    click.echo(f"Certified {robot}, with the public key {key}")
    click.echo(
        f"If `enroll` printed that key, copy the files in {out} into the robot's key folder."
    )
    if has_older_keys:
        click.echo("\nIts old key works until it is revoked. Once the new one is in use, run:\n")
        click.echo(revoke_replaced_line(fleet_file, keys, robot))

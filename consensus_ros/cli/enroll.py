"""`consensus-ros enroll`: make a robot's key on the robot, and a request for its certificate."""

from pathlib import Path

import click

from consensus_ros.cli.common import fleet_argument, folder_option
from consensus_ros.crypto.enrollment import enroll
from consensus_ros.crypto.key_files import CERTIFICATE_FILE, REQUEST_FILE
from consensus_ros.fleet.file import load_fleet


@click.command("enroll")
@fleet_argument
@click.argument("robot")
@folder_option("--keystore", help="The robot's key folder, which is made if it is not there.")
def command(fleet_file: Path, robot: str, keystore: Path) -> None:
    """On ROBOT itself, make its key and a request for the authority.

    Running it again keeps the key. For a new key, name an empty folder.
    """
    key = enroll(load_fleet(fleet_file), robot, keystore)
    click.echo(f"The public key of {robot} is {key}")
    if (keystore / CERTIFICATE_FILE).exists():
        click.echo("It has a certificate already. For a new key, name an empty folder.")
    else:
        click.echo(f"Take {keystore / REQUEST_FILE}, which is not secret, to `certify`.")

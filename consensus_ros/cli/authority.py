"""`consensus-ros authority`: make one owner's authority, and print its public key."""

from pathlib import Path

import click

from consensus_ros.cli.common import folder_option
from consensus_ros.crypto.certificates import AUTHORITY_NAME
from consensus_ros.crypto.key_files import writing_to
from consensus_ros.crypto.keystore import open_authority
from consensus_ros.errors import BadInput
from consensus_ros.fleet.names import name_fault, owner_name_fault
from consensus_ros.fleet.reading.text import shown


@click.command("authority")
@click.option("--fleet", required=True, metavar="NAME", help="The fleet's name, as in its file.")
@click.option("--owner", metavar="NAME", help="Leave it out for a fleet of one authority.")
@folder_option("--out", help="Where the authority is kept. Keep it off the robots.")
def command(fleet: str, owner: str | None, out: Path) -> None:
    """Make an authority, and print the public key that goes into the fleet file.

    Running it again prints the same key. No key is ever overwritten.
    """
    if fault := name_fault(fleet):
        raise BadInput(f"--fleet: {shown(fleet)} {fault}.")
    if owner is not None and (fault := owner_name_fault(owner)):
        raise BadInput(f"--owner: {shown(owner)} {fault}.")
    with writing_to(out):
        authority = open_authority(fleet, out, owner or "")
    click.echo(authority.trust.key)
    use = f"Put this line into the fleet file as the authority of {owner}. " if owner else ""
    click.echo(f"{use}Keep {out / AUTHORITY_NAME} secret, and back it up.", err=True)

"""`consensus-ros keys`: make a fleet's keys, add robots, or replace a robot's key."""

from __future__ import annotations

from pathlib import Path

import click

from consensus_ros.cli.common import fleet_argument
from consensus_ros.crypto.identity import AUTHORITY_NAME
from consensus_ros.crypto.keystore import KeyRecord, write_keys
from consensus_ros.fleet.file import load_fleet


@click.command("keys")
@fleet_argument
@click.option(
    "--out",
    required=True,
    metavar="DIR",
    type=click.Path(path_type=Path),
    help="Where the authority and the robots' folders are kept.",
)
@click.option(
    "--replace",
    multiple=True,
    metavar="ROBOT",
    help="Give this robot a new key, and print the old fingerprint to revoke. May be repeated.",
)
def command(fleet_file: Path, out: Path, replace: tuple[str, ...]) -> None:
    """Make the fleet's authority and a key folder for each robot.

    Run it again after adding robots to the fleet file. No key is ever overwritten.
    """
    fleet = load_fleet(fleet_file)
    out = out.expanduser()
    records = write_keys(fleet.name, fleet.robots, out, replace)
    width = max(len(record.robot) for record in records)
    for record in records:
        click.echo(f"{record.robot:<{width}}  {record.action:<9}  {_detail(record, fleet.revoked)}")
    if any(record.action in ("created", "replaced") for record in records):
        click.echo(
            f"\nCopy each new folder {out / '<robot>'} to that robot alone. "
            f"Keep {out / AUTHORITY_NAME} off the robots."
        )
    still_valid = [
        (r.robot, old) for r in records for old in r.superseded if old not in fleet.revoked
    ]
    if still_valid:
        click.echo("\nOld keys work until every robot's fleet file revokes them. Add:\n\nrevoked:")
        for robot, old in still_valid:
            click.echo(f'  - "{old}"  # {robot}')


def _detail(record: KeyRecord, revoked: frozenset[str]) -> str:
    if record.fingerprint is None:
        return f"its folder was moved away; for a new key, pass --replace {record.robot}"
    if record.fingerprint in revoked:
        return f"{record.fingerprint} is revoked; for a new key, pass --replace {record.robot}"
    return record.fingerprint

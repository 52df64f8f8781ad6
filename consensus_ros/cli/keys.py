"""`consensus-ros keys`: make a fleet's keys, add robots, or replace a robot's key."""

from collections.abc import Sequence
from pathlib import Path

import click

from consensus_ros.cli.common import fleet_argument, folder_option, revoke_replaced_line
from consensus_ros.crypto.certificates import AUTHORITY_NAME
from consensus_ros.crypto.issued import IssuedCertificates
from consensus_ros.crypto.keystore import (
    KeyRecord,
    load_authority,
    pinned_owner,
    require_owner,
    write_keys,
)
from consensus_ros.crypto.revocation_store import (
    copy_to_robot_folders,
    load_list,
    revoked_fingerprints,
)
from consensus_ros.errors import BadInput
from consensus_ros.fleet.file import load_fleet
from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.names import case_twin_fault


@click.command("keys")
@fleet_argument
@folder_option(
    "--out", type=click.Path(), help="Where the authority and the robots' folders are kept."
)
@click.option(
    "--add",
    multiple=True,
    metavar="NAME",
    help="Certify one more robot of `robots: any`. May be repeated.",
)
@click.option(
    "--replace",
    multiple=True,
    metavar="ROBOT",
    help="Give this robot a new key, and say how to revoke the old one. May be repeated.",
)
def command(fleet_file: Path, out: Path, add: tuple[str, ...], replace: tuple[str, ...]) -> None:
    """Make the fleet's authority and a key folder for each robot.

    Run it again after adding robots to the fleet file. No key is ever overwritten. In a fleet
    with `owners`, it makes the keys of the owner whose authority is in DIR.
    """
    fleet, folder, owner = load_fleet(fleet_file), out / AUTHORITY_NAME, ""
    if fleet.owners:
        owner = pinned_owner(fleet, load_authority(folder, fleet.name).trust, out)
    robots = [robot for robot in _robots(fleet, out, add) if fleet.owner_of(robot) == owner]
    for robot in (*add, *replace):
        require_owner(fleet, owner, robot, out)
    records = write_keys(fleet.name, robots, out, replace)
    authority = load_authority(folder, fleet.name)
    revocations = load_list(folder, authority.trust)
    copy_to_robot_folders(out, authority, revocations)
    revoked = fleet.revoked | revoked_fingerprints(out, revocations)
    width = max((len(record.robot) for record in records), default=0)
    for record in records:
        click.echo(f"{record.robot:<{width}}  {record.action:<9}  {_detail(record, revoked)}")
    if not records:
        remedy = "Certify each robot with --add NAME" if fleet.admits_any else "It has no robots"
        click.echo(f"The authority is in {folder}. {remedy}.")
    if any(record.action in ("created", "replaced") for record in records):
        click.echo(
            f"\nCopy each new folder {out / '<robot>'} to that robot alone. "
            f"Keep {out / AUTHORITY_NAME} off the robots."
        )
    still_valid = [(r.robot, old) for r in records for old in r.superseded if old not in revoked]
    if still_valid:
        click.echo("\nOld keys work until they are revoked. To keep each robot's newest, run:\n")
        for robot in dict(still_valid):
            click.echo(revoke_replaced_line(fleet_file, out, robot))
        click.echo("\nOr add this to every robot's fleet file:\n\nrevoked:")
        for robot, old in still_valid:
            click.echo(f'  - "{old}"  # {robot}')


def _robots(fleet: Fleet, out: Path, add: tuple[str, ...]) -> Sequence[str]:
    if not fleet.admits_any:
        if strangers := [name for name in add if name not in fleet.robots]:
            raise BadInput(
                f"--add needs `robots: any`. List {strangers[0]!r} in the fleet file instead, and "
                "run keys again."
            )
        return fleet.robots
    names = list(dict.fromkeys([*IssuedCertificates(out).robots(), *add]))
    for name in add:
        if fault := case_twin_fault(name, names) or fleet.robot_name_fault(name):
            raise BadInput(f"--add: {name!r} {fault}.")
    return names


def _detail(record: KeyRecord, revoked: frozenset[str]) -> str:
    if record.fingerprint is None:
        return f"its newest key is not in this folder; for a new key, pass --replace {record.robot}"
    if record.fingerprint in revoked:
        return f"{record.fingerprint} is revoked; for a new key, pass --replace {record.robot}"
    return record.fingerprint

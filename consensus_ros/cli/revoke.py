"""`consensus-ros revoke`: put a robot out of a running fleet, for good."""

import time
from contextlib import closing
from pathlib import Path

import click

from consensus_ros.cli.common import fleet_argument, folder_option
from consensus_ros.cli.listening import domain_option, join_fleet, listen_timeout_option, poll_fleet
from consensus_ros.crypto.certificates import AUTHORITY_NAME
from consensus_ros.crypto.keystore import load_authority, pinned_owner, require_owner
from consensus_ros.crypto.revocation import RevocationLists
from consensus_ros.crypto.revocation_store import revoke, serials_of
from consensus_ros.errors import BadInput
from consensus_ros.fleet.file import load_fleet
from consensus_ros.fleet.names import listed
from consensus_ros.protocol.base.broadcasts import Revocations
from consensus_ros.runtime.fleet_monitor import FleetMonitor

_AGAIN = "Send the list again within the fleet's reach, by running this without the robot's name."


@click.command("revoke")
@fleet_argument
@click.argument("robot", required=False)
@folder_option("--keys", "out", help="The folder that `keys` or `authority` wrote.")
@click.option("--replaced", is_flag=True, help="Keep the robot's newest key, and revoke the rest.")
@domain_option
@listen_timeout_option
def command(
    fleet_file: Path,
    robot: str | None,
    out: Path,
    replaced: bool,
    domain: int | None,
    timeout_s: float | None,
) -> None:
    """Revoke every certificate that ROBOT has been given, and tell the running fleet.

    Robots pass the list on, so it is enough that one hears it. Without ROBOT, this only
    sends the list again.
    """
    fleet = load_fleet(fleet_file)
    if replaced and not robot:
        raise BadInput("--replaced needs the name of the robot whose key was replaced.")
    trust = load_authority(out / AUTHORITY_NAME, fleet.name).trust
    owner = pinned_owner(fleet, trust, out)
    if robot:
        require_owner(fleet, owner, robot, out)
    serials = serials_of(out, robot, replaced) if robot else frozenset()
    newest = revoke(out, fleet.name, serials)
    if not newest.der:
        raise BadInput(f"{out}: nothing is revoked yet. Name the robot to revoke.")
    if robot:
        which = f"of {robot} but the newest" if replaced else f"that {robot} has been given"
        click.echo(f"Every key {which} is revoked, in list {newest.number}.")
    if not fleet.drops and robot in fleet.robots:
        remedy = (
            "Copy its new folder to it"
            if replaced
            else f"Enroll it again, or run `keys --replace {robot}`"
        )
        click.echo(
            f"Warning: this fleet waits for every robot, so it has no result until {robot} has a "
            f"new key. {remedy}.",
            err=True,
        )
    monitor = FleetMonitor(fleet, trust, RevocationLists({owner: newest}))
    try:
        node = join_fleet(fleet.name, domain)
    except BadInput as error:
        click.echo(f"Warning: no robot was told. {error} {_AGAIN}", err=True)
        return
    broadcasts = [Revocations(b""), Revocations(newest.der)]
    with closing(node):
        for has_waited in poll_fleet(node, monitor, timeout_s, broadcasts):
            # The fleet knows more than this folder, if that was restored from a backup.
            for heard in monitor.lists[owner]:
                if not newest.covers(heard):
                    newest = revoke(out, fleet.name, serials, heard)
                    broadcasts[-1] = Revocations(newest.der)
            beacons = monitor.beacons(time.monotonic())
            lacking = [name for name in beacons if not monitor.holds(name, owner, newest)]
            if has_waited and not lacking:
                break
    if reached := sorted(set(beacons) - set(lacking)):
        click.echo(f"The list has reached {listed(reached, 20)}. Others get it when they meet one.")
    else:
        click.echo(f"Warning: no robot has confirmed the list. {_AGAIN}", err=True)

"""`consensus-ros status`: one table for a running fleet."""

import math
import sys
import time
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

import click
from rich import box
from rich.table import Table

from consensus_ros.cli.common import fleet_argument, json_option, plain_console, print_json
from consensus_ros.cli.listening import domain_option, join_fleet, listen_timeout_option, poll_fleet
from consensus_ros.crypto.identity import trust_store
from consensus_ros.crypto.keystore import load_trust, pinned_owner
from consensus_ros.crypto.revocation import RevocationLists
from consensus_ros.crypto.revocation_store import ListFiles
from consensus_ros.fleet.file import load_fleet
from consensus_ros.fleet.names import listed
from consensus_ros.fleet.reading.text import expand
from consensus_ros.protocol.base.broadcasts import Revocations
from consensus_ros.protocol.base.packet_checks import REASONS
from consensus_ros.runtime.fleet_monitor import FleetMonitor, StatusRow


@click.command("status")
@fleet_argument
@click.option(
    "--keystore",
    metavar="DIR",
    help="A folder with authority.pem, to verify the beacons of a fleet without owners.",
)
@domain_option
@listen_timeout_option
@click.option("--watch", is_flag=True, help="Show each change, until Ctrl-C or --timeout.")
@json_option
def command(
    fleet_file: Path,
    keystore: str | None,
    domain: int | None,
    timeout_s: float | None,
    watch: bool,
    as_json: bool,
) -> None:
    """Listen to a running fleet, and print a row for each robot.

    The status is 1 unless all that should be there agree. Under `topology: auto`, that is all
    that are heard, and all that those have summed with.
    """
    fleet, trust, revocations = load_fleet(fleet_file), None, RevocationLists()
    if keystore:
        trust, folder = load_trust(expand(keystore), fleet.name)
        pinned_owner(fleet, trust, folder)
        revocations = ListFiles(folder, trust, trust_store(fleet, trust)).load()
    monitor, shown = FleetMonitor(fleet, trust, revocations), None
    show = _print_json if as_json else _print_table
    request: list[Revocations] = []
    with closing(join_fleet(fleet.name, domain)) as node:
        for has_waited in poll_fleet(
            node, monitor, timeout_s or (math.inf if watch else None), request
        ):
            now = time.monotonic()
            request[:] = [Revocations(b"")] * monitor.wants_lists()
            if not watch and has_waited and monitor.has_agreed(now):
                break
            # On a screen the ages keep running. Elsewhere, each line is a change.
            second = int(now) if sys.stdout.isatty() and not as_json else 0
            if watch and shown != (shown := (monitor.rows(now), monitor.objection(now), second)):
                if not as_json:
                    click.clear()
                show(monitor, now)
    if not watch:
        show(monitor, now)
    if not monitor.has_agreed(now):
        sys.exit(1)


def _print_json(monitor: FleetMonitor, now: float) -> None:
    rows = monitor.rows(now)
    print_json(
        {
            "agreed": monitor.has_agreed(now),
            "objection": monitor.objection(now),
            "verified": monitor.is_verifying,
            "robots": {name: asdict(row) for name, row in rows.items()},
            "owners": _by_owner(monitor, rows),
            "refused": dict(monitor.refused),
        }
    )


def _by_owner(monitor: FleetMonitor, rows: dict[str, StatusRow]) -> dict[str, list[str]]:
    owners = [owner.name for owner in monitor.fleet.owners]
    return {owner: [name for name in rows if rows[name].owner == owner] for owner in owners}


def _print_table(monitor: FleetMonitor, now: float) -> None:
    table, rows = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False), monitor.rows(now)
    groups = _by_owner(monitor, rows)
    headings = "Robot", "Version", "Status", "Last result", "Detail", "Other settings"
    for heading in ("Owner", *headings) if groups else headings:
        table.add_column(heading, overflow="fold")
    for owner, names in groups.items():
        for place, name in enumerate(names):
            table.add_row("" if place else owner, *_cells(name, rows[name]))
        if not names:
            table.add_row(owner, "", "", "not heard")
    for name in () if groups else rows:
        table.add_row(*_cells(name, rows[name]))
    console = plain_console()
    console.print(table)
    console.print(f"\n{_verdict(monitor, now)}")
    if monitor.is_verifying:
        console.print("Verified: certified robots signed these rows, though that cannot show when.")
    else:
        console.print("Not verified: anyone could have sent these rows. Pass --keystore.")
    for reason, count in monitor.refused.items():
        console.print(f"Left out, for {REASONS[reason]}: {count:,}")


def _cells(name: str, row: StatusRow) -> tuple[str, ...]:
    age = "" if row.result_age_s is None else f"{row.result_age_s:,.0f} s ago"
    return name, row.version, row.status.replace("_", " "), age, row.detail, listed(row.differs, 20)


def _verdict(monitor: FleetMonitor, now: float) -> str:
    heard = len(monitor.beacons(now))
    if not heard and monitor.refused["authority"]:
        source = "The fleet file" if monitor.fleet.owners else "--keystore"
        return f"Every robot that is heard has another authority. {source} may be the wrong one."
    if not heard:
        return "No robot is heard. Check --domain, which must be the fleet's."
    if objection := monitor.objection(now):
        return f"Robots heard: {heard}. The fleet does not agree as one; {objection}."
    stale = [name for name, row in monitor.rows(now).items() if row.refuses_inputs]
    caveat = f", but without the refused inputs of {listed(stale, 20)}" if stale else ""
    return f"Robots heard: {heard}. The fleet agrees{caveat}."

"""Show how a run ended."""

import math
import sys
from collections.abc import Sequence
from pathlib import Path

from rich import box
from rich.table import Table

from consensus_ros.cli.common import plain_console, print_json
from consensus_ros.fleet.limits import MAX_DIMENSION
from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.outcome import Outcome
from consensus_ros.protocol.base.report import Report

_FIRST_SHOWN = 3


def finish(fleet: Fleet, outcome: Outcome, *, as_json: bool, plot: Path | None) -> None:
    """Print the outcome, draw it if asked, and exit with status 1 unless the fleet agreed."""
    if as_json:
        print_json(outcome_json(outcome))
    else:
        _print_table(fleet, outcome)
    if plot is not None:
        # matplotlib takes longer to import than a small fleet takes to agree.
        from consensus_ros.cli.plot import save_plot

        save_plot(fleet, outcome, plot)
    if not outcome.agreed:
        sys.exit(1)


def outcome_json(outcome: Outcome) -> dict[str, object]:
    return {
        "agreed": outcome.agreed,
        "rounds": outcome.rounds,
        "seconds": outcome.seconds,
        "robots": {robot: _report_json(report) for robot, report in outcome.reports.items()},
        **({"faults": outcome.faults} if outcome.faults else {}),
    }


def _report_json(report: Report) -> dict[str, object]:
    result = report.result
    return {
        "agreed": report.agreed,
        "value": list(result.value) if result else [],
        "participants": result.participants if result else 0,
        "epoch": result.epoch if result else None,
        "error_bound": result.error_bound if result else None,
        "status": report.status.name.lower(),
        "detail": report.detail,
    }


def _print_table(fleet: Fleet, outcome: Outcome) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    table.add_column("Robot", overflow="fold")
    table.add_column("Agreed value", justify="right", overflow="fold")
    table.add_column("Participants", justify="right")
    table.add_column("Status", overflow="fold")
    for robot, report in outcome.reports.items():
        status = report.status.name.lower().replace("_", " ")
        if report.agreed and report.result:
            value = _vector(report.result.value, fleet.tolerance)
            table.add_row(robot, value, str(report.result.participants), status)
        else:
            table.add_row(robot, "-", "-", f"{status}: {report.detail}")
    console = plain_console()
    if outcome.faults:
        console.print("\n  ".join(["Faults:", *outcome.faults]) + "\n")
    console.print(table)
    agreed = sum(report.agreed for report in outcome.reports.values())
    if outcome.agreed:
        effort = f"{outcome.rounds} rounds and {outcome.seconds:.2f} s"
        if fleet.protocol == "direct":
            effort = f"one sum of {outcome.seconds * 1e3:,.1f} ms"
        console.print(f"\n{agreed} robots agreed to within {fleet.tolerance:g} in {effort}.")
    else:
        console.print(f"\nNo agreement: {agreed} of {len(fleet.robots)} robots have agreed.")


def _vector(values: Sequence[float], tolerance: float) -> str:
    is_long = len(values) > MAX_DIMENSION
    shown = ", ".join(
        _digits(one, tolerance) for one in (values[:_FIRST_SHOWN] if is_long else values)
    )
    return f"{shown}, ... ({len(values):,} components)" if is_long else shown


def _digits(number: float, tolerance: float) -> str:
    """Spell a number to the last place that the tolerance covers."""
    places = math.ceil(-math.log10(tolerance) - 1e-9)
    rounded = round(number, max(places, 0)) + 0.0
    if places > 9 or abs(rounded) >= 1e16:
        return repr(round(number, places) + 0.0)
    return f"{rounded:.{max(places, 0)}f}"

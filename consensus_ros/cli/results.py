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
from consensus_ros.fleet.names import listed
from consensus_ros.protocol.base.broadcasts import liars_in
from consensus_ros.protocol.base.fleet_outcome import Outcome
from consensus_ros.protocol.base.report import Report
from consensus_ros.quantities.extreme import Min
from consensus_ros.quantities.grid import Grid
from consensus_ros.quantities.histogram import Histogram
from consensus_ros.quantities.kind import Answer, Quantity

_FIRST_SHOWN = 3


def finish(fleet: Fleet, outcome: Outcome, *, as_json: bool, plot: Path | None) -> None:
    """Print the outcome, draw it if asked, and exit with status 1 unless the fleet agreed."""
    if as_json:
        print_json(outcome_json(fleet, outcome))
    else:
        _print_table(fleet, outcome)
    if plot is not None:
        # matplotlib takes longer to import than a small fleet takes to agree.
        from consensus_ros.cli.plot import save_plot

        save_plot(fleet, outcome, plot)
    if not outcome.agreed:
        sys.exit(1)


def outcome_json(fleet: Fleet, outcome: Outcome) -> dict[str, object]:
    return {
        "agreed": outcome.agreed,
        "rounds": outcome.rounds,
        "seconds": outcome.seconds,
        "robots": {robot: _report_json(fleet, report) for robot, report in outcome.reports.items()},
        **({"faults": outcome.faults} if outcome.faults else {}),
    }


def _report_json(fleet: Fleet, report: Report) -> dict[str, object]:
    result = report.result
    return {
        "agreed": report.agreed,
        "value": list(result.value) if result else [],
        "participants": result.participants if result else 0,
        "epoch": result.epoch if result else None,
        "error_bound": result.error_bound if result else None,
        "status": report.status.name.lower(),
        "detail": report.detail,
        **({"quantities": _quantities_json(fleet, report)} if fleet.quantities else {}),
    }


def _quantities_json(fleet: Fleet, report: Report) -> dict[str, object]:
    found = {}
    for quantity in fleet.quantities:
        own = report.of(fleet.sum_of(quantity.name))
        answer = report.result.quantities[quantity.name] if report.result else Answer(())
        winner = quantity.winner(answer)
        found[quantity.name] = {
            "agreed": own.agreed and bool(answer.value),
            "value": list(answer.value),
            "error_bound": answer.error_bound if answer.value else None,
            "detail": answer.detail,
            "participants": own.result.participants if own.result else 0,
            **({} if winner is None else {"winner": winner or None}),
        }
    return dict(found)


def _print_table(fleet: Fleet, outcome: Outcome) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    table.add_column("Robot", overflow="fold")
    headings = [one.name for one in fleet.quantities] or ["Agreed value"]
    for heading in headings:
        table.add_column(heading, justify="right", overflow="fold")
    table.add_column("Participants", justify="right")
    table.add_column("Status", overflow="fold")
    for robot, report in outcome.reports.items():
        status = report.status.name.lower().replace("_", " ")
        if report.agreed and report.result:
            answers = report.result.quantities.values() or [
                Answer(report.result.value, fleet.tolerance)
            ]
            cells = [_cell(part, one) for (part, _), one in zip(fleet.parts, answers, strict=True)]
            table.add_row(robot, *cells, str(report.result.participants), status)
        else:
            table.add_row(robot, *"-" * len(headings), "-", f"{status}: {report.detail}")
    console = plain_console()
    if outcome.faults:
        console.print("\n  ".join(["Faults:", *outcome.faults]) + "\n")
    console.print(table)
    agreed = sum(report.agreed for report in outcome.reports.values())
    if outcome.agreed:
        effort = f"{outcome.rounds} rounds and {outcome.seconds:.2f} s"
        if fleet.is_direct:
            effort = f"one sum of {outcome.seconds * 1e3:,.1f} ms"
        within = "" if fleet.quantities else f" to within {fleet.tolerance:g}"
        console.print(f"\n{agreed} robots agreed{within} in {effort}.")
        report = max(outcome.reports.values(), key=lambda one: one.agreed)
        for name, answer in report.result.quantities.items() if report.result else ():
            console.print(f"{name}: {_summary(answer, report.own_sums.get(name))}")
        if liars := liars_in(report.detail):
            console.print(f"Caught lying, and left out: {listed(liars)}")
    else:
        console.print(f"\nNo agreement: {agreed} of {len(fleet.robots)} robots have agreed.")


def _summary(answer: Answer, own_sum: Report | None) -> str:
    line = answer.detail or (
        f"to within {answer.error_bound:.2g}" if answer.error_bound else "exact"
    )
    if own_sum and own_sum.agreed and own_sum.result:
        return f"{line}, among {own_sum.result.participants} robots"
    return line


def _cell(quantity: Quantity, answer: Answer) -> str:
    if not answer.value:
        return "undefined"
    if quantity.labels:
        counts = zip(quantity.labels, answer.value, strict=True)
        return listed(f"{count:g} {label}" for label, count in counts if count)
    if isinstance(quantity, Min):
        # A point of the grid, which rounding would move.
        return f"{quantity.winner(answer) or ''} {answer.value[0]:.15g}".strip()
    if isinstance(quantity, Grid):
        return f"{quantity.width} x {quantity.height} cells"
    return _vector(answer.value, 0 if isinstance(quantity, Histogram) else answer.error_bound)


def _vector(values: Sequence[float], tolerance: float) -> str:
    is_long = len(values) > MAX_DIMENSION
    shown = ", ".join(
        _digits(one, tolerance) for one in (values[:_FIRST_SHOWN] if is_long else values)
    )
    return f"{shown}, ... ({len(values):,} components)" if is_long else shown


def _digits(number: float, tolerance: float) -> str:
    """Spell a number to the last place that the tolerance covers, or without one as it is."""
    if not tolerance:
        return f"{number:.15g}"
    places = math.ceil(-math.log10(tolerance) - 1e-9)
    rounded = round(number, max(places, 0)) + 0.0
    if places > 9 or abs(rounded) >= 1e16:
        return repr(round(number, places) + 0.0)
    return f"{rounded:.{max(places, 0)}f}"

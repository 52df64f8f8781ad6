"""Draw a run of the exchange: each robot's state by round, and the error."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from consensus_ros.cli.plot.graph import GUIDE, Array, Styles
from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.fleet_outcome import Outcome

Curves = dict[str, tuple[Array, Array]]

_MOST_POINTS_PER_CURVE = 1000


def draw_exchange(
    states: Axes, errors: Axes, fleet: Fleet, outcome: Outcome, styles: Styles
) -> None:
    for axes in (states, errors):
        axes.set_xlabel("Round")
        axes.xaxis.set_major_locator(MaxNLocator(nbins=8, integer=True, steps=[1, 2, 5, 10]))
        axes.grid(alpha=0.25)
        axes.margins(x=0)
    if curves := _curves(outcome):
        results = [report.result for report in outcome.reports.values() if report.agreed]
        ends = [result.value for result in results if result]
        average = np.mean(ends or [values[-1] for _, values in curves.values()], axis=0)
        _draw_states(states, fleet, curves, average, styles)
        _mark_inputs(states, outcome, styles)
        _draw_errors(errors, fleet, curves, average, styles)
    else:
        states.set_title("No round ran")


def _curves(outcome: Outcome) -> Curves:
    curves = {}
    for robot, trace in outcome.traces.items():
        if trace:
            # An odd step keeps both sides of a state that swings every round.
            step = len(trace) // _MOST_POINTS_PER_CURVE | 1
            kept = [*trace[:-1:step], trace[-1]]
            curves[robot] = (
                np.array([estimate.round for estimate in kept], dtype=float),
                np.array([estimate.state for estimate in kept]),
            )
    return curves


def _draw_states(axes: Axes, fleet: Fleet, curves: Curves, average: Array, styles: Styles) -> None:
    largest = max(np.abs(values[:, 0]).max() for _, values in curves.values())
    masked = largest > 4 * fleet.bound
    edge = 10.0 ** np.ceil(np.log10(fleet.bound)) if masked else np.inf
    for robot, (rounds, values) in curves.items():
        # A masked state changes sign every round or two, and lines would paint the panel solid.
        far = np.abs(values[:, 0]) > edge
        axes.plot(rounds, np.where(far, np.nan, values[:, 0]), **styles[robot])
        if masked:
            size = 5 if len(curves) <= 10 else 2
            axes.plot(rounds[far], values[far, 0], ".", markersize=size, **styles[robot])
    axes.axhline(average[0], label=f"average {average[0]:.6g}", **GUIDE)
    title = "State" if fleet.dimension == 1 else f"State, component 1 of {fleet.dimension}"
    if masked:
        # Masks are a million times the bound, and would flatten all that follows them.
        axes.set_yscale("symlog", linthresh=edge, linscale=3)
        axes.axhspan(-edge, edge, color="0.93", zorder=0)
        axes.set_ylim(-3 * largest, 3 * largest)
        decades = edge * 100.0 ** np.arange(np.log10(3 * largest / edge) // 2 + 1)
        axes.set_yticks([*-decades, 0, *decades])
        axes.set_yticks([], minor=True)
        axes.set_ylabel("Linear in the grey band, logarithmic outside")
        title += ", masks included"
    axes.set_title(title)


def _mark_inputs(axes: Axes, outcome: Outcome, styles: Styles) -> None:
    """Put each robot's input on the left edge, where its state would start without masks."""
    if inputs := outcome.inputs:
        axes.scatter(
            [0] * len(inputs),
            [values[0] for values in inputs.values()],
            c=[styles[robot]["color"] for robot in inputs],
            s=60 if len(inputs) <= 10 else 15,
            marker=">",
            edgecolors="black",
            linewidths=0.5,
            clip_on=False,
            zorder=4,
            label="inputs",
        )
    axes.legend(loc="upper right")


def _draw_errors(axes: Axes, fleet: Fleet, curves: Curves, average: Array, styles: Styles) -> None:
    for robot, (rounds, values) in curves.items():
        # Zero has no place on a log scale.
        error = np.maximum(np.abs(values - average).max(axis=1), fleet.tolerance / 1000)
        axes.plot(rounds, error, **styles[robot])
    guide = axes.axhline(fleet.tolerance, **GUIDE)
    axes.legend([guide], [f"tolerance {fleet.tolerance:g}"], loc="upper right")
    axes.set_yscale("log")
    axes.set_title("Error: distance from the average")

"""Draw a run: the graph, each robot's state by round, and the error."""

from pathlib import Path
from typing import Any

import matplotlib
import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from consensus_ros.errors import BadInput
from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.outcome import Outcome

Array = NDArray[np.float64]
Curves = dict[str, tuple[Array, Array]]

_MOST_NAMED_ROBOTS = 30
_MOST_POINTS_PER_CURVE = 1000
_GUIDE: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 0.9}


def save_plot(fleet: Fleet, outcome: Outcome, path: Path) -> None:
    """Write a PNG or an SVG, as the path's suffix says."""
    try:
        with matplotlib.rc_context({"svg.fonttype": "none", "text.usetex": False}):
            draw(fleet, outcome).savefig(path, dpi=110, format=path.suffix[1:].lower())
    except OSError as error:
        raise BadInput(f"{path}: cannot write the picture: {error.strerror}.") from None


def draw(fleet: Fleet, outcome: Outcome) -> Figure:
    figure = Figure(figsize=(13, 4.2), constrained_layout=True)
    graph, states, errors = figure.subplots(1, 3, gridspec_kw={"width_ratios": [3, 4, 4]})
    ending = f"agreed in {outcome.rounds} rounds" if outcome.agreed else "no agreement"
    figure.suptitle(f"{fleet.name}: {len(fleet.robots)} robots, {ending}")
    styles = _styles(fleet)
    _draw_graph(graph, fleet, styles)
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
    return figure


def _styles(fleet: Fleet) -> dict[str, dict[str, Any]]:
    count = len(fleet.robots)
    if count <= 10:
        return {robot: {"color": f"C{place}"} for place, robot in enumerate(fleet.robots)}
    colors = matplotlib.colormaps["turbo"](np.linspace(0.05, 0.95, count))
    return {
        robot: {"color": tuple(color), "linewidth": 0.6, "alpha": 0.7}
        for robot, color in zip(fleet.robots, colors, strict=True)
    }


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


def _draw_graph(axes: Axes, fleet: Fleet, styles: dict[str, dict[str, Any]]) -> None:
    count = len(fleet.robots)
    points = _layout(fleet)
    at = dict(zip(fleet.robots, points, strict=True))
    links = [(at[one], at[other]) for one, other in fleet.edges]
    width = min(1.2, 12 / len(links) ** 0.6)
    axes.add_collection(LineCollection(links, colors="0.65", linewidths=width, zorder=1))
    colors = [styles[robot]["color"] for robot in fleet.robots]
    axes.scatter(points[:, 0], points[:, 1], s=max(5, min(220, 2500 / count)), c=colors, zorder=2)
    if count <= _MOST_NAMED_ROBOTS:
        for robot, (x, y) in at.items():
            axes.annotate(
                robot if len(robot) <= 16 else f"{robot[:7]}...{robot[-6:]}",
                (x, y),
                xytext=(0, 10 if count <= 12 else 7),
                textcoords="offset points",
                ha="center",
                fontsize=10 if count <= 12 else 7,
            )
    axes.set_title("Links")
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.14)
    axes.axis("off")


def _layout(fleet: Fleet) -> Array:
    """Place robots so that distances follow hops. networkx's layouts for that need SciPy."""
    count = len(fleet.robots)
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    circle = np.column_stack([np.sin(angles), np.cos(angles)])
    if fleet.diameter == 1:
        return circle
    lengths = dict(nx.all_pairs_shortest_path_length(nx.Graph(fleet.edges)))
    hops = np.array([[lengths[one][other] for other in fleet.robots] for one in fleet.robots])
    # Classical scaling gives a start without folds, and stress majorisation spreads it out.
    centring = np.eye(count) - 1 / count
    _, axes = np.linalg.eigh(-centring @ hops**2 @ centring)
    points: Array = axes[:, [-1, -2]] + 1e-3 * circle
    for _ in range(30):
        x, y = points.T
        pull = hops / np.maximum(np.hypot(x[:, None] - x, y[:, None] - y), 1e-9)
        points = (pull.sum(axis=1)[:, None] * points - pull @ points) / count
    return points


def _draw_states(
    axes: Axes, fleet: Fleet, curves: Curves, average: Array, styles: dict[str, dict[str, Any]]
) -> None:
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
    axes.axhline(average[0], label=f"average {average[0]:.6g}", **_GUIDE)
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


def _mark_inputs(axes: Axes, outcome: Outcome, styles: dict[str, dict[str, Any]]) -> None:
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


def _draw_errors(
    axes: Axes, fleet: Fleet, curves: Curves, average: Array, styles: dict[str, dict[str, Any]]
) -> None:
    for robot, (rounds, values) in curves.items():
        # Zero has no place on a log scale.
        error = np.maximum(np.abs(values - average).max(axis=1), fleet.tolerance / 1000)
        axes.plot(rounds, error, **styles[robot])
    guide = axes.axhline(fleet.tolerance, **_GUIDE)
    axes.legend([guide], [f"tolerance {fleet.tolerance:g}"], loc="upper right")
    axes.set_yscale("log")
    axes.set_title("Error: distance from the average")

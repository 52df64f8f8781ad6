"""Draw a direct sum: what each robot holds and gets, and what it lets out."""

from collections.abc import Mapping, Sequence
from textwrap import wrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from consensus_ros.cli.plot.graph import GUIDE, MOST_NAMED_ROBOTS, Styles
from consensus_ros.fleet.model import Edge, Fleet
from consensus_ros.protocol.base.fleet_outcome import Outcome
from consensus_ros.protocol.direct.words import Layout
from consensus_ros.protocol.membership.spanning_tree import fixed_tree
from consensus_ros.quantities.grid import OCCUPIED, UNKNOWN, Grid
from consensus_ros.quantities.histogram import Histogram
from consensus_ros.quantities.kind import Answer


def tree_of(fleet: Fleet) -> list[Edge]:
    branches = fixed_tree(fleet).branches
    return [(one, other) for one, other in fleet.edges if other in branches[one]]


def draw_values(axes: Axes, fleet: Fleet, outcome: Outcome, styles: Styles, part: int) -> None:
    """The first number of one quantity's inputs and results, or a vote's tally."""
    quantity, place = fleet.parts[part]
    answers = {
        robot: one.result.quantities.get(quantity.name) or Answer(one.result.value)
        for robot, one in outcome.reports.items()
        if one.agreed and one.result
    }
    answer = next(iter(answers.values()), Answer(()))
    title = f"{quantity.name} ({quantity.kind})" if quantity.name else "Inputs and results"
    if quantity.size > 1 and not isinstance(quantity, Grid):
        title += f", component 1 of {quantity.size:,}"
    axes.set_title("\n".join([title, *wrap(answer.detail, 45)]))
    if quantity.labels and answer.value:
        axes.bar([label[-12:] for label in quantity.labels], answer.value, color="0.5")
        axes.tick_params(axis="x", labelrotation=90 * (len(quantity.labels) > 4))
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set_ylabel("Votes")
        return
    if isinstance(quantity, Grid):
        if answer.value:
            draw_map(axes, quantity, answer.value)
        return
    if type(quantity) is Histogram and answer.value:
        edges = [min(float(point), quantity.high) for point in quantity.decimal_points]
        axes.stairs(answer.value, edges, fill=True, color="0.5")
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set_ylabel("Robots")
        return
    inputs = {robot: one[place.start] for robot, one in outcome.inputs.items()}
    _scatter(axes, fleet, inputs, styles, marker="o", label="input")
    results = {robot: one.value[0] for robot, one in answers.items() if one.value}
    _scatter(axes, fleet, results, styles, marker="x", label="result")
    if answer.value:
        name = quantity.kind if quantity.name else "average"
        axes.axhline(answer.value[0], label=f"{name} {answer.value[0]:.6g}", **GUIDE)
    if inputs or results:
        axes.legend(loc="upper center", ncol=3)
        axes.margins(y=0.2)


def draw_map(axes: Axes, grid: Grid, cells: Sequence[float]) -> None:
    """Free cells are white, occupied ones black, and unknown ones blue-grey."""
    (x, y), rows = grid.origin, np.reshape(cells, (grid.height, grid.width))
    extent = x, x + grid.width * grid.resolution, y, y + grid.height * grid.resolution
    axes.set_facecolor("#b4c0c8")
    known = np.ma.masked_equal(rows, UNKNOWN)
    axes.imshow(known, "gray_r", vmin=0, vmax=OCCUPIED, origin="lower", extent=extent)


def draw_shares(axes: Axes, fleet: Fleet, outcome: Outcome, styles: Styles) -> None:
    span = Layout(fleet.sums[""]).unit * 2**64
    places = {robot: one[-1].state[0] / span % 1 for robot, one in outcome.traces.items() if one}
    _scatter(axes, fleet, places, styles, marker="s")
    axes.set_ylim(-0.03, 1.03)
    axes.set_ylabel("Place among the 2^64 words, all equally likely")
    nothing = "Shares of own sums are not drawn" if fleet.has_own_sums else "No sum started"
    which = "" if fleet.dimension == 1 else ", first word"
    axes.set_title(f"Masked shares{which}" if places else nothing)


def _scatter(
    axes: Axes,
    fleet: Fleet,
    numbers: Mapping[str, float],
    styles: Styles,
    marker: str,
    label: str = "",
) -> None:
    count = len(fleet.robots)
    place = {robot: at for at, robot in enumerate(fleet.robots)}
    if numbers:
        axes.scatter(
            [place[robot] for robot in numbers],
            list(numbers.values()),
            c=[styles[robot]["color"] for robot in numbers],
            s=60 if count <= MOST_NAMED_ROBOTS else 8,
            marker=marker,
            label=label,
            zorder=3,
        )
    if count <= MOST_NAMED_ROBOTS:
        axes.set_xticks(range(count))
        axes.set_xticklabels([robot[-12:] for robot in fleet.robots], rotation=90 * (count > 8))
    axes.set_xlabel("Robot")
    axes.grid(True, alpha=0.25)

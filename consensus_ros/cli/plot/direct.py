"""Draw a direct sum: what each robot holds and gets, and what it lets out."""

from collections.abc import Mapping

from matplotlib.axes import Axes

from consensus_ros.cli.plot.graph import GUIDE, MOST_NAMED_ROBOTS, Styles
from consensus_ros.fleet.model import Edge, Fleet
from consensus_ros.protocol.base.outcome import Outcome
from consensus_ros.protocol.direct.tree import plan_of
from consensus_ros.protocol.direct.words import Layout


def tree_of(fleet: Fleet) -> list[Edge]:
    branches = plan_of(fleet).branches
    return [(one, other) for one, other in fleet.edges if other in branches[one]]


def draw_sum(values: Axes, shares: Axes, fleet: Fleet, outcome: Outcome, styles: Styles) -> None:
    which = "" if fleet.dimension == 1 else f", component 1 of {fleet.dimension:,}"
    inputs = {robot: one[0] for robot, one in outcome.inputs.items()}
    _scatter(values, fleet, inputs, styles, marker="o", label="input")
    reports = outcome.reports.items()
    results = {robot: one.result.value[0] for robot, one in reports if one.agreed and one.result}
    _scatter(values, fleet, results, styles, marker="x", label="result")
    if results:
        average = next(iter(results.values()))
        values.axhline(average, label=f"average {average:.6g}", **GUIDE)
    if inputs or results:
        values.legend(loc="upper center", ncol=3)
        values.margins(y=0.2)
    values.set_title(f"Inputs and results{which}")

    span = Layout(fleet).span
    places = {robot: one[-1].state[0] / span % 1 for robot, one in outcome.traces.items() if one}
    _scatter(shares, fleet, places, styles, marker="s")
    shares.set_ylim(-0.03, 1.03)
    shares.set_ylabel("Place among the 2^64 words, all equally likely")
    shares.set_title(f"Masked shares{which}" if places else "No sum started")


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

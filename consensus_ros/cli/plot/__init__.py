"""Draw a run: the graph, and panels that depend on the protocol."""

import math
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from consensus_ros.cli.plot.direct import draw_shares, draw_values, tree_of
from consensus_ros.cli.plot.exchange import draw_exchange
from consensus_ros.cli.plot.graph import choose_styles, draw_graph
from consensus_ros.errors import BadInput
from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.fleet_outcome import Outcome


def save_plot(fleet: Fleet, outcome: Outcome, path: Path) -> None:
    """Write a PNG or an SVG, as the path's suffix says."""
    try:
        with matplotlib.rc_context({"svg.fonttype": "none", "text.usetex": False}):
            draw(fleet, outcome).savefig(path, dpi=110, format=path.suffix[1:].lower())
    except OSError as error:
        raise BadInput(f"{path}: cannot write the picture: {error.strerror}.") from None


def draw(fleet: Fleet, outcome: Outcome) -> Figure:
    panels = len(fleet.parts) + 2
    rows = math.ceil(panels / 3)
    figure = Figure(figsize=(13, 4.2 * rows), constrained_layout=True)
    grid = figure.add_gridspec(rows, 3, width_ratios=[3, 4, 4] if rows == 1 else None)
    graph, *middle, last = (figure.add_subplot(grid[at]) for at in range(panels))
    direct, styles = fleet.is_direct, choose_styles(fleet)
    effort = "one sum" if direct else f"{outcome.rounds} rounds"
    ending = f"agreed in {effort}" if outcome.agreed else "no agreement"
    figure.suptitle(f"{fleet.name}: {len(fleet.robots)} robots, {ending}")
    draw_graph(graph, fleet, styles, tree_of(fleet) if direct else ())
    if direct:
        for part, axes in enumerate(middle):
            draw_values(axes, fleet, outcome, styles, part)
        draw_shares(last, fleet, outcome, styles)
    else:
        draw_exchange(middle[0], last, fleet, outcome, styles)
    return figure

"""Draw a run: the graph, and two panels that depend on the protocol."""

from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from consensus_ros.cli.plot.direct import draw_sum, tree_of
from consensus_ros.cli.plot.exchange import draw_exchange
from consensus_ros.cli.plot.graph import choose_styles, draw_graph
from consensus_ros.errors import BadInput
from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.outcome import Outcome


def save_plot(fleet: Fleet, outcome: Outcome, path: Path) -> None:
    """Write a PNG or an SVG, as the path's suffix says."""
    try:
        with matplotlib.rc_context({"svg.fonttype": "none", "text.usetex": False}):
            draw(fleet, outcome).savefig(path, dpi=110, format=path.suffix[1:].lower())
    except OSError as error:
        raise BadInput(f"{path}: cannot write the picture: {error.strerror}.") from None


def draw(fleet: Fleet, outcome: Outcome) -> Figure:
    figure = Figure(figsize=(13, 4.2), constrained_layout=True)
    graph, middle, right = figure.subplots(1, 3, gridspec_kw={"width_ratios": [3, 4, 4]})
    direct, styles = fleet.protocol == "direct", choose_styles(fleet)
    effort = "one sum" if direct else f"{outcome.rounds} rounds"
    ending = f"agreed in {effort}" if outcome.agreed else "no agreement"
    figure.suptitle(f"{fleet.name}: {len(fleet.robots)} robots, {ending}")
    draw_graph(graph, fleet, styles, tree_of(fleet) if direct else ())
    (draw_sum if direct else draw_exchange)(middle, right, fleet, outcome, styles)
    return figure

"""Draw a fleet's links, and choose the colours that all panels share."""

from collections.abc import Sequence
from typing import Any

import matplotlib
import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import NDArray

from consensus_ros.fleet.model import Edge, Fleet

Array = NDArray[np.float64]
Styles = dict[str, dict[str, Any]]

GUIDE: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 0.9}
MOST_NAMED_ROBOTS = 30


def choose_styles(fleet: Fleet) -> Styles:
    count = len(fleet.robots)
    if count <= 10:
        return {robot: {"color": f"C{place}"} for place, robot in enumerate(fleet.robots)}
    colors = matplotlib.colormaps["turbo"](np.linspace(0.05, 0.95, count))
    return {
        robot: {"color": tuple(color), "linewidth": 0.6, "alpha": 0.7}
        for robot, color in zip(fleet.robots, colors, strict=True)
    }


def draw_graph(axes: Axes, fleet: Fleet, styles: Styles, bold: Sequence[Edge] = ()) -> None:
    count = len(fleet.robots)
    points = _layout(fleet)
    at = dict(zip(fleet.robots, points, strict=True))
    links = [(at[one], at[other]) for one, other in fleet.edges]
    width = min(1.2, 12 / len(links) ** 0.6)
    axes.add_collection(LineCollection(links, colors="0.65", linewidths=width, zorder=1))
    colors = [styles[robot]["color"] for robot in fleet.robots]
    axes.scatter(points[:, 0], points[:, 1], s=max(5, min(220, 2500 / count)), c=colors, zorder=2)
    tree = [(at[one], at[other]) for one, other in bold]
    axes.add_collection(LineCollection(tree, colors="0.2", linewidths=2 * width, zorder=1))
    if count <= MOST_NAMED_ROBOTS:
        for robot, (x, y) in at.items():
            axes.annotate(
                robot if len(robot) <= 16 else f"{robot[:7]}...{robot[-6:]}",
                (x, y),
                xytext=(0, 10 if count <= 12 else 7),
                textcoords="offset points",
                ha="center",
                fontsize=10 if count <= 12 else 7,
            )
    axes.set_title("Links, with the tree in bold" if bold else "Links")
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

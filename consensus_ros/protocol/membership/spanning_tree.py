"""Who is in a sum, and along which links it runs."""

import hashlib
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from consensus_ros.fleet.graphs.search import Graph, breadth_first
from consensus_ros.fleet.model import Fleet


class SpanningTree(NamedTuple):
    """`members` is sorted, and `branches` has each one's neighbours in the tree.

    Robots with the same `digest` have the same tree.
    """

    members: tuple[str, ...]
    branches: Mapping[str, list[str]]
    digest: bytes
    hops: int  # Along the tree's longest path, which is what a sum takes.


def make_tree(graph: Graph, facts: bytes) -> SpanningTree:
    """For a connected graph with sorted neighbours. `facts` must determine it."""
    # The middle of a long path is near the centre, from which a breadth-first tree is shallow.
    path = _long_path(graph)
    branches: dict[str, list[str]] = {robot: [] for robot in graph}
    for robot, parent in breadth_first(graph, path[len(path) // 2]).items():
        if robot != parent:
            branches[robot].append(parent)
            branches[parent].append(robot)
    hops = len(_long_path(branches)) - 1
    return SpanningTree(tuple(sorted(graph)), branches, hashlib.sha256(facts).digest(), hops)


def _long_path(graph: Graph) -> list[str]:
    """In a tree it is the longest."""
    parents = breadth_first(graph, list(breadth_first(graph, min(graph)))[-1])
    path = [list(parents)[-1]]
    while parents[path[-1]] != path[-1]:
        path.append(parents[path[-1]])
    return path


@lru_cache(maxsize=1)
def fixed_tree(fleet: Fleet) -> SpanningTree:
    """The tree over all the links of the fleet file."""
    return make_tree(fleet.neighbors, fleet.digest)

"""Who is in a sum, and along which links it runs."""

import hashlib
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

from consensus_ros.fleet.model import Fleet

Graph = Mapping[str, Iterable[str]]


class Plan(NamedTuple):
    """`members` is sorted, and `branches` has each one's neighbours in the tree.

    Robots with the same `digest` have the same plan.
    """

    members: tuple[str, ...]
    branches: Mapping[str, list[str]]
    digest: bytes


def search(graph: Graph, start: str) -> dict[str, str]:
    """Each robot that `start` reaches, nearest first, with the one before it on the way."""
    parents, order = {start: start}, [start]
    for robot in order:
        for peer in graph[robot]:
            if peer not in parents:
                parents[peer] = robot
                order.append(peer)
    return parents


def make_plan(graph: Graph, facts: bytes) -> Plan:
    """For a connected graph with sorted neighbours. `facts` must determine it."""
    # The middle of a long path is near the centre, from which a breadth-first tree is shallow.
    parents = search(graph, next(reversed(search(graph, min(graph)))))
    path = [next(reversed(parents))]
    while parents[path[-1]] != path[-1]:
        path.append(parents[path[-1]])
    branches: dict[str, list[str]] = {robot: [] for robot in graph}
    for robot, parent in search(graph, path[len(path) // 2]).items():
        if robot != parent:
            branches[robot].append(parent)
            branches[parent].append(robot)
    return Plan(tuple(sorted(graph)), branches, hashlib.sha256(facts).digest())


@lru_cache(maxsize=1)
def plan_of(fleet: Fleet) -> Plan:
    """The plan with all the links of the fleet file."""
    return make_plan(fleet.neighbors, fleet.digest)

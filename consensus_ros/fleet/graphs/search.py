"""Searches of a graph, without networkx, which is too slow for a node to import."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

Graph = Mapping[str, Collection[str]]


def breadth_first(graph: Graph, start: str, without: Collection[str] = ()) -> dict[str, str]:
    """Each robot that `start` reaches, nearest first, with the one before it on the way."""
    parents, order = {start: start}, [start]
    for robot in order:
        for peer in graph[robot]:
            if peer not in parents and peer not in without:
                parents[peer] = robot
                order.append(peer)
    return parents


class Connectivity(NamedTuple):
    """No third robot parts the root from those that are `biconnected`. Each of `cuts` parts two."""

    biconnected: frozenset[str]
    cuts: tuple[str, ...]


def find_cuts(graph: Graph, root: str, but_link_to: str = "") -> Connectivity:
    """Hopcroft and Tarjan's depth-first search for cut vertices."""
    if root not in graph:
        return Connectivity(frozenset(), ())
    found, low, parents = {root: 0}, {root: 0}, {}
    stack = [(root, iter([peer for peer in graph[root] if peer != but_link_to]))]
    while stack:
        robot, peers = stack[-1]
        for peer in peers:
            if peer not in found:
                found[peer] = low[peer] = len(found)
                parents[peer] = robot
                stack.append((peer, iter(graph[peer])))
                break
            if (robot, peer) != (but_link_to, root):
                low[robot] = min(low[robot], found[peer])
        else:
            stack.pop()
            if stack:
                low[parents[robot]] = min(low[parents[robot]], low[robot])
    biconnected, cuts = {root}, set()
    for robot, parent in parents.items():
        if parent != root and low[robot] >= found[parent]:
            cuts.add(parent)
        elif parent in biconnected:
            biconnected.add(robot)
    if sum(parent == root for parent in parents.values()) > 1:
        cuts.add(root)
    return Connectivity(frozenset(biconnected), tuple(sorted(cuts)))

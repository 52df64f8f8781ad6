"""Which robots one robot reaches along two paths that share no other."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

Graph = Mapping[str, Sequence[str]]


class Connectivity(NamedTuple):
    """`firm` has no third robot between it and the root. Each of `cuts` alone joins two sides."""

    firm: frozenset[str]
    cuts: tuple[str, ...]


def find_cuts(graph: Graph, root: str, but_link_to: str = "") -> Connectivity:
    """Hopcroft and Tarjan's search. The node does without networkx, which is slow to import."""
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
    firm, cuts = {root}, set()
    for robot, parent in parents.items():
        if parent != root and low[robot] >= found[parent]:
            cuts.add(parent)
        elif parent in firm:
            firm.add(robot)
    if sum(parent == root for parent in parents.values()) > 1:
        cuts.add(root)
    return Connectivity(frozenset(firm), tuple(sorted(cuts)))

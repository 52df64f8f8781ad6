"""What a fleet's graph lets curious robots learn, and which links would help.

Robots that pool what they see learn the sum of each group of the others that masks connect. So a
coalition learns more than the average exactly when it is a vertex cut of the graph of the masks.
That is the graph of the links, unless the fleet has `masks: fleet`.
"""

import math
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import networkx as nx

from consensus_ros.fleet.graphs.cuts import groups_without, smallest_cut
from consensus_ros.fleet.graphs.mask_graph import mask_partners
from consensus_ros.fleet.graphs.search import Graph, breadth_first
from consensus_ros.fleet.graphs.withdrawal import open_to_forcing_out, spare_links
from consensus_ros.fleet.limits import MAX_MASK_PARTNERS, MAX_NEIGHBORS
from consensus_ros.fleet.model import Edge, Fleet

_MOST_EXAMPLES = 10
_MOST_SUGGESTIONS = 8
# Trying every coalition takes this many steps along links at most: a fraction of a second.
_SEARCH_BUDGET = 1_000_000


class Coalition(NamedTuple):
    """Robots that pool what they see. `exposed` is the smallest group whose sum they learn."""

    members: tuple[str, ...]
    exposed: tuple[str, ...]


@dataclass(frozen=True)
class Exposure:
    """How many colluders and failures a graph tolerates, and which links would add to that.

    `coalitions` have one member more than is tolerated, and the most revealing comes first.
    `connectivity` is the fewest robots that stand between some others and the rest.

    `suggested_links` suffice if, with all of them, the fleet tolerates one more colluder.
    """

    tolerated_colluders: int
    cut_robots: tuple[str, ...]
    coalitions: tuple[Coalition, ...]
    all_coalitions_listed: bool
    tolerated_failures: int
    suggested_links: tuple[Edge, ...]
    suggested_links_suffice: bool
    can_be_forced_out: tuple[str, ...]
    links_against_forcing_out: tuple[Edge, ...]
    connectivity: int


def assess(fleet: Fleet) -> Exposure:
    cut = smallest_cut(fleet.neighbors)
    cut_robots = set(nx.articulation_points(nx.Graph(fleet.edges)))
    exhaustive = math.comb(len(fleet.robots), len(cut)) * len(fleet.edges) <= _SEARCH_BUDGET
    links, suffice = ([], False) if fleet.has_fleet_masks else _suggest_links(fleet, cut)
    forced_out = open_to_forcing_out(fleet, cut_robots)
    exposure = Exposure(
        tolerated_colluders=len(cut) - 1,
        cut_robots=tuple(robot for robot in fleet.robots if robot in cut_robots),
        coalitions=_coalitions(fleet, cut, exhaustive),
        all_coalitions_listed=exhaustive,
        tolerated_failures=min(map(len, fleet.neighbors.values())) - fleet.min_neighbors,
        suggested_links=tuple(links),
        suggested_links_suffice=suffice,
        can_be_forced_out=forced_out,
        links_against_forcing_out=spare_links(fleet, forced_out),
        connectivity=len(cut),
    )
    return _with_fleet_masks(fleet, exposure) if fleet.has_fleet_masks else exposure


def _with_fleet_masks(fleet: Fleet, by_links: Exposure) -> Exposure:
    """The links matter only where whoever cuts them obtains a second sum, among fewer robots."""
    robots = sorted(fleet.robots)
    around = [
        Coalition(tuple(sorted(mask_partners(fleet, robots, one))), (one,))
        for one in robots[:_MOST_EXAMPLES]
    ]
    exposure = replace(
        by_links,
        tolerated_colluders=min(len(robots) - 1, MAX_MASK_PARTNERS) - 1,
        coalitions=tuple(around),
        all_coalitions_listed=len(robots) <= _MOST_EXAMPLES,
    )
    if fleet.cohorts or not fleet.may_lack_robots:
        exposure = replace(exposure, can_be_forced_out=(), links_against_forcing_out=())
    return exposure if fleet.may_lack_robots else replace(exposure, cut_robots=())


def _coalitions(fleet: Fleet, cut: frozenset[str], exhaustive: bool) -> tuple[Coalition, ...]:
    if exhaustive:
        candidates = set(combinations(sorted(fleet.robots), len(cut)))
    else:
        around_one = [peers for peers in fleet.neighbors.values() if len(peers) == len(cut)]
        candidates = {tuple(sorted(cut)), *around_one[:_MOST_EXAMPLES]}
    found = []
    for members in candidates:
        groups = groups_without(fleet.neighbors, members)
        if len(groups) > 1 or len(groups[0]) == 1:
            found.append(Coalition(members, tuple(groups[0])))
    found.sort(key=lambda coalition: (len(coalition.exposed), coalition.exposed, coalition.members))
    return tuple(found)


def _suggest_links(fleet: Fleet, cut: frozenset[str]) -> tuple[list[Edge], bool]:
    """Bridge one smallest cut after another, until none of that size is left."""
    neighbors = {robot: list(peers) for robot, peers in fleet.neighbors.items()}
    links: list[Edge] = []
    size = len(cut)
    while len(links) < _MOST_SUGGESTIONS and (link := _bridge(neighbors, cut)):
        one, other = link
        links.append(link)
        neighbors[one].append(other)
        neighbors[other].append(one)
        fewest = min(neighbors.values(), key=len)
        cut = frozenset(fewest)
        if len(cut) > size:
            cut = smallest_cut(neighbors)
        if len(cut) > size:
            return links, True
    return links, False


def _bridge(neighbors: Graph, cut: frozenset[str]) -> Edge | None:
    """Link two poorly connected robots across a cut, far apart so that rounds fall too."""
    group = groups_without(neighbors, cut)[0]
    one = min(group, key=lambda robot: len(neighbors[robot]))
    near_side = cut.union(group)
    beyond = [robot for robot in breadth_first(neighbors, one) if robot not in near_side]
    if not beyond:
        return None
    other = min(reversed(beyond), key=lambda robot: len(neighbors[robot]))
    if max(len(neighbors[one]), len(neighbors[other])) >= MAX_NEIGHBORS:
        return None
    return min(one, other), max(one, other)

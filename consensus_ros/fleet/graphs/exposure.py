"""What a fleet's graph and settings let curious robots learn, and what would help.

Under masks, robots that pool what they see learn the sum of the inputs in each connected group of
the others. So a coalition learns more than the average exactly when it is a vertex cut.
"""

import math
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import networkx as nx

from consensus_ros.fleet.graphs.cuts import groups_without, smallest_cut
from consensus_ros.fleet.graphs.search import Graph, breadth_first
from consensus_ros.fleet.graphs.withdrawal import open_to_forcing_out, spare_links
from consensus_ros.fleet.limits import LOSSY_LINK_DIMENSION, MAX_NEIGHBORS
from consensus_ros.fleet.model import Edge, Fleet
from consensus_ros.fleet.names import listed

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


def assess(fleet: Fleet) -> Exposure:
    cut = smallest_cut(fleet.neighbors)
    cut_robots = set(nx.articulation_points(nx.Graph(fleet.edges)))
    exhaustive = math.comb(len(fleet.robots), len(cut)) * len(fleet.edges) <= _SEARCH_BUDGET
    links, suffice = _suggest_links(fleet, cut)
    forced_out = open_to_forcing_out(fleet, cut_robots)
    return Exposure(
        tolerated_colluders=len(cut) - 1,
        cut_robots=tuple(robot for robot in fleet.robots if robot in cut_robots),
        coalitions=_coalitions(fleet, cut, exhaustive),
        all_coalitions_listed=exhaustive,
        tolerated_failures=min(map(len, fleet.neighbors.values())) - fleet.min_neighbors,
        suggested_links=tuple(links),
        suggested_links_suffice=suffice,
        can_be_forced_out=forced_out,
        links_against_forcing_out=spare_links(fleet, forced_out),
    )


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


def cautions(fleet: Fleet, exposure: Exposure) -> list[str]:
    """Return a line for each setting that weakens privacy or needs a better network."""
    found = []
    if exposure.cut_robots:
        found.append(
            f"A single robot can learn a partial sum: {listed(exposure.cut_robots)}. Add links."
        )
    if fleet.is_continuous:
        found.append(
            "mode: continuous has no masks. A neighbour learns the direction and rough size of "
            "the gap between two states, and more over many rounds."
        )
    if fleet.follows_paper:
        found.append(
            "protocol: paper has no masks, so a single neighbour can estimate a robot's input, "
            "and a listener the spread of the inputs. Use it only to reproduce the paper."
        )
    if fleet.auto:
        found.append(
            "Two averages reveal the input of a robot that joined or left alone while the others "
            "held still. Where not all hear all, fewer colluders may be tolerated."
        )
    elif fleet.on_link_loss == "drop":
        found.append(
            "on_link_loss: drop reveals the input of a robot that leaves or joins alone, and "
            "while links are down, fewer colluders may be tolerated."
        )
    is_paced = fleet.is_direct and not fleet.takes_steps
    if is_paced and fleet.period_s > fleet.link_timeout_s:
        found.append(
            "With a period above link_timeout, a robot that lies can make another take its new "
            "input alone, and so read the change. The others then warn. To prevent it, lower "
            "period or raise link_timeout."
        )
    if exposure.can_be_forced_out:
        found.append(_forcing_out(exposure))
    if fleet.dimension > LOSSY_LINK_DIMENSION and not fleet.is_direct:
        found.append(
            f"dimension: {fleet.dimension} makes requests of "
            f"{fleet.dimension * fleet.key_bits // 4:,} bytes, which are resent whole. More than "
            f"about {LOSSY_LINK_DIMENSION} components need a link that loses few packets."
            + (" `protocol: direct` resends only what is lost." if not fleet.is_continuous else "")
        )
    return found + quantity_cautions(fleet)


def quantity_cautions(fleet: Fleet) -> list[str]:
    """A line for each quantity whose total can show an input, however good the masks."""
    fewest = (
        max(fleet.min_neighbors + 1, fleet.min_participants) if fleet.drops else len(fleet.robots)
    )
    ways = ((one, one.exposes(fewest)) for one in fleet.quantities)
    return [f"{one.name} ({one.kind}) can reveal an input: {way}." for one, way in ways if way]


def _forcing_out(exposure: Exposure) -> str:
    links = [f"[{one}, {other}]" for one, other in exposure.links_against_forcing_out]
    remedy = f"Add {listed(links, _MOST_SUGGESTIONS)}" if links else "Lower min_neighbors"
    return (
        f"No link to spare at {listed(exposure.can_be_forced_out, 20)}. A neighbour that cuts its "
        f"own link to such a robot makes it withdraw, and so can learn its input. {remedy}."
    )

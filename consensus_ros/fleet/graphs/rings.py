"""The links of `topology: auto`: two rings, each ordered by a hash of the robots' names."""

import hashlib
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from consensus_ros.fleet.limits import MAX_MASK_PARTNERS
from consensus_ros.fleet.model import Edge, Fleet

RingPosition = tuple[bytes, str]


class SizeRange(NamedTuple):
    """What a fleet tolerates while `least` to `most` robots are on, and all hear each other."""

    least: int
    most: int
    agrees: bool
    tolerated_colluders: int
    tolerated_failures: int


def reaches(min_neighbors: int) -> tuple[int, int]:
    """How many robots each way a robot links to, on each ring.

    The first alone gives connectivity 4, and a link to spare. The second keeps paths short.
    """
    return max(2, min_neighbors // 2 + 1), 1


def ring_position(ring: int, robot: str) -> RingPosition:
    return hashlib.sha256(f"{ring} {robot}".encode()).digest(), robot


def ring_edges(robots: Iterable[str], min_neighbors: int) -> tuple[Edge, ...]:
    """The links among robots that all hear each other."""
    edges, names = set(), list(robots)
    for ring, reach in enumerate(reaches(min_neighbors)):
        order = [robot for _, robot in sorted(ring_position(ring, robot) for robot in names)]
        for hops in range(1, min(reach + 1, len(order))):
            pairs = zip(order, order[hops:] + order[:hops], strict=True)
            edges |= {(min(pair), max(pair)) for pair in pairs}
    return tuple(sorted(edges))


def with_roster(fleet: Fleet, robots: Iterable[str] = ()) -> Fleet:
    """A fleet of `robots: any` with these robots, or else with some. Any other stays as it is."""
    if not fleet.admits_any:
        return fleet
    count = max(8, fleet.min_participants, fleet.min_neighbors + 1)
    names = tuple(robots) or fleet.robots or tuple(f"robot{at + 1}" for at in range(count))
    return replace(fleet, robots=names, edges=ring_edges(names, fleet.min_neighbors))


def tolerance_by_size(fleet: Fleet) -> list[SizeRange]:
    """Empty unless the fleet is `auto`."""
    spans: list[SizeRange] = []
    fewest = max(fleet.min_participants, fleet.min_neighbors + 1)
    for count in range(1, fleet.capacity + 1) if fleet.auto else ():
        # Linking each robot to the next k each way on a ring gives a connectivity of 2 k.
        connectivity = min(count - 1, 2 * reaches(fleet.min_neighbors)[0])
        spare = min(count - fewest, connectivity - fleet.min_neighbors)
        partners = min(count - 1, MAX_MASK_PARTNERS) if fleet.has_fleet_masks else connectivity
        facts = (True, partners - 1, spare) if count >= fewest else (False, 0, 0)
        least = spans.pop().least if spans and spans[-1][2:] == facts else count
        spans.append(SizeRange(least, count, *facts))
    return spans

"""The links of `topology: auto`: two rings, each ordered by a hash of the robots' names."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import NamedTuple

from consensus_ros.fleet.limits import MAX_MASK_PARTNERS
from consensus_ros.fleet.model import Edge, Fleet

RingPosition = tuple[bytes, str]

_USUAL_ROBOTS = 8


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


def past_next_owner(
    fleet: Fleet, robot: str, nearest: str, onwards: Iterable[str]
) -> Iterator[str]:
    """The robots `onwards` on the first ring, without those of the `nearest` one's owner.

    A robot links to the first of them too. Then no owner stands between the others' robots, however
    many it has and wherever their names put them.
    """
    owner = fleet.owner_of(nearest)
    if owner != fleet.owner_of(robot):
        yield from (name for name in onwards if fleet.owner_of(name) != owner)


def ring_edges(fleet: Fleet, robots: Iterable[str]) -> tuple[Edge, ...]:
    """The links among robots that all hear each other."""
    pairs: list[Edge] = []
    names = list(robots)
    orders = [sorted(names, key=partial(ring_position, ring)) for ring in range(2)]
    for order, reach in zip(orders, reaches(fleet.min_neighbors), strict=True):
        for hops in range(1, min(reach + 1, len(order))):
            pairs += zip(order, order[hops:] + order[:hops], strict=True)
    for place, robot in enumerate(orders[0] if fleet.owners and len(names) > 1 else ()):
        onwards = orders[0][place + 1 :] + orders[0][:place]
        beyond = past_next_owner(fleet, robot, onwards[0], onwards)
        pairs += [(robot, name) for name in islice(beyond, 1)]
    return tuple(sorted({(min(pair), max(pair)) for pair in pairs}))


def with_roster(fleet: Fleet, robots: Iterable[str] = (), surplus: int = 0) -> Fleet:
    """A fleet of `robots: any` with these robots, or else with some. Any other stays as it is.

    An owner whose made-up robots reach its `max_robots` gets a `surplus` of further ones.
    """
    if not fleet.admits_any:
        return fleet
    names = tuple(robots) or fleet.robots or _made_up_names(fleet, surplus)
    return replace(fleet, robots=names, edges=ring_edges(fleet, names))


def _made_up_names(fleet: Fleet, surplus: int) -> tuple[str, ...]:
    count = max(_USUAL_ROBOTS, fleet.min_participants, fleet.min_neighbors + 1, len(fleet.owners))
    if not fleet.owners:
        return tuple(f"robot{at + 1}" for at in range(count))
    in_turn = (
        f"{owner.name}_{at + 1}"
        for at in range(count)
        for owner in fleet.owners
        if at < owner.max_robots
    )
    names = set(islice(in_turn, count))
    for name, _, max_robots in fleet.owners:
        if f"{name}_{max_robots}" in names:
            names |= {f"{name}_{max_robots + at + 1}" for at in range(surplus)}
    return tuple(sorted(names))


def tolerance_by_size(fleet: Fleet) -> list[SizeRange]:
    """Empty unless the fleet is `auto`."""
    spans: list[SizeRange] = []
    fewest = max(fleet.fewest_contributors, fleet.min_neighbors + 1)
    for count in range(1, fleet.capacity + 1) if fleet.auto else ():
        # Linking each robot to the next k each way on a ring gives a connectivity of 2 k.
        connectivity = min(count - 1, 2 * reaches(fleet.min_neighbors)[0])
        spare = min(count - fewest, connectivity - fleet.min_neighbors)
        partners = min(count - 1, MAX_MASK_PARTNERS) if fleet.has_fleet_masks else connectivity
        facts = (True, partners - 1, spare) if count >= fewest else (False, 0, 0)
        least = spans.pop().least if spans and spans[-1][2:] == facts else count
        spans.append(SizeRange(least, count, *facts))
    return spans

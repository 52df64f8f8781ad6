"""Which robots a single neighbour can force out under `drop`, and the links that prevent it.

A robot with exactly `min_neighbors` links withdraws when a neighbour cuts its own link to it. The
averages with and without it then give its input, or the sum of those that withdraw with it.
"""

from collections.abc import Collection

from consensus_ros.fleet.graphs.cuts import groups_without
from consensus_ros.fleet.limits import MAX_NEIGHBORS
from consensus_ros.fleet.model import Edge, Fleet


def open_to_forcing_out(fleet: Fleet, cut_robots: Collection[str]) -> tuple[str, ...]:
    if fleet.on_link_loss != "drop" or fleet.is_continuous:
        return ()
    fewest = [one for one in fleet.robots if len(fleet.neighbors[one]) == fleet.min_neighbors]
    # As on a ring: all withdraw in turn, so there is no second average.
    return () if len(fewest) == len(fleet.robots) and not cut_robots else tuple(fewest)


def groups_that_stay(fleet: Fleet, cheats: Collection[str]) -> list[list[str]]:
    """The sets of robots that keep enough links among themselves, whichever links cheats cut."""
    gone = set(cheats)
    while weak := {
        robot
        for robot, peers in fleet.neighbors.items()
        if robot not in gone and len(set(peers) - gone) < fleet.min_neighbors
    }:
        gone |= weak
    return groups_without(fleet.neighbors, gone)


def spare_links(fleet: Fleet, robots: Collection[str]) -> tuple[Edge, ...]:
    """One more link for each of these robots that can have one, in pairs where possible."""
    neighbors = {robot: set(peers) for robot, peers in fleet.neighbors.items()}
    links = []
    for one in robots:
        if len(neighbors[one]) != fleet.min_neighbors or len(neighbors[one]) >= MAX_NEIGHBORS:
            continue
        free = [
            other
            for other, peers in neighbors.items()
            if other != one and one not in peers and len(peers) < MAX_NEIGHBORS
        ]
        if free:
            other = min(free, key=lambda robot: len(neighbors[robot]))
            neighbors[one].add(other)
            neighbors[other].add(one)
            links.append((min(one, other), max(one, other)))
    return tuple(links)

"""Fleets with quantities."""

from consensus_ros.fleet.file import make_fleet

YARD = {
    "battery": {"bound": 100},
    "dock": {"kind": "vote", "choices": ["north", "south", "east"]},
    "load": {"kind": "weighted_mean", "bound": 50},
}


def fleet_with(quantities, robots="abc", **settings):
    names = [f"r{place}" for place in range(robots)] if isinstance(robots, int) else list(robots)
    return make_fleet(fleet="f", robots=names, protocol="direct", quantities=quantities, **settings)


def quantity(kind, robots=6, **settings):
    return fleet_with({"q": {"kind": kind, **settings}}, max(robots, 3)).quantities[0]

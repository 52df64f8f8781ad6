"""Simulated fleets under `topology: auto`."""

from itertools import permutations

from consensus_ros.crypto.revocation import sign_list
from consensus_ros.fleet.file import make_fleet
from consensus_ros.protocol.base.broadcasts import Beacon, Revocations
from consensus_ros.sim.direct.churn import ChurnChecker
from consensus_ros.sim.world import World


def auto_world(size, *, on=None, seed=0, plaintext=True, hears=None, **settings):
    """Robot `r<n>` has the input n. `hears(n, m)`, with n below m, says who is in range."""
    robots = [f"r{place}" for place in range(size)]
    settings = {"protocol": "direct", "topology": "auto", "period": 0, **settings}
    fleet = make_fleet(fleet="lab", robots=robots, **settings)
    world = World(fleet, seed=seed, plaintext=plaintext, tracer=ChurnChecker(fleet))
    world.tracer.world, world.beacons = world, []
    world.on_broadcast = lambda _, one: isinstance(one, Beacon) and world.beacons.append(one)
    if hears:
        pairs = permutations(range(size), 2)
        deaf = ((robots[a], robots[b]) for a, b in pairs if not hears(*sorted((a, b))))
        world.network.out_of_range = frozenset(deaf)
    for place, robot in enumerate(robots):
        world.set_input(robot, (float(place),))
    for place in range(size) if on is None else on:
        world.start(robots[place])
    return world


def links_of(world):
    return {
        tuple(sorted((robot, peer)))
        for robot, agent in world.agents.items()
        for peer in agent.links
    }


def groups_of(world):
    """The members of each result that stands, if all of them say so."""
    said = {name: one.result.members for name, one in world.reports().items() if one.agreed}
    return {group for group in said.values() if all(said.get(name) == group for name in group)}


def revocations(world, number, *robots):
    serials = [world.identities[robot].serial for robot in robots]
    return Revocations(sign_list(world.authorities[""], number, serials).der)

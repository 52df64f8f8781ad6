"""Fleets of several owners."""

import warnings
from random import Random

from consensus_ros.crypto.identity import Authority
from consensus_ros.crypto.revocation import sign_list
from consensus_ros.errors import FleetWarning
from consensus_ros.fleet.file import make_fleet
from consensus_ros.protocol.base.broadcasts import Revocations
from consensus_ros.sim.cheat.offer_moves import OfferCheat
from consensus_ros.sim.cheat.owner_checker import OwnerChecker
from consensus_ros.sim.cheat.owner_moves import DishonestOwner
from consensus_ros.sim.cheat.sum_checker import SumCheatChecker
from consensus_ros.sim.run import make_checker
from consensus_ros.sim.world import World

THREE = ("acme", "bolt", "cargo")
SIX = [f"{owner}_{place}" for owner in THREE for place in (1, 2)]


def public_key(name):
    return Authority.generate("depot", Random(name)).trust.key


def owners_of(names=THREE, **max_robots):
    owners = {name: {"authority": public_key(name)} for name in names}
    for name, most in max_robots.items():
        owners[name]["max_robots"] = most
    return owners


def owner_fleet(robots=SIX, **settings):
    settings = {"protocol": "direct", "owners": owners_of(), "bound": 1000, "period": 0, **settings}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FleetWarning)
        return make_fleet(fleet="depot", robots=robots, **settings)


def owner_world(fleet, *, off=(), tracer=None, plaintext=True, seed=0):
    """The n-th robot has the input 10 n."""
    world = World(fleet, seed=seed, plaintext=plaintext, tracer=tracer or make_checker(fleet))
    world.mute = False
    for place, robot in enumerate(fleet.robots):
        world.set_input(robot, (10.0 * place,))
        if robot not in off:
            world.start(robot)
    return world


def cheated_world(fleet, *, off=(), plaintext=True):
    """acme is dishonest, and its victim is bolt_1. Returns the world, acme and the checker."""
    sums = SumCheatChecker(fleet, "acme_1")
    world = owner_world(fleet, off=fleet.robots, tracer=sums, plaintext=plaintext)
    cheat = OfferCheat(world, "acme_1", "bolt_1", Random(0), sums)
    checker = OwnerChecker(world, "acme", sums)
    for robot in fleet.robots:
        if robot not in off:
            world.start(robot)
    return world, DishonestOwner(world, cheat, checker, Random("acme")), checker


def list_of(world, owner, number, *robots):
    """A list that this owner signs, with the serial numbers of any robots."""
    serials = [world.identities[robot].serial for robot in robots]
    return Revocations(sign_list(world.authorities[owner], number, serials).der)


def until_members(world, members, robots=None, within_s=30):
    """Run until these robots, by default the members, agree on a sum among the members."""

    def have_agreed():
        reports = [world.reports()[robot] for robot in robots or members]
        return all(one.agreed and set(one.result.members) == set(members) for one in reports)

    assert world.run_until(have_agreed, within_s), world.reports()

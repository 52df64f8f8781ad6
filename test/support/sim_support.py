"""Small simulated fleets for the engine's tests."""

import warnings
from statistics import fmean

from consensus_ros.errors import FleetWarning
from consensus_ros.fleet.file import make_fleet
from consensus_ros.sim.run import make_checker
from consensus_ros.sim.world import World

PAPER_VALUES = (290, 746, 541, 383, 301, 675)


def fleet_of(size=6, **settings):
    """Robots r0, r1 and so on, on a ring unless the settings say otherwise."""
    if "edges" not in settings:
        settings.setdefault("topology", "ring")
    settings.setdefault("bound", 1000)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FleetWarning)
        return make_fleet(fleet="test", robots=[f"r{place}" for place in range(size)], **settings)


def inputs_of(fleet):
    """The paper's values, repeated and shifted for a larger fleet."""
    return {
        robot: (PAPER_VALUES[place % 6] + place // 6,) * fleet.dimension
        for place, robot in enumerate(fleet.robots)
    }


def world_of(fleet, *, seed=0, tracer=None, plaintext=True, off=()):
    """A checked world with every robot on, except those named."""
    world = World(fleet, seed=seed, plaintext=plaintext, tracer=tracer or make_checker(fleet))
    for robot, values in inputs_of(fleet).items():
        world.set_input(robot, values)
        if robot not in off:
            world.start(robot)
    return world


def has_agreed(world, robots=None):
    """Whether these robots have agreed on the average of their own latest inputs."""
    robots = robots or world.fleet.robots
    mean = fmean(world.inputs[robot][0][0] for robot in robots)
    reports = [world.agents[robot].report(world.now) for robot in robots]
    return all(
        report.agreed
        and report.result.participants == len(robots)
        and abs(report.result.value[0] - mean) <= world.fleet.tolerance
        for report in reports
    )


def expect_agreement(world, robots=None, within_s=60):
    assert world.run_until(lambda: has_agreed(world, robots), within_s), world.reports()

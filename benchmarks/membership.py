"""Fleets under `topology: auto`, and large ones under `masks: fleet`.

    python benchmarks/membership.py [--runs N] [nodes links join offers]

`nodes` starts real ones, and needs ROS 2 and the installed package. The others are simulated.
"""

import re
import signal
import statistics
import sys
import tempfile
import time
from pathlib import Path
from random import Random

sys.path.insert(0, str(Path(__file__).parents[1] / "test" / "support"))

import networkx as nx
from auto_support import auto_world, links_of
from direct_support import direct_fleet
from parts.crowd import Crowd
from parts.report import row, run_parts

from consensus_ros.fleet.model import Fleet
from consensus_ros.sim.cheat.checker import held_by
from consensus_ros.sim.run import random_inputs
from consensus_ros.sim.world import World

ANNOUNCING_NODE = Path(__file__).with_name("parts") / "announcing_node.py"
TIMEOUT_S = Fleet.link_timeout_s


def join_and_die(lab, robots):
    def until_among(count, names):
        lab.until(
            lambda: all(
                lab.latest(one).agreed and lab.latest(one).participants == count for one in names
            )
        )
        return time.monotonic()

    *others, last = robots
    until_among(len(others), others)
    rested = time.monotonic() + 3 * TIMEOUT_S
    lab.until(lambda: time.monotonic() > rested)
    node = lab.start(last, command=[sys.executable, ANNOUNCING_NODE])
    joined_s = until_among(len(robots), robots) - float(re.search(r"beacon at (\S+)", node.log)[1])
    rested = time.monotonic() + 3 * TIMEOUT_S
    lab.until(lambda: time.monotonic() > rested)
    killed_at = time.monotonic()
    lab.robots[last].stop(signal.SIGKILL)
    return joined_s, until_among(len(others), others) - killed_at


def nodes(runs):
    from ros_support import Lab

    # A robot that came and went in every run would be damped.
    robots = [f"r{place}" for place in range(7 + runs)]
    others, newcomers = robots[:7], robots[7:]
    with tempfile.TemporaryDirectory() as folder, Lab(folder, echo_logs=False) as lab:
        lab.fleet(dict.fromkeys(robots, 1), robots="any", protocol="direct")
        for robot in others:
            lab.start(robot)
        times = [join_and_die(lab, [*others, one]) for one in newcomers]
    spans = "a first beacon to a result with it", "a death to a result without it"
    for what, seconds in zip(spans, zip(*times, strict=True), strict=True):
        median, worst = (pick(seconds) / TIMEOUT_S for pick in (statistics.median, max))
        figure = f"{median:.2f} times `link_timeout`, and {worst:.2f} at worst"
        row(f"8 nodes, from {what}", figure, "at most 2", worst <= 2)


def links(_runs):
    rates = {}
    for size in (5, 6, 10, 30, 100, 300, 1000):
        crowd = Crowd(size, Random(size))
        crowd.run_for(5 * TIMEOUT_S)
        graph = nx.Graph(crowd.links)
        most = max(degree for _, degree in graph.degree)
        connectivity = nx.node_connectivity(graph)
        figure = f"at most {most} links each, connectivity {connectivity}"
        met = len(graph) == size and most <= 8 and connectivity >= 4
        row(f"{size:,} robots that all hear each other", figure, "at most 8, at least 4", met)
        if size in (100, 1000):
            # A whole number of intervals at either size.
            sent, seconds = crowd.beacons, 40
            crowd.run_for(seconds)
            rates[size] = (crowd.beacons - sent) / seconds
    ratio = rates[1000] / rates[100]
    figure = f"{rates[1000]:.1f} against {rates[100]:.1f}: {ratio:.2f} times"
    row("Beacons a second, at 1,000 robots against 100", figure, "at most 2", ratio <= 2)


def join(_runs):
    world = auto_world(201, on=range(200))
    assert world.run_until(world.agreed_as_one, 60)
    world.run_for(3 * TIMEOUT_S)
    before, start = links_of(world), world.now
    ever, always = set(before), set(before)

    def watch():
        ever.update(current := links_of(world))
        always.intersection_update(current)
        return world.agreed_as_one()

    world.start("r200")
    assert world.run_until(watch, 60)
    timeouts = (world.now - start) / TIMEOUT_S
    for _ in range(100):
        world.run_for(TIMEOUT_S / 20)
        watch()
    changed = len(ever - always)
    row("A join among 200 simulated robots", f"{changed} links change", "at most 12", changed <= 12)
    row("Until a result includes it", f"{timeouts:.2f} timeouts", "at most 2", timeouts <= 2)


def offers(_runs):
    held = {}
    for size in (100, 1000):
        fleet = direct_fleet(size, masks="fleet", topology="regular")
        world, inputs = World(fleet, plaintext=True), random_inputs(fleet, 0)
        world.start_all(inputs)
        assert world.run_until(world.agreed_as_one, 60)
        mean = statistics.fmean(values[0] for values in inputs.values())
        error = max(abs(one.result.value[0] - mean) for one in world.reports().values())
        agents = list(world.agents.values())[:10]
        held[size] = max(sum(map(sys.getsizeof, held_by(agent))) for agent in agents)
        figure = (
            f"agree to {error:.1g} after {world.now:.2f} s, with {held[size] / 1e3:,.0f} kB each"
        )
        row(f"{size:,} robots under `masks: fleet`", figure, "1e-06", error <= fleet.tolerance)
    ratio = held[1000] / held[100]
    row(
        "A robot's memory, among 1,000 against 100", f"{ratio:.1f} times", "at most 10", ratio <= 10
    )


if __name__ == "__main__":
    run_parts(__doc__, (nodes, links, join, offers), runs=5)

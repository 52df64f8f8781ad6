"""Nodes of the second release and today's in one fleet, under `protocol: direct`."""

import ast
import json
import math
import signal
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
import yaml
from release_fleet import MixedFleet
from release_formats import fleet_in
from release_internals import split
from release_support import FIXTURES, SECOND_RELEASE, pinned
from ros_support import LATCHED, PATIENCE_S

from consensus_ros.errors import BadInput
from consensus_ros.fleet.inputs import load_inputs
from consensus_ros.msg import Agreement
from consensus_ros.ros.client import ConsensusClient

pytestmark = pytest.mark.long

INPUTS = {"a": 100.1, "b": -250.5, "c": 730.25, "d": 20.2, "e": -0.3}
# On the ring, links of every pairing exist, and d has only neighbours of today's.
OLD = "ab"
PROGRAM = Path(__file__).parents[1] / "support" / "release_program.py"


def ring(lab, release, inputs=None, **settings):
    # A busy machine must not count as a lost link.
    usual = {"robots": list(INPUTS), "topology": "ring", "protocol": "direct", "link_timeout": 5}
    return MixedFleet(lab, release, inputs, **{**usual, **settings})


@pytest.fixture
def connect(lab):
    with ExitStack() as stack:
        yield lambda name: stack.enter_context(ConsensusClient(lab.node, name))


def the_one(results):
    """The epoch and the value, which must be the same to the bit in all."""
    ((epoch, bits),) = {(one.epoch, one.value.tobytes()) for one in results}
    return epoch, np.frombuffer(bits)


def until_one_sum(lab, inputs):
    def agreed():
        latest = lab.until_agreed(sum(inputs.values()) / len(inputs), list(inputs))
        return len({one.epoch for one in latest}) == 1 and latest

    latest = lab.until(agreed, "one epoch")
    assert {one.participants for one in latest} == {len(inputs)}
    return the_one(latest)[0]


@pytest.mark.parametrize("on_link_loss", ["wait", "drop"])
def test_sums_with_a_period_follow_changing_inputs(second_release, lab, connect, on_link_loss):
    fleet = ring(lab, second_release, INPUTS, period=0.3, on_link_loss=on_link_loss)
    fleet.start_all(old=OLD, trusted_domain=True)
    clients = {robot: connect(f"/{robot}/consensus") for robot in INPUTS}
    inputs, by_stamp = dict(INPUTS), {(robot, 0): value for robot, value in INPUTS.items()}

    def change(robots=INPUTS):
        for robot in robots:
            inputs[robot] = 900 * math.sin(len(by_stamp))
            by_stamp[robot, clients[robot].set_input(inputs[robot]).nanoseconds] = inputs[robot]

    def input_in(robot, result):
        return by_stamp[robot, result.input_stamp.sec * 10**9 + result.input_stamp.nanosec]

    def sums_after(epoch):
        """Those that the observer has heard from every robot."""
        heard = {r: {one.epoch: one for one in lab.agreements[r] if one.value} for r in INPUTS}
        common = set.intersection(*map(set, heard.values()))
        return [{r: heard[r][one] for r in INPUTS} for one in sorted(common) if one > epoch]

    first = until_one_sum(lab, inputs)
    for robot in INPUTS:
        change(robot)
        epoch = until_one_sum(lab, inputs)
    timer = lab.node.create_timer(0.07, change)
    lab.until(lambda: len(sums_after(epoch)) >= 6, "sums while all inputs keep changing")
    lab.node.destroy_timer(timer)
    until_one_sum(lab, inputs)
    for results in sums_after(first):
        held = [input_in(robot, one) for robot, one in results.items()]
        assert the_one(results.values())[1] == pytest.approx([np.mean(held)], abs=1e-9)


def test_under_drop_the_others_go_on_without_a_robot_of_either_release(second_release, lab):
    settings = {"topology": "complete", "on_link_loss": "drop", "link_timeout": 2}
    fleet = ring(lab, second_release, INPUTS, **settings)
    fleet.start_all(old=OLD)
    until_one_sum(lab, INPUTS)
    for leaver in "ad":
        lab.robots[leaver].stop(signal.SIGKILL)
        until_one_sum(lab, {robot: INPUTS[robot] for robot in INPUTS if robot != leaver})
        fleet.start(leaver, old=leaver in OLD)
        until_one_sum(lab, INPUTS)


def test_steps_go_on_through_an_upgrade_that_names_each_restart(second_release, lab, connect):
    dimension = 2500  # More than two frames.
    fleet = ring(lab, second_release, wait_for="all", period=0, dimension=dimension)
    fleet.start_all(old=INPUTS, trusted_domain=True)
    clients = [connect(f"/{robot}/consensus") for robot in INPUTS]
    rng, epochs = np.random.default_rng(0), [0]

    def step():
        inputs = rng.uniform(-1000, 1000, (len(clients), dimension))
        for client, values in zip(clients, inputs, strict=True):
            client.set_input(values)
        lab.until(lambda: all(client.wait(0) for client in clients), "the step")
        epoch, value = the_one([client.wait(0) for client in clients])
        assert np.abs(value - inputs.mean(axis=0)).max() < 1e-9
        assert epoch > epochs[-1]
        epochs.append(epoch)
        return epoch

    def members_from(epoch):
        lab.until(lambda: all(one.members and one.members.epoch >= epoch for one in clients))
        found = [client.members for client in clients]
        return {(one.epoch, "".join(one.robots), "".join(one.restarted)) for one in found}

    epoch = step()
    assert members_from(epoch) == {(epoch, "abcde", "")}
    for robot in "cedab":
        assert lab.robots[robot].stop() == 0
        fleet.start(robot, old=False, trusted_domain=True)
        epoch = step()
        step()
        step()
        assert members_from(epoch) == {(epoch, "abcde", robot)}


def test_a_numbered_step_is_refused_beside_a_released_node_and_others_go_on(
    second_release, lab, connect
):
    ring(lab, second_release, wait_for="all", period=0).start_all(old=OLD, trusted_domain=True)
    clients = {robot: connect(f"/{robot}/consensus") for robot in INPUTS}
    with pytest.raises(BadInput, match="b must be upgraded"):
        clients["c"].step(1, PATIENCE_S, number=0)
    for robot, value in INPUTS.items():
        clients[robot].set_input(value)
    lab.until(lambda: all(client.wait(0) for client in clients.values()), "the step")


def test_programs_on_either_client_take_steps_with_either_node(second_release, lab):
    ring(lab, second_release, wait_for="all", period=0.1).start_all(old=OLD, trusted_domain=True)
    factors, old_programs = range(1, 7), "ad"
    programs = {}
    for robot, value in INPUTS.items():
        prefix = second_release.prefix if robot in old_programs else ()
        inputs = [value / factor for factor in factors]
        programs[robot] = lab.spawn([*prefix, sys.executable, PROGRAM, robot, *inputs])
    lab.until(
        lambda: (
            any(one.poll() for one in programs.values())
            or all(one.poll() == 0 for one in programs.values())
        ),
        "the programs to end",
    )
    assert [one.returncode for one in programs.values()] == [0] * len(programs)
    seen = {robot: json.loads(one.log.splitlines()[-1]) for robot, one in programs.items()}
    for robot, one in seen.items():
        assert (str(second_release.install) in one["client"]) == (robot in old_programs)
        assert (one["steps"], one["members"]) == (seen["a"]["steps"], list(INPUTS))
    means = [sum(INPUTS.values()) / len(INPUTS) / factor for factor in factors]
    assert [value for value, _ in seen["a"]["steps"]] == pytest.approx(means, abs=1e-9)


def test_every_kind_of_quantity_has_the_released_bits_on_all_robots(second_release, lab, connect):
    folder, pins = FIXTURES[SECOND_RELEASE], pinned(SECOND_RELEASE, "quantities")
    settings = yaml.safe_load((folder / "fleets" / "quantities.yaml").read_text())
    # The lab writes the quantities in another order, so the inputs go by name.
    stored = fleet_in(folder, "quantities")
    table = load_inputs(folder / "inputs" / "by_position.csv", stored)
    inputs = {robot: split(stored, values) for robot, values in table.items()}
    fleet = ring(lab, second_release, inputs, **settings)
    fleet.start_all(old=OLD, trusted_domain=True)
    heard = {
        name: [lab.record(Agreement, f"/{r}/consensus/{name}/agreement", LATCHED) for r in INPUTS]
        for name in settings["quantities"]
    }

    def until_all(name, condition):
        lab.until(lambda: all(one and condition(one[-1]) for one in heard[name]), name)
        return [one[-1] for one in heard[name]]

    def assert_as_released(name, epoch=0):
        released = np.array(ast.literal_eval(pins[f"quantities.yaml {name} value"]), float)
        results = until_all(name, lambda one: one.agreed and one.epoch >= epoch)
        assert {one.value.tobytes() for one in results} == {released.tobytes()}, name

    for name in heard:
        assert_as_released(name)
    for place, robot in enumerate(INPUTS):
        connect(f"/{robot}/consensus/heading").set_input((place - 2) * math.tau / len(INPUTS))
    results = until_all("heading", lambda one: not one.value)
    assert {(one.agreed, one.status) for one in results} == {(False, Agreement.STATUS_AGREED)}
    lab.until(lambda: not any(lab.latest(robot).value for robot in INPUTS), "no whole value")
    for name in heard.keys() - {"heading"}:
        assert_as_released(name, results[0].epoch)

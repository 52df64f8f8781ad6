"""`status` on real nodes whose results stand, though something is wrong."""

import json

import pytest
from ros_support import CLI, PATIENCE_S, TRIO, TRIO_MEAN

from consensus_ros.crypto.keystore import write_keys
from consensus_ros.msg import Vector
from consensus_ros.ros.client import ConsensusClient

pytestmark = pytest.mark.long

FIVE = {"a": 10, "b": 20, "c": 60, "d": 110, "e": 300}
OPEN = {"robots": "any", "protocol": "direct", "period": 0}


def start_status(lab, *arguments):
    return lab.spawn([*CLI, "status", lab.fleet_file, *arguments], COLUMNS="200")


def status(lab, *arguments):
    process = start_status(lab, *arguments)
    lab.until(lambda: process.poll() is not None, "status")
    return process


def test_every_robot_of_an_open_fleet_has_a_row_which_it_keeps_when_it_dies(lab):
    lab.fleet(FIVE, **OPEN)
    for robot in FIVE:
        lab.start(robot)
    lab.until_agreed(100)
    done = status(lab, "--json", "--timeout", PATIENCE_S)
    rows = json.loads(done.log)["robots"]
    assert done.returncode == 0 and list(rows) == list(FIVE)
    assert all(row["result_age_s"] > 0 for row in rows.values())

    watch = start_status(lab, "--watch")
    lab.until(lambda: "Robots heard: 5. The fleet agrees." in watch.log)
    lab.robots["e"].stop()
    lab.until(lambda: "Robots heard: 4. The fleet agrees." in watch.log.rpartition("heard: 5")[2])
    last_row = [line for line in watch.log.splitlines() if line.startswith("e ")][-1]
    assert "not heard" in last_row and " s ago" in last_row and "fallen silent" in last_row

    write_keys("lab", ["a"], lab.folder / "other")
    lab.until(lambda: "may be the wrong one" in status(lab, "--keystore", lab.folder / "other").log)


def test_a_stalled_step_gives_status_1_and_names_the_robot(lab):
    lab.fleet(protocol="direct", wait_for="all", period=0)
    lab.start_all(trusted_domain=True)
    clients = {robot: ConsensusClient(lab.node, f"/{robot}/consensus") for robot in TRIO}
    for robot, client in clients.items():
        client.set_input(TRIO[robot])
    lab.until_agreed(TRIO_MEAN)
    for robot in "ac":
        clients[robot].set_input(1)
    lab.until(lambda: "the next step waits for" in lab.latest("a").detail)
    watch = start_status(lab, "--watch")
    lab.until(lambda: "robots holding the next step up: b." in watch.log)
    assert status(lab).returncode == 1
    clients["b"].set_input(1)
    lab.until_agreed(1)
    assert status(lab, "--timeout", PATIENCE_S).returncode == 0
    for client in clients.values():
        client.close()


def test_refused_inputs_are_shown_without_their_numbers(lab):
    lab.fleet(TRIO, protocol="direct")
    lab.start_all(trusted_domain=True)
    lab.until_agreed(TRIO_MEAN)
    inputs = lab.node.create_publisher(Vector, "/b/consensus/input", 1)
    lab.node.create_timer(0.2, lambda: inputs.publish(Vector(values=[98765.0])))
    watch = start_status(lab, "--watch")
    lab.until(lambda: "The fleet agrees, but without the refused inputs of b." in watch.log)
    assert "its inputs are refused" in watch.log and "98765" not in watch.log

"""The rclcpp example, built as a user's package."""

import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from control_support import SHARE
from ros_support import PATIENCE_S, TRIO

from consensus_ros.ros.client import ConsensusClient

has_resource = pytest.importorskip("ament_index_python.resources").has_resource


pytestmark = [
    pytest.mark.long,
    pytest.mark.skipif(not has_resource("packages", "rclcpp"), reason="rclcpp is not installed"),
]


def build(lab):
    paths = "--paths", SHARE / "examples" / "cpp_client"
    python = f"-DPython3_EXECUTABLE={sys.executable}"
    colcon = lab.spawn([sys.executable, "-m", "colcon", "build", *paths, "--cmake-args", python])
    assert colcon.wait(900) == 0


def test_a_learner_numbers_its_steps_beside_clients_and_is_sent_on_when_it_is_late(lab):
    build(lab)
    lab.fleet(protocol="direct", wait_for="all", period=0, step_timeout=1, min_participants=2)
    lab.start_all(trusted_domain=True)

    def take_steps(robot):
        with ConsensusClient(lab.node, f"/{robot}/consensus") as client:
            number = 5
            while client.step(4, PATIENCE_S, number=number) == 4:
                number += 1
            return client.members.robots

    with ThreadPoolExecutor(2) as pool:
        others = pool.map(take_steps, "bc")
        options = "-r", "__ns:=/a", "-p", "target:=10.0", "-p", "steps:=1000"
        lab.spawn(["build/consensus_cpp_client/learner", "--ros-args", *options])
        assert list(others) == [["a", "b", "c"]] * 2


def test_it_gives_an_input_to_a_late_node_and_notices_its_death(lab):
    build(lab)
    client = lab.spawn(["build/consensus_cpp_client/client", "--ros-args", "-r", "__ns:=/a"])
    lab.until(lambda: "not alive" in client.log)
    lab.fleet(TRIO, protocol="direct")
    lab.start_all(trusted_domain=True)
    lab.until(lambda: f"3 robots agree on {(0.82 + TRIO['b'] + TRIO['c']) / 3:.6f}" in client.log)
    lab.robots["a"].kill()
    lab.until(lambda: client.log.endswith("not alive.\n"))

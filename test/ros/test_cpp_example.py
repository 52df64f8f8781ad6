"""The rclcpp example, built as a user's package."""

import sys

import pytest
from control_support import SHARE
from ros_support import TRIO

has_resource = pytest.importorskip("ament_index_python.resources").has_resource


@pytest.mark.long
@pytest.mark.skipif(not has_resource("packages", "rclcpp"), reason="rclcpp is not installed")
def test_it_gives_an_input_to_a_late_node_and_notices_its_death(lab):
    paths = "--paths", SHARE / "examples" / "cpp_client"
    python = f"-DPython3_EXECUTABLE={sys.executable}"
    build = lab.spawn([sys.executable, "-m", "colcon", "build", *paths, "--cmake-args", python])
    assert build.wait(900) == 0
    client = lab.spawn(["build/consensus_cpp_client/client", "--ros-args", "-r", "__ns:=/a"])
    lab.until(lambda: "not alive" in client.log)
    lab.fleet(TRIO, protocol="direct")
    lab.start_all(trusted_domain=True)
    lab.until(lambda: f"3 robots agree on {(0.82 + TRIO['b'] + TRIO['c']) / 3:.6f}" in client.log)
    lab.robots["a"].kill()
    lab.until(lambda: client.log.endswith("not alive.\n"))

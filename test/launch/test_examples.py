"""The examples that need launch, run as their documentation says."""

import os
import re
import runpy
import sys
from unittest import mock

import pytest

pytest.importorskip("launch_testing", reason="launch_testing is not installed")

from control_support import ROS2, SHARE
from ros_support import Lab
from std_msgs.msg import Bool

LAUNCH_TEST = [sys.executable, "-m", "launch_testing.launch_test"]


@pytest.mark.long
def test_the_example_of_a_launch_test_passes(tmp_path):
    with Lab(tmp_path) as lab:
        process = lab.spawn([*LAUNCH_TEST, SHARE / "examples" / "fleet_launch_test.py"])
        assert process.wait(300) == 0
        assert "test_the_average_follows_an_input" in process.log


@pytest.mark.long
def test_in_the_battery_example_the_emptiest_robot_charges(tmp_path):
    pytest.importorskip("ros2launch", reason="ros2 launch is not installed")
    with Lab(tmp_path) as lab:
        launch_file = SHARE / "examples" / "battery" / "battery.launch.py"
        process = lab.spawn([*ROS2, "launch", "--noninteractive", launch_file])
        fullest, emptiest = (lab.record(Bool, f"/{robot}/charge") for robot in ("ada", "dot"))
        lab.watch("dot")
        lab.until(lambda: fullest and emptiest and emptiest[-1].data, "dot to charge")
        assert not fullest[-1].data
        assert lab.until(lambda: lab.latest("dot").value)[0] == pytest.approx(0.6, abs=0.2)
        assert process.stop() == 0
        assert process.log.count("process has finished cleanly") == 12


@pytest.mark.long
def test_the_training_example_matches_central_training_and_draws_that(tmp_path):
    pytest.importorskip("ros2launch", reason="ros2 launch is not installed")
    with Lab(tmp_path) as lab:
        launch_file = SHARE / "examples" / "training" / "training.launch.py"
        process = lab.spawn([*ROS2, "launch", "--noninteractive", launch_file])
        assert process.wait(300) == 0
        assert float(re.search(r"differ by (\S+) at most", process.log)[1]) < 1e-9
        assert (tmp_path / "training.png").read_bytes().startswith(b"\x89PNG")
        assert process.log.count("process has finished cleanly") == 9


def test_the_example_of_a_launch_test_keeps_itself_on_the_machine_on_humble_too():
    environment = {"ROS_DISTRO": "humble", "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}
    with mock.patch.dict(os.environ, environment):
        runpy.run_path(SHARE / "examples" / "fleet_launch_test.py")
        assert os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
        assert os.environ["ROS_LOCALHOST_ONLY"] == "1"

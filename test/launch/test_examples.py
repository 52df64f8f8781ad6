"""The examples that need launch, run as their documentation says."""

import os
import runpy
import sys
from unittest import mock

import numpy as np
import pytest
import yaml

pytest.importorskip("launch_testing", reason="launch_testing is not installed")

from control_support import ROS2, SHARE, centroid, near, position
from nav_msgs.msg import OccupancyGrid, Odometry
from ros_support import LATCHED, Lab
from std_msgs.msg import Bool, String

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
def test_the_training_example_runs_from_its_launch_file(tmp_path):
    pytest.importorskip("ros2launch", reason="ros2 launch is not installed")
    pytest.importorskip("sklearn", reason="scikit-learn is not installed")
    with Lab(tmp_path) as lab:
        launch_file = SHARE / "examples" / "training" / "training.launch.py"
        process = lab.spawn([*ROS2, "launch", "--noninteractive", launch_file])
        assert process.wait(300) == 0
        assert "end on the same model" in process.log
        assert (tmp_path / "training.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.long
def test_the_yard_agrees_on_each_quantity_from_its_drivers_topics(tmp_path):
    pytest.importorskip("ros2launch", reason="ros2 launch is not installed")
    resultant = np.exp(1j * np.array([3.0, -3.1, 2.9, -2.8])).mean()
    weights = 1 / np.array([0.25, 1, 0.25, 4])
    seen = [[10.2, 4.9], [9.6, 5.3], [10.1, 5], [12, 3.5]]
    expected = {
        "battery": [0.69],
        "lowest": [0.3],
        "heading": [np.angle(resultant), abs(resultant)],
        "dock": [2, 1, 1],
        "target": [*np.average(seen, 0, weights), *np.eye(2).ravel() / weights.sum()],
    }
    with Lab(tmp_path) as lab:
        launch_file = SHARE / "examples" / "yard" / "yard.launch.xml"
        process = lab.spawn([*ROS2, "launch", "--noninteractive", launch_file])
        for name, value in expected.items():
            keys = [f"/{robot}/consensus/{name}" for robot in ("ada", "bob", "cy", "dot")]
            for key in keys:
                lab.watch(key, f"{key}/agreement")
            lab.until_agreed(value, keys)
        assert process.stop() == 0
        assert process.log.count("process has finished cleanly") == 8


@pytest.mark.long
def test_three_companies_merge_maps_and_auction_a_job_and_none_gains_a_vote(tmp_path):
    pytest.importorskip("ros2launch", reason="ros2 launch is not installed")
    folder, picture = SHARE / "examples" / "companies", tmp_path / "maps.png"
    displays = yaml.safe_load((folder / "companies.rviz").read_text())["Visualization Manager"]
    with Lab(tmp_path) as lab:
        launch = [*ROS2, "launch", "--noninteractive", folder / "companies.launch.py"]
        process = lab.spawn([*launch, f"picture:={picture}"])
        for name, value in {"wait": [75], "dock": [2, 3], "job": [185]}.items():
            keys = [f"/{robot}/consensus/{name}" for robot in ("acme_3", "bolt_1", "cargo_1")]
            for key in keys:
                lab.watch(key, f"{key}/agreement")
            lab.until_agreed(value, keys)
        winners = lab.record(String, "/acme_2/consensus/job/value", LATCHED)
        assert lab.until(lambda: winners)[-1].data == "bolt_1"
        maps = [
            lab.record(OccupancyGrid, one["Topic"]["Value"], LATCHED)
            for one in displays["Displays"]
        ]
        lab.until(lambda: all(maps) and "Drew" in process.log)
        merged, *own = (
            np.sum(np.array(one[-1].data) >= 0) * one[-1].info.resolution ** 2 for one in maps
        )
        assert 1.5 * max(own) < merged < sum(own)
        assert picture.read_bytes().startswith(b"\x89PNG")
        lab.until(lambda: "process has finished cleanly" in process.log)
        assert process.stop() == 0
        assert process.log.count("process has finished cleanly") == 10


@pytest.mark.long
@pytest.mark.parametrize("drive", ["holonomic", "differential"])
def test_a_private_rendezvous_ends_at_the_starting_centroid_on_a_busy_machine(tmp_path, drive):
    pytest.importorskip("ros2launch", reason="ros2 launch is not installed")
    launch_file = SHARE / "launch" / "rendezvous.launch.py"
    start_pose = runpy.run_path(launch_file)["start_pose"]
    goal = centroid(complex(*start_pose(place, 4)[:2]) for place in range(4))
    with Lab(tmp_path) as lab:
        for _ in range(2):
            lab.spawn([sys.executable, "-c", "import time\nwhile time.process_time() < 8: pass"])
        robots = ("north", "west", "south", "east")
        tracks = [lab.record(Odometry, f"/{robot}/odom", 1) for robot in robots]
        options = "strategy:=centroid", f"drive:={drive}"
        process = lab.spawn([*ROS2, "launch", "--noninteractive", launch_file, *options])
        lab.until(lambda: all(one and position(one[-1]) == near(goal, 0.002) for one in tracks))
        assert process.stop() == 0


def test_the_example_of_a_launch_test_keeps_itself_on_the_machine_on_humble_too():
    environment = {"ROS_DISTRO": "humble", "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}
    with mock.patch.dict(os.environ, environment):
        runpy.run_path(SHARE / "examples" / "fleet_launch_test.py")
        assert os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
        assert os.environ["ROS_LOCALHOST_ONLY"] == "1"

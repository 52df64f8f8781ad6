"""fleet.launch.py, under launch_testing."""

import tempfile
import unittest
from pathlib import Path

import pytest

pytest.importorskip("launch_testing", reason="launch_testing is not installed")

import launch_testing.actions
import launch_testing.asserts
from ament_index_python import get_package_share_path
from launch import LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription, SetEnvironmentVariable
from ros_support import Lab

CASES = {
    "demo": ({}, [f"pi{n}" for n in range(1, 7)], [2936 / 6], 1e-6),
    "vectors": (
        {
            "fleet_file": "fleet: lab\nrobots: [no, y, c]\ndimension: 3\nbound: 1000\n",
            "inputs": "no,-1,-2.5,3\ny,-1000,0,4\nc,-1,-0.5,-13\n",
        },
        ["no", "y", "c"],
        [-334, -1, -2],
        1e-6,
    ),
    "tiny": (
        {
            "fleet_file": "fleet: lab\nrobots: [a, b, c]\nbound: 1e-8\ntolerance: 1e-16\n",
            "inputs": "a,1e-9\nb,2e-9\nc,4.5e-9\n",
        },
        ["a", "b", "c"],
        [2.5e-9],
        1e-16,
    ),
}


@pytest.mark.long
@pytest.mark.launch_test
@launch_testing.parametrize("case", list(CASES))
def generate_test_description(case):
    folder = tempfile.TemporaryDirectory()
    lab = Lab(folder.name)
    arguments = []
    for name, text in CASES[case][0].items():
        (lab.folder / f"my {name}").write_text(text)
        arguments.append((name, str(lab.folder / f"my {name}")))
    launch_file = get_package_share_path("consensus_ros") / "launch" / "fleet.launch.py"
    fleet = GroupAction(
        [
            *(SetEnvironmentVariable(*pair) for pair in lab.env.items() if "ROS_" in pair[0]),
            IncludeLaunchDescription(str(launch_file), launch_arguments=arguments),
        ]
    )
    description = LaunchDescription([fleet, launch_testing.actions.ReadyToTest()])
    return description, {"lab": lab, "folder": folder}


class TestFleet(unittest.TestCase):
    def test_every_robot_agrees(self, lab, case):
        _, robots, expected, tolerance = CASES[case]
        for robot in robots:
            lab.watch(robot)
        for agreement in lab.until_agreed(expected, tolerance=tolerance):
            assert agreement.participants == len(robots)


@launch_testing.post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_every_node_exits_cleanly_and_its_keys_are_gone(self, proc_info, lab, folder, case):
        with folder, lab:
            launch_testing.asserts.assertExitCodes(proc_info)
            words = [word for process in proc_info for word in process.cmd]
            keystores = [word.split('"')[1] for word in words if word.startswith("keystore:=")]
            assert len(keystores) == len(CASES[case][1])
            assert not any(Path(keystore).parents[1].exists() for keystore in keystores)

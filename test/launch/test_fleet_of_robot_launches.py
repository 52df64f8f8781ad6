"""robot.launch.py, included once per robot, under launch_testing."""

import tempfile
import unittest

import pytest
import yaml

pytest.importorskip("launch_testing", reason="launch_testing is not installed")

import launch_testing.actions
import launch_testing.asserts
from ament_index_python import get_package_share_path
from launch import LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription, SetEnvironmentVariable
from ros_support import TRIO, TRIO_MEAN, Lab


@pytest.mark.launch_test
def generate_test_description():
    def robot(**arguments):
        path = get_package_share_path("consensus_ros") / "launch" / "robot.launch.py"
        settings = [SetEnvironmentVariable(*pair) for pair in lab.env.items() if "ROS_" in pair[0]]
        include = IncludeLaunchDescription(str(path), launch_arguments=arguments.items())
        return GroupAction([*settings, include])

    folder = tempfile.TemporaryDirectory()
    lab = Lab(folder.name)
    lab.fleet(TRIO)
    params_file = lab.folder / "params.yaml"
    from_file = {**lab.local.parameters("c"), "autostart": False}
    params_file.write_text(yaml.safe_dump({"/**": {"ros__parameters": from_file}}))
    robots = [
        robot(**lab.local.parameters("a")),
        robot(**lab.local.parameters("b"), namespace="site/two", use_sim_time="True"),
        robot(params_file=str(params_file), autostart="true", log_level="warn"),
    ]
    description = LaunchDescription([*robots, launch_testing.actions.ReadyToTest()])
    return description, {"lab": lab, "folder": folder}


class TestRobots(unittest.TestCase):
    def test_arguments_and_a_params_file_both_start_a_robot(self, lab):
        lab.watch("a")
        lab.watch("b", "/site/two/consensus/agreement")
        lab.watch("c")
        a, b, _ = lab.until_agreed(TRIO_MEAN)
        assert a.header.stamp.sec > 0 and b.header.stamp.sec == 0


@launch_testing.post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_every_node_exits_cleanly(self, proc_info, lab, folder):
        with folder, lab:
            launch_testing.asserts.assertExitCodes(proc_info)

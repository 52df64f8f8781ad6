"""rendezvous.launch.py, under launch_testing."""

import tempfile
import unittest

import pytest

pytest.importorskip("launch_testing", reason="launch_testing is not installed")

import launch_testing.actions
import launch_testing.asserts
from control_support import SHARE, position, spread
from launch import LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription, SetEnvironmentVariable
from nav_msgs.msg import Odometry
from ros_support import Lab

CORNERS = {"north": 1j, "west": -1, "south": -1j, "east": 1}


@pytest.mark.long
@pytest.mark.launch_test
def generate_test_description():
    folder = tempfile.TemporaryDirectory()
    lab = Lab(folder.name)
    tracks = {robot: lab.record(Odometry, f"/{robot}/odom") for robot in CORNERS}
    launch_file = SHARE / "launch" / "rendezvous.launch.py"
    fleet = GroupAction(
        [
            *(SetEnvironmentVariable(*pair) for pair in lab.env.items() if "ROS_" in pair[0]),
            IncludeLaunchDescription(
                str(launch_file), launch_arguments=[("formation_radius", "1")]
            ),
        ]
    )
    description = LaunchDescription([fleet, launch_testing.actions.ReadyToTest()])
    return description, {"lab": lab, "folder": folder, "tracks": tracks}


class TestRendezvous(unittest.TestCase):
    def test_the_robots_form_a_square(self, lab, tracks):
        def centres():
            return [position(tracks[robot][-1]) - corner for robot, corner in CORNERS.items()]

        lab.until(lambda: all(tracks.values()) and spread(centres()) < 0.01, "the formation")
        assert spread(position(track[0]) - CORNERS[robot] for robot, track in tracks.items()) > 1


@launch_testing.post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_every_process_exits_cleanly(self, proc_info, lab, folder):
        lab.close()
        folder.cleanup()
        assert len(proc_info.process_names()) == 3 * len(CORNERS)
        launch_testing.asserts.assertExitCodes(proc_info)

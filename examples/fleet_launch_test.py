"""A launch_testing test to copy: it starts a fleet with throwaway keys and reads its result.

launch_test examples/fleet_launch_test.py
"""

import os
import unittest

import launch_testing
import pytest
import rclpy
from launch import LaunchDescription
from launch_testing.actions import ReadyToTest

from consensus_ros.fleet.demo import DEMO_FLEET
from consensus_ros.ros.client import ConsensusClient
from consensus_ros.ros.launching import fleet_actions
from consensus_ros.ros.local_fleet import LocalFleet

# The domain is trusted, so keep it on this machine. Humble knows only the second variable.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"

INPUTS = {"pi1": 10, "pi2": 20, "pi3": 30, "pi4": 40, "pi5": 50, "pi6": 60}


@pytest.mark.launch_test
def generate_test_description():
    fleet = LocalFleet(DEMO_FLEET, INPUTS)
    # Add your own nodes to this list.
    return LaunchDescription([*fleet_actions(fleet, trusted_domain=True), ReadyToTest()])


class TestFleet(unittest.TestCase):
    def test_the_average_follows_an_input(self):
        rclpy.init()
        self.addCleanup(rclpy.shutdown)
        with ConsensusClient(rclpy.create_node("tester"), "/pi1/consensus") as client:
            self.assertAlmostEqual(client.wait(120).value[0], 35, delta=1e-6)
            client.set_input(70)
            self.assertAlmostEqual(client.wait(120).value[0], 45, delta=1e-6)


@launch_testing.post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_exit_codes(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)

"""Starting the controller, simulated bases and examples, and reading where the robots are."""

import sys
from pathlib import Path

import pytest
import ros_support  # noqa: F401 (skips the importing module without ROS)
from ament_index_python.packages import get_package_prefix, get_package_share_directory

from consensus_ros.ros.common.arguments import parameter_arguments

PROGRAMS = Path(get_package_prefix("consensus_ros"), "lib", "consensus_ros")
ROS2 = [sys.executable, "-c", "import sys; from ros2cli.cli import main; sys.exit(main())"]
SHARE = Path(get_package_share_directory("consensus_ros"))


def start_program(lab, program, robot, **parameters):
    """`program` is an executable of the package, or the full path of a script."""
    arguments = ["--ros-args", "-r", f"__ns:=/{robot}", *parameter_arguments(parameters)]
    return lab.spawn([sys.executable, PROGRAMS / program, *arguments])


def position(odometry):
    point = odometry.pose.pose.position
    return complex(point.x, point.y)


def centroid(points):
    points = list(points)
    return sum(points) / len(points)


def spread(points):
    points = list(points)
    return max(abs(one - other) for one in points for other in points)


def near(point, distance):
    return pytest.approx(point, rel=0, abs=distance)

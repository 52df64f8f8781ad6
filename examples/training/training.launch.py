"""Four robots train one model on data that never leaves them. It ends with a plot."""

import sys
from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, Shutdown
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from consensus_ros.ros.launching import fleet_actions
from consensus_ros.ros.local_fleet import LocalFleet

HERE = Path(__file__).parent


def script(name, **options):
    path = str(HERE / f"{name}.py")
    return Node(
        executable=sys.executable, arguments=[path], exec_name=name, output="screen", **options
    )


def generate_launch_description():
    local = LocalFleet(HERE / "fleet.yaml")
    robots = list(local.fleet.robots)
    parameters = {"robots": robots, "plot": LaunchConfiguration("plot")}
    return LaunchDescription(
        [
            DeclareLaunchArgument("plot", default_value="training.png", description="The picture."),
            *fleet_actions(local, trusted_domain=True),
            *(script("learner", namespace=robot) for robot in robots),
            script("referee", parameters=[parameters], on_exit=Shutdown()),
        ]
    )

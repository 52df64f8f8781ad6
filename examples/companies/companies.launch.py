"""Three companies, each with an authority of its own, merge their maps and auction a job.

They also agree on the median wait, and hold a vote. acme has started a third robot to tie the vote.
Its `max_robots` is 2, so that robot only relays. One robot of each company has a map.

See a result with: ros2 topic echo /cargo_1/consensus/job/value
Add rviz:=true to see the maps, or picture:=maps.png to draw them.
"""

import sys
from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from consensus_ros.ros.launching import fleet_actions
from consensus_ros.ros.local_fleet import LocalFleet

HERE = Path(__file__).parent
MAPPERS = ("acme_1", "bolt_1", "cargo_1")


def script(name, *arguments, **options):
    command = [str(HERE / f"{name}.py"), *arguments]
    return Node(executable=sys.executable, arguments=command, exec_name=name, **options)


def draw_if_asked(context):
    picture = LaunchConfiguration("picture").perform(context)
    return [script("draw_maps", picture, *MAPPERS, output="screen")] if picture else []


def generate_launch_description():
    local = LocalFleet(HERE / "fleet.yaml", HERE / "inputs.csv")
    rviz = Node(
        package="rviz2",
        executable="rviz2",
        arguments=["-d", str(HERE / "companies.rviz")],
        condition=IfCondition(LaunchConfiguration("rviz")),
    )
    return LaunchDescription(
        [
            DeclareLaunchArgument("rviz", default_value="false", description="Start RViz."),
            DeclareLaunchArgument("picture", default_value="", description="A PNG to draw."),
            # Nothing here is private: the robots are simulated.
            *fleet_actions(local, trusted_domain=True, **{"map.input_topic": "map"}),
            *(script("simulated_mapper", robot, namespace=robot) for robot in MAPPERS),
            OpaqueFunction(function=draw_if_asked),
            rviz,
        ]
    )

"""Simulated bases that meet, or take up a formation."""

import cmath
import math
from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction
from launch_ros.actions import Node

from consensus_ros.errors import BadInput
from consensus_ros.fleet.file import load_fleet
from consensus_ros.ros.drive.steering import DRIVES, STRATEGIES
from consensus_ros.ros.launching import fleet_actions
from consensus_ros.ros.local_fleet import LocalFleet

CONFIG = Path(get_package_share_directory("consensus_ros"), "config")


def start_pose(place, count):
    """Around the origin, but unevenly, so that the meeting point is not the origin itself."""
    angle = math.tau * place / count + 0.5 * math.sin(3 * place + 1)
    position = cmath.rect(2.0 + 0.8 * math.cos(2 * place), angle + math.pi / 2)
    return [position.real, position.imag, float(place)]


def start_fleet(context):
    arguments = context.launch_configurations
    fleet_file, strategy, mode = arguments["fleet_file"], arguments["strategy"], "continuous"
    if strategy == "centroid":
        mode = "average"
        if fleet_file == str(CONFIG / "rendezvous.yaml"):
            fleet_file = str(CONFIG / "rendezvous_centroid.yaml")
    fleet = load_fleet(Path(fleet_file))
    if (fleet.mode, fleet.dimension) != (mode, 2) or fleet.quantities:
        raise BadInput(
            f"{fleet_file}: a rendezvous needs mode: {mode} and dimension: 2, under "
            f"strategy:={strategy}."
        )
    radius, max_speed = float(arguments["formation_radius"]), float(arguments["max_speed"])
    # Nothing here is private: the positions are simulated.
    actions = fleet_actions(LocalFleet(fleet_file), trusted_domain=True)
    for place, robot in enumerate(fleet.robots):
        corner = cmath.rect(radius, math.tau * place / len(fleet.robots) + math.pi / 2)
        nodes = {
            "simulated_base": {"start": start_pose(place, len(fleet.robots))},
            "consensus_controller": {
                "offset": [corner.real, corner.imag],
                "max_speed": max_speed,
                "strategy": strategy,
            },
        }
        actions += [
            Node(
                package="consensus_ros",
                executable=executable,
                namespace=robot,
                parameters=[{"drive": arguments["drive"], **parameters}],
                output="screen",
            )
            for executable, parameters in nodes.items()
        ]
    return actions


def generate_launch_description():
    # A group, so that these defaults stay out of a file that includes this one.
    fleet = GroupAction(
        [
            DeclareLaunchArgument(
                "fleet_file",
                default_value=str(CONFIG / "rendezvous.yaml"),
                description="A fleet file with dimension: 2, and the mode that the strategy needs.",
            ),
            DeclareLaunchArgument(
                "strategy",
                default_value=STRATEGIES[0],
                choices=STRATEGIES,
                description="Follow the neighbours in continuous mode, or agree on the centroid.",
            ),
            DeclareLaunchArgument(
                "drive", default_value=DRIVES[0], choices=DRIVES, description="The kind of base."
            ),
            DeclareLaunchArgument(
                "formation_radius",
                default_value="0",
                description="Stand evenly on a circle of this radius, in metres; 0 to meet.",
            ),
            DeclareLaunchArgument(
                "max_speed", default_value="2.0", description="The speed limit, in m/s."
            ),
            OpaqueFunction(function=start_fleet),
        ]
    )
    return LaunchDescription([fleet])

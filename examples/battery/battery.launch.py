"""Four robots that follow the fleet's mean battery level. Each decides whether to charge."""

import sys
from pathlib import Path

from launch import LaunchDescription
from launch_ros.actions import Node

from consensus_ros.ros.launching import fleet_actions
from consensus_ros.ros.local_fleet import LocalFleet

HERE = Path(__file__).parent
START_LEVELS = {"ada": 0.9, "bob": 0.8, "cy": 0.75, "dot": 0.3}


def script(name, robot, **parameters):
    return Node(
        executable=sys.executable,
        arguments=[str(HERE / f"{name}.py")],
        exec_name=name,
        namespace=robot,
        parameters=[parameters],
        output="screen",
    )


def generate_launch_description():
    actions = fleet_actions(LocalFleet(HERE / "fleet.yaml"), trusted_domain=True)
    for robot, level in START_LEVELS.items():
        actions += [
            script("simulated_battery", robot, start_level=level),
            script("charge_planner", robot),
        ]
    return LaunchDescription(actions)

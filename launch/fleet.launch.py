"""Every robot of a fleet on this machine, with throwaway keys."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction

from consensus_ros.fleet.demo import DEMO_FLEET, DEMO_INPUTS
from consensus_ros.ros.launching import fleet_actions
from consensus_ros.ros.local_fleet import LocalFleet


def start_fleet(context):
    arguments = context.launch_configurations
    local = LocalFleet(arguments["fleet_file"], arguments["inputs"])
    return fleet_actions(local, log_level=arguments["log_level"])


def generate_launch_description():
    # A group, so that these defaults stay out of a file that includes this one.
    fleet = GroupAction(
        [
            DeclareLaunchArgument(
                "fleet_file", default_value=str(DEMO_FLEET), description="The fleet file."
            ),
            DeclareLaunchArgument(
                "inputs",
                default_value=str(DEMO_INPUTS),
                description="A CSV file with a row per robot: its name, then its input.",
            ),
            DeclareLaunchArgument("log_level", default_value="info", description="The log level."),
            OpaqueFunction(function=start_fleet),
        ]
    )
    return LaunchDescription([fleet])

"""One robot's node. In a launch file of your own, prefer the action `ConsensusRobot`.

An argument that is left empty comes from `params_file`, or keeps the node's default.
"""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction

from consensus_ros.ros.bringup.action import SETTINGS, ConsensusRobot
from consensus_ros.ros.bringup.inheritance import refuse_inherited
from consensus_ros.ros.node.parameters import quantity_of_parameter

DEFAULTS = {**dict.fromkeys(SETTINGS, ""), "log_level": "info"}


def start_robot(context):
    refuse_inherited(context)
    given = context.launch_configurations
    named = {name: value for name, value in given.items() if quantity_of_parameter(name)}
    return [ConsensusRobot(**{name: given.get(name, DEFAULTS[name]) for name in SETTINGS}, **named)]


def generate_launch_description():
    arguments = [
        DeclareLaunchArgument(name, default_value=DEFAULTS[name], description=description)
        for name, description in SETTINGS.items()
    ]
    # The group keeps these defaults from displacing those that the including file declares later.
    return LaunchDescription([GroupAction(arguments), OpaqueFunction(function=start_robot)])

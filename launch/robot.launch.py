"""One robot's node, to include in its bringup.

An argument that is left empty comes from `params_file`, or keeps the node's default.
"""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from consensus_ros.ros.local_fleet import parameter_arguments
from consensus_ros.ros.node.parameters import PARAMETERS

NODE_PARAMETERS = {**PARAMETERS, "use_sim_time": (False, "Take message stamps from /clock.")}


def start_robot(context):
    arguments = context.launch_configurations
    ros_arguments = ["--log-level", arguments["log_level"]]
    if arguments["params_file"]:
        ros_arguments += ["--params-file", str(Path(arguments["params_file"]).expanduser())]
    for name, (default, _) in NODE_PARAMETERS.items():
        if arguments[name] and isinstance(default, str):
            ros_arguments += parameter_arguments({name: arguments[name]})
        elif arguments[name]:
            ros_arguments += ["-p", f"{name}:={arguments[name]}"]
    node = Node(
        package="consensus_ros",
        executable="consensus_node",
        namespace=arguments["namespace"] or None,
        ros_arguments=ros_arguments,
        output="screen",
    )
    return [node]


def generate_launch_description():
    descriptions = {
        **{name: description for name, (_, description) in NODE_PARAMETERS.items()},
        "namespace": "The node's namespace; /<robot> if empty.",
        "params_file": "A ROS parameter file.",
    }
    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(name, default_value="", description=description)
                for name, description in descriptions.items()
            ),
            DeclareLaunchArgument("log_level", default_value="info", description="The log level."),
            OpaqueFunction(function=start_robot),
        ]
    )

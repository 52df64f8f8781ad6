"""Four robots train one model on data that never leaves them. It ends with a plot."""

import sys
from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess
from launch.substitutions import LaunchConfiguration


def generate_launch_description():
    # Each learner has its node inside it, so there is no other node to start.
    script = str(Path(__file__).with_name("train.py"))
    command = [sys.executable, "-u", script, "--plot", LaunchConfiguration("plot")]
    return LaunchDescription(
        [
            DeclareLaunchArgument("plot", default_value="training.png", description="The picture."),
            ExecuteProcess(cmd=command, name="train", output="screen"),
        ]
    )

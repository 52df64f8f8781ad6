"""Takes the place of a release's `consensus_node`, and runs that with one DDS participant.

A released node ends a participant while it starts, and Fast DDS hangs for good if it discovers
another just then. Today's node keeps its participant for that reason. Here a hidden node does.
"""

import os
import runpy
import sys
from pathlib import Path

import rclpy
from rclpy.parameter import Parameter

holders, init = [], rclpy.init


def init_and_hold(*arguments, **options):
    init(*arguments, **options)
    holder = rclpy.create_node(
        f"_holder_{os.getpid()}",
        use_global_arguments=False,
        enable_rosout=False,
        start_parameter_services=False,
        parameter_overrides=[Parameter("start_type_description_service", value=False)],
    )
    holders.append(holder)


if __name__ == "__main__":
    rclpy.init = init_and_hold
    try:
        runpy.run_path(str(Path(__file__).with_name("released_node")), run_name="__main__")
    except SystemExit as end:
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(end.code or 0)

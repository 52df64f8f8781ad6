"""The command as a user runs it, in a Python that cannot import ROS."""

import subprocess
import sys
from pathlib import Path

import consensus_ros

PACKAGE_PARENT = str(Path(consensus_ros.__file__).parents[1])
WITHOUT_ROS = (
    "import sys; sys.modules['rclpy'] = None; import consensus_ros.cli.main as m; m.main()"
)


def python(code, *arguments, **streams):
    return subprocess.run(
        [sys.executable, "-c", code, *map(str, arguments)],
        cwd=PACKAGE_PARENT,
        text=True,
        timeout=300,
        **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **streams},
    )


def cli(*arguments):
    return python(WITHOUT_ROS, *arguments)


def fleet_file(folder, settings):
    path = folder / "[bold] fleet.yaml"
    path.write_text(f"fleet: f\nrobots: [a, b, c, d]\n{settings}\n")
    return path

"""The command as a user runs it, in a Python that cannot import ROS."""

import io
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import pytest

import consensus_ros
from consensus_ros.cli.main import verbs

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


def verb(*arguments):
    """`cli` in this process, since starting another is nearly all of its time."""
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as end:
        verbs(list(map(str, arguments)), prog_name="consensus-ros")
    return subprocess.CompletedProcess(arguments, end.value.code, out.getvalue(), err.getvalue())


def check(*arguments):
    return verb("check", *arguments)


def fleet_file(folder, settings):
    path = folder / "[bold] fleet.yaml"
    path.write_text(f"fleet: f\nrobots: [a, b, c, d]\n{settings}\n")
    return path

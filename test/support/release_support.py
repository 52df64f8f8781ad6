"""An earlier release, built from the git history beside today's package."""

import fcntl
import os
import subprocess
import sys
from pathlib import Path

import pytest

REPOSITORY = Path(__file__).parents[2]
FIRST_RELEASE = "d21d08d"


class Release:
    """A command after `prefix` finds this release, and nothing of today's package."""

    def __init__(self, commit, folder):
        self.install = folder / "install"
        self.programs = self.install / "lib" / "consensus_ros"
        self.prefix = ["sh", "-c", '. "$0" && exec "$@"', self.install / "local_setup.sh"]
        folder.mkdir(exist_ok=True)
        with (folder / "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not (folder / "built").exists():
                _build(commit, folder)
                (folder / "built").touch()

    def run(self, *arguments):
        """Run a Python script, and return what it printed."""
        return _run([*self.prefix, sys.executable, *arguments], self.install).decode()


def _build(commit, folder):
    if subprocess.run(["git", "cat-file", "-e", commit], cwd=REPOSITORY).returncode:
        pytest.skip(f"the git history here lacks the release {commit}")
    (folder / "source").mkdir(exist_ok=True)
    _run(["tar", "x"], folder / "source", input=_run(["git", "archive", commit], REPOSITORY))
    options = ["-DBUILD_TESTING=OFF", f"-DPython3_EXECUTABLE={sys.executable}"]
    colcon = [sys.executable, "-m", "colcon", "build", "--merge-install", "--paths", "source"]
    _run([*colcon, "--cmake-args", *options], folder)


def _run(command, folder, **options):
    done = subprocess.run(command, cwd=folder, capture_output=True, **options)
    assert done.returncode == 0, (done.stdout + done.stderr).decode()[-4000:]
    return done.stdout


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    """Built once, however many processes run the tests."""
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    folder = tmp_path_factory.getbasetemp()
    shared = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder
    return Release(FIRST_RELEASE, shared / FIRST_RELEASE)

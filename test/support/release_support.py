"""The earlier releases: their fixtures, and each built from the git history beside today's."""

import fcntl
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

REPOSITORY = Path(__file__).parents[2]
FIRST_RELEASE, SECOND_RELEASE = "d21d08d", "43665d2"
FIXTURES = {
    FIRST_RELEASE: REPOSITORY / "test" / "fixtures" / "v1",
    SECOND_RELEASE: REPOSITORY / "test" / "fixtures" / SECOND_RELEASE,
}


def pinned(commit, name):
    return json.loads((FIXTURES[commit] / f"{name}.json").read_text())


def broken(pins, facts):
    """The pinned facts that no longer hold, each with what holds instead."""
    return {name: facts.get(name) for name, was in pins.items() if facts.get(name) != was}


def private_copy(source, target):
    """A copy with the modes that git does not keep."""
    folder = Path(shutil.copytree(source, target))
    for path in folder.rglob("*"):
        path.chmod(0o700 if path.is_dir() else 0o600)
    return folder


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

    def command(self, program):
        return [*self.prefix, sys.executable, self.programs / program]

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
    node = folder / "install" / "lib" / "consensus_ros" / "consensus_node"
    node.rename(node.with_name("released_node"))
    shutil.copy(Path(__file__).with_name("release_launcher.py"), node)


def _run(command, folder, **options):
    done = subprocess.run(command, cwd=folder, capture_output=True, **options)
    assert done.returncode == 0, (done.stdout + done.stderr).decode()[-4000:]
    return done.stdout


@pytest.fixture(scope="session")
def build_release(tmp_path_factory):
    """Builds each commit once, however many processes run the tests."""
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    folder = tmp_path_factory.getbasetemp()
    shared = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder
    return lambda commit: Release(commit, shared / commit)


@pytest.fixture(scope="session")
def first_release(build_release):
    return build_release(FIRST_RELEASE)


@pytest.fixture(scope="session")
def second_release(build_release):
    return build_release(SECOND_RELEASE)

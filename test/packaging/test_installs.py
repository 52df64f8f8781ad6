"""Each way to install the package, from scratch, ending in the demo. These download from PyPI."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.install

REPOSITORY = Path(__file__).parents[2]
ROS_PATHS = ("AMENT_PREFIX_PATH", "CMAKE_PREFIX_PATH", "COLCON_PREFIX_PATH", "LD_LIBRARY_PATH")
INHERITED = (
    *ROS_PATHS,
    "PYTHONPATH",
    "ROS_DISTRO",
    "VIRTUAL_ENV",
    "_ROS_WHEELS_BOOTSTRAP_COMPLETE",
)


def copy_source(target):
    junk = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "install", "log")
    return shutil.copytree(REPOSITORY, target, ignore=junk)


def run(command, folder, env, status=0):
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == status, done.stdout[-4000:] + done.stderr[-4000:]
    return done


def assert_the_demo_agreed(done):
    robots = json.loads(done.stdout)["robots"]
    assert len(robots) == 6
    for robot in robots.values():
        assert robot["agreed"]
        assert robot["value"] == pytest.approx([2936 / 6], rel=0, abs=1e-6)


class Venv:
    """Never activated, and without anything of the ROS that runs these tests."""

    def __init__(self, folder):
        self.folder = folder
        self.env = {name: text for name, text in os.environ.items() if name not in INHERITED}
        paths = self.env["PATH"].split(os.pathsep)
        self.env["PATH"] = os.pathsep.join(one for one in paths if not one.startswith(sys.prefix))
        run([sys.executable, "-m", "venv", folder / "venv"], folder, self.env)

    def run(self, program, *arguments, status=0, **env):
        command = [self.folder / "venv" / "bin" / program, *arguments]
        return run(command, self.folder, {**self.env, **env}, status)

    def install(self, requirement, **env):
        self.run("pip", "uninstall", "--yes", "consensus_ros")
        self.run("pip", "install", requirement, **env)


@pytest.fixture(scope="module")
def with_ros(tmp_path_factory):
    return Venv(tmp_path_factory.mktemp("with_ros"))


@pytest.fixture(scope="module")
def without_ros(tmp_path_factory):
    return Venv(tmp_path_factory.mktemp("without_ros"))


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built from a source archive, which shows that the archive is complete."""
    builder = Venv(tmp_path_factory.mktemp("wheel"))
    builder.run("pip", "install", "build")
    builder.run("python", "-m", "build", "--outdir", ".", copy_source(builder.folder / "source"))
    return next(builder.folder.glob("*.whl"))


def test_pip_installs_a_folder(with_ros, tmp_path):
    source = copy_source(tmp_path / "source")
    with_ros.install(f"{source}[ros]")
    shutil.rmtree(source)
    assert_the_demo_agreed(with_ros.run("consensus-ros", "demo", "--json"))


def test_pip_installs_a_wheel(with_ros, wheel):
    with_ros.install(f"{wheel}[ros]")
    assert_the_demo_agreed(with_ros.run("consensus-ros", "demo", "--json"))


def test_pip_installs_a_git_url(with_ros, tmp_path):
    source = copy_source(tmp_path / "source")
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init"], ["add", "."], [*author, "commit", "--no-gpg-sign", "-m", "Source"]):
        run(["git", *step], source, with_ros.env)
    # Older versions of pip refuse a URL without a host here.
    with_ros.install(f"consensus_ros[ros] @ git+file://localhost{source}")
    assert_the_demo_agreed(with_ros.run("consensus-ros", "demo", "--json"))


@pytest.mark.parametrize("pure", [False, True])
def test_without_ros_the_simulator_works_and_the_demo_says_why_it_cannot(
    without_ros, pure, request, tmp_path
):
    if pure:
        without_ros.install(copy_source(tmp_path / "source"), CONSENSUS_ROS_PURE="1")
    else:
        without_ros.install(request.getfixturevalue("wheel"))
    share = without_ros.folder / "venv" / "share" / "consensus_ros"
    assert (share / "msg").exists() != pure
    demo = [share / "config" / "demo.yaml", "--inputs", share / "config" / "demo.csv"]
    assert_the_demo_agreed(without_ros.run("consensus-ros", "simulate", *demo, "--json"))
    for command in (["consensus-ros", "demo"], ["consensus_node"], ["consensus_controller"]):
        (line,) = without_ros.run(*command, status=2).stderr.splitlines()
        assert "rclpy" in line


@pytest.mark.parametrize("options", ["", "--symlink-install"])
def test_colcon_builds_and_tests_it_in_a_workspace(tmp_path, options):
    from ament_index_python.packages import get_package_prefix

    copy_source(tmp_path / "src" / "consensus_ros")
    # The copy that runs these tests must not stand in for a part that the new one lacks.
    built = get_package_prefix("consensus_ros")
    env = dict(os.environ)
    for name in (*ROS_PATHS, "PYTHONPATH", "PATH"):
        paths = env.get(name, "").split(os.pathsep)
        env[name] = os.pathsep.join(one for one in paths if not one.startswith(built))

    def shell(line):
        return run(["bash", "-c", line], tmp_path, env)

    shell(f"python -m colcon build {options}")
    program = "install/consensus_ros/lib/consensus_ros/consensus-ros"
    assert_the_demo_agreed(shell(f". install/local_setup.bash && {program} demo --json"))
    env["PYTEST_ADDOPTS"] = "-k test_waiting_works_inside_a_callback"
    shell("python -m colcon test --return-code-on-test-failure")
    report = next(tmp_path.glob("build/consensus_ros/test_results/*/*.xml")).read_text()
    assert 'name="test_waiting_works_inside_a_callback"' in report

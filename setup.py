"""Builds the package for pip. colcon does not run this file: it uses CMakeLists.txt directly.

Where the ROS wheels exist, the same CMake build generates the messages. Elsewhere, and with
CONSENSUS_ROS_PURE=1, the package is pure Python and only the verbs that need no ROS work.
"""

import importlib.util
import os
import platform
import shutil
import subprocess
import sys
import sysconfig
import warnings
from pathlib import Path

from setuptools import Distribution, setup
from setuptools.command.build_py import build_py

NAME = "consensus_ros"
HAS_WHEELS = 'sys_platform == "linux" and platform_machine == "x86_64" and python_version < "3.15"'


def requirements(name):
    lines = Path("requirements", f"{name}.txt").read_text().splitlines()
    return [line for line in lines if line and not line.startswith("#")]


def obstacle():
    """Why the messages cannot be built here, or None."""
    if os.environ.get("CONSENSUS_ROS_PURE") == "1":
        return "CONSENSUS_ROS_PURE is set"
    host = (sys.platform, platform.machine(), platform.libc_ver()[0])
    if host != ("linux", "x86_64", "glibc") or sys.version_info >= (3, 15):
        return "there are no ROS wheels for this platform"
    if not (os.environ.get("CXX") or shutil.which("c++")) or not shutil.which("make"):
        return "a C++ compiler or make is missing"
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        return "Python's headers are missing"
    return None


def build_with_cmake(work):
    """Installs the whole ROS package under `work`, and returns that prefix."""
    # pip puts build requirements outside sys.prefix, where the wheels do not find themselves.
    site_packages = Path(importlib.util.find_spec("ament_package").origin).parent.parent
    ros = site_packages.parents[2]
    libraries = [ros / "lib", *site_packages.glob("ros_*.libs")]
    environment = {
        **os.environ,
        "AMENT_PREFIX_PATH": str(ros),
        "CMAKE_PREFIX_PATH": str(ros),
        "LD_LIBRARY_PATH": os.pathsep.join(map(str, libraries)),
    }
    # An earlier build's cache names a build environment that pip has since deleted.
    shutil.rmtree(work, ignore_errors=True)
    build, prefix = work.resolve() / "build", work.resolve() / "install"
    options = [
        "-DBUILD_TESTING=OFF",
        "-DCMAKE_BUILD_TYPE=Release",
        f"-DCMAKE_INSTALL_PREFIX={prefix}",
        f"-DPython3_EXECUTABLE={sys.executable}",
    ]
    for arguments in (
        ["-S", ".", "-B", build, *options],
        ["--build", build, "--parallel", str(os.cpu_count() or 1)],
        ["--install", build],
    ):
        subprocess.run(["cmake", *arguments], env=environment, check=True)
    return prefix


class BuildWithMessages(build_py):
    def run(self):
        super().run()
        reason = "the install is editable" if self.editable_mode else obstacle()
        if reason:
            warnings.warn(
                f"Building without ROS messages, because {reason}. "
                "The verbs demo, run and node will not work.",
                stacklevel=1,
            )
            return
        prefix = build_with_cmake(Path(self.get_finalized_command("build").build_temp))
        package = next(prefix.glob(f"lib/python*/*-packages/{NAME}"))
        unwanted = shutil.ignore_patterns("__pycache__", "*.c")
        shutil.copytree(package, Path(self.build_lib, NAME), ignore=unwanted, dirs_exist_ok=True)
        shutil.rmtree(package.parent)
        self.distribution.data_files = [
            (str(path.parent.relative_to(prefix)), [str(path)])
            for path in sorted(prefix.rglob("*"))
            if path.is_file()
        ]


class MaybeBinary(Distribution):
    def has_ext_modules(self):
        return obstacle() is None


setup(
    cmdclass={"build_py": BuildWithMessages},
    distclass=MaybeBinary,
    setup_requires=[] if obstacle() else requirements("jazzy-build"),
    install_requires=requirements("base"),
    extras_require={
        "ros": [f"{line}; {HAS_WHEELS}" for line in requirements("jazzy")],
        "verify": requirements("verify"),
    },
    # A build with messages replaces these with all that CMake installs.
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/config", sorted(map(str, Path("config").iterdir()))),
    ],
)

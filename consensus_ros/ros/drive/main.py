"""The executables `consensus_controller`, `simulated_base` and `simulated_sensors`.

The nodes are imported late, so that a signal during those imports is already caught.
"""

from importlib import import_module
from typing import NoReturn

from consensus_ros.ros.common import process


def controller() -> NoReturn:
    process.run(lambda: import_module("consensus_ros.ros.drive.controller").Controller())


def simulated_base() -> NoReturn:
    process.run(lambda: import_module("consensus_ros.ros.drive.simulated_base").SimulatedBase())


def simulated_sensors() -> NoReturn:
    module = "consensus_ros.ros.drive.simulated_sensors"
    process.run(lambda: import_module(module).SimulatedSensors())

"""Node settings for a whole fleet on one machine, with throwaway keys. Needs no ROS."""

import json
import os
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from consensus_ros.crypto.keystore import write_keys
from consensus_ros.fleet.file import load_fleet
from consensus_ros.fleet.inputs import check_inputs, load_inputs

Parameters = dict[str, str | int | float | bool]
Inputs = str | Path | Mapping[str, float | Sequence[float]]


class LocalFleet:
    """Keeps keys and input files in a private temporary `folder` until `close`, or exit.

    `inputs` is a table's path, or each robot's input by name. Without it the nodes listen on
    `~/input`, and the caller must add `trusted_domain` to their parameters.
    """

    def __init__(self, fleet_file: str | Path, inputs: Inputs | None = None) -> None:
        self.fleet = load_fleet(Path(fleet_file))
        self._fleet_file = Path(fleet_file).expanduser().resolve()
        self._inputs = self._check(inputs)
        self._directory = tempfile.TemporaryDirectory(prefix="consensus_ros_")
        self.folder = Path(self._directory.name)
        try:
            write_keys(self.fleet.name, self.fleet.robots, self.folder / "keys")
            for robot, values in self._inputs.items():
                path = self._input_file(robot)
                path.touch(mode=0o600)
                path.write_text(", ".join(map(repr, values)) + "\n")
        except BaseException:
            self.close()
            raise

    def parameters(self, robot: str) -> Parameters:
        """The parameters of this robot's node."""
        parameters: Parameters = {
            "fleet_file": str(self._fleet_file),
            "robot": robot,
            "keystore": str(self.folder / "keys" / robot),
        }
        if self._inputs:
            parameters["input_file"] = str(self._input_file(robot))
        return parameters

    def close(self) -> None:
        self._directory.cleanup()

    def __enter__(self) -> "LocalFleet":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _input_file(self, robot: str) -> Path:
        return self.folder / f"{robot}.input"

    def _check(self, inputs: Inputs | None) -> dict[str, tuple[float, ...]]:
        if inputs is None:
            return {}
        if isinstance(inputs, str | os.PathLike):
            return load_inputs(Path(inputs), self.fleet)
        return check_inputs(self.fleet, inputs)


def parameter_arguments(parameters: Mapping[str, object]) -> list[str]:
    """What follows `--ros-args` to set these parameters.

    Strings are quoted, because ROS would read a robot called `no` or `y` as a boolean.
    """
    return [
        word
        for name, value in parameters.items()
        for word in ("-p", f"{name}:={json.dumps(value, ensure_ascii=False)}")
    ]

"""Node settings for a whole fleet on one machine, with throwaway keys. Needs no ROS."""

import os
import shutil
import subprocess
import tempfile
import weakref
from collections.abc import Mapping, Sequence
from pathlib import Path

from consensus_ros.crypto.keystore import open_authority, write_keys
from consensus_ros.errors import BadInput
from consensus_ros.fleet.file import load_fleet, text_with_owners
from consensus_ros.fleet.graphs.rings import with_roster
from consensus_ros.fleet.inputs import check_inputs, load_inputs

Parameters = dict[str, str | int | float | bool]
Inputs = str | Path | Mapping[str, object]


class LocalFleet:
    """Keeps keys and input files in a private temporary `folder` until `close`, or any exit.

    `inputs` is a table's path, or each robot's input by name. Without it the nodes listen on
    `~/input`, and the caller must add `trusted_domain` to their parameters. Under `robots: any`,
    the robots are those of `inputs`, or else `robots`. Each of a fleet's `owners` gets a throwaway
    authority, so the nodes read a copy of the fleet file that pins those.
    """

    def __init__(
        self, fleet_file: str | Path, inputs: Inputs | None = None, *, robots: Sequence[str] = ()
    ) -> None:
        self.fleet = load_fleet(Path(fleet_file))
        self._fleet_file = Path(fleet_file).expanduser().resolve()
        if isinstance(inputs, str | os.PathLike):
            self._inputs = load_inputs(Path(inputs), self.fleet)
        else:
            self._inputs = {} if inputs is None else check_inputs(self.fleet, inputs)
        if self.fleet.admits_any and not (self._inputs or robots):
            raise BadInput(f"{fleet_file} has `robots: any`, so name the robots, or give inputs.")
        self.fleet = with_roster(self.fleet, self._inputs or robots)
        for robot in self.fleet.robots if self.fleet.owners else ():
            if fault := self.fleet.robot_name_fault(robot):
                raise BadInput(f"The robot {robot!r} {fault}.")
        self.folder = Path(tempfile.mkdtemp(prefix="consensus_ros_"))
        self._remove = weakref.finalize(
            self, _remove, self.folder, _start_cleanup_process(self.folder)
        )
        try:
            self._make_keys()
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
            "keystore": str(self._keys_of(self.fleet.owner_of(robot)) / robot),
        }
        if self._inputs:
            parameters["input_file"] = str(self._input_file(robot))
        return parameters

    def close(self) -> None:
        self._remove()

    def __enter__(self) -> "LocalFleet":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _make_keys(self) -> None:
        fleet, keys = self.fleet, {}
        for owner in fleet.owner_names:
            keys[owner] = open_authority(fleet.name, self._keys_of(owner), owner).trust.key
            robots = [robot for robot in fleet.robots if fleet.owner_of(robot) == owner]
            write_keys(fleet.name, robots, self._keys_of(owner))
        if fleet.owners:
            self.fleet = fleet.with_authorities(keys)
            text = text_with_owners(self._fleet_file, self.fleet.owners)
            self._fleet_file = self.folder / "fleet.yaml"
            self._fleet_file.write_text(text)

    def _keys_of(self, owner: str) -> Path:
        return self.folder / "keys" / owner

    def _input_file(self, robot: str) -> Path:
        return self.folder / f"{robot}.input"


def _start_cleanup_process(folder: Path) -> subprocess.Popen[bytes] | None:
    """A process that removes the folder once this one is gone, even by SIGKILL."""
    if os.name != "posix":
        return None
    return subprocess.Popen(
        ["/bin/sh", "-c", "trap '' INT TERM HUP; read -r _; rm -rf -- \"$FOLDER\""],
        env={"FOLDER": str(folder), "PATH": os.environ.get("PATH", os.defpath)},
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        cwd="/",
        start_new_session=True,
    )


def _remove(folder: Path, cleanup: subprocess.Popen[bytes] | None) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    if cleanup:
        cleanup.kill()
        cleanup.communicate()

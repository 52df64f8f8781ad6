"""Notices the death of the launch process, which on SIGTERM or SIGKILL stops no node."""

import os

LAUNCHER_VARIABLE = "CONSENSUS_ROS_LAUNCHER"


class Launcher:
    """The process whose id is in `LAUNCHER_VARIABLE`, if that is set."""

    def __init__(self) -> None:
        text = os.environ.get(LAUNCHER_VARIABLE, "")
        self._pid = int(text) if text.isdecimal() and os.name == "posix" else None
        # Under a prefix such as gdb, the launcher is not the parent.
        self._is_parent = os.getppid() == self._pid

    @property
    def gone(self) -> bool:
        if self._pid is None:
            return False
        if self._is_parent:
            return os.getppid() != self._pid
        try:
            os.kill(self._pid, 0)
        except OSError as error:
            return not isinstance(error, PermissionError)
        return False

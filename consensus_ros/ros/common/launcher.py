"""Ending with the launch process, which on SIGTERM or SIGKILL dies without stopping its nodes."""

import os

LAUNCHER_VARIABLE = "CONSENSUS_ROS_LAUNCHER"


class Launcher:
    """The process whose id is in `LAUNCHER_VARIABLE`, if that is set."""

    def __init__(self) -> None:
        text = os.environ.get(LAUNCHER_VARIABLE, "")
        self._pid = int(text) if text.isdecimal() and os.name == "posix" else None
        # With a prefix such as gdb, it is not.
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

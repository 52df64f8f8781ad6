"""Replacing this process's image, and passing state to the next one in an anonymous file."""

import json
import os
import sys
from contextlib import suppress
from typing import Any, NoReturn

_VARIABLE = "CONSENSUS_ROS_HANDOVER"  # The number of the open file that holds the state.
_VERSION = 1

POSSIBLE = hasattr(os, "memfd_create")

SavedState = dict[str, Any]


def replace_process(state: SavedState) -> NoReturn:
    """Run the same command line under the same process id. Blocked signals stay pending."""
    # Libraries leave their files open, and those would pile up from image to image.
    for name in os.listdir("/proc/self/fd"):
        with suppress(OSError):
            os.set_inheritable(int(name), int(name) <= 2)
    memory = os.memfd_create("consensus_ros", 0)
    with open(memory, "w", closefd=False) as file:
        json.dump([_VERSION, state], file)
        file.seek(0)
    sys.stdout.flush()
    sys.stderr.flush()
    command = [sys.executable, *sys.orig_argv[1:]]
    os.execve(sys.executable, command, {**os.environ, _VARIABLE: str(memory)})


def load_saved_state() -> SavedState | None:
    """The state of the image before this one, unless it has another format."""
    if _VARIABLE not in os.environ:
        return None
    with open(int(os.environ.pop(_VARIABLE))) as file:
        version, state = json.load(file)
    return state if version == _VERSION else None

"""Notice a secret that other users of the machine can read."""

import os
import stat
import warnings
from pathlib import Path

from consensus_ros.errors import FleetWarning


def warn_if_readable(path: str | Path) -> None:
    """Warn if a regular file is open to its group or to everyone. A missing one is not judged."""
    try:
        mode = os.stat(path).st_mode
    except OSError:
        return
    if os.name == "posix" and stat.S_ISREG(mode) and mode & (stat.S_IRGRP | stat.S_IROTH):
        warnings.warn(
            f"{path} is private, but other users can read it. Run chmod 600 on it.",
            FleetWarning,
            stacklevel=2,
        )

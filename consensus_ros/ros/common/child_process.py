"""Starting a module of this package in a child process."""

import sys
from pathlib import Path

_PACKAGE_PARENT = str(Path(__file__).absolute().parents[3])


def module_command(module: str) -> list[str]:
    """As `python -m`, but the child imports what this process does, whatever its directory.

    `-m` looks in the working directory first, where a clone would hide the built package.
    """
    path = list(dict.fromkeys([*filter(None, sys.path), _PACKAGE_PARENT]))
    program = (
        f"import sys; sys.path[:] = {path!a}; "
        f"import runpy; runpy.run_module({module!a}, run_name='__main__')"
    )
    return [sys.executable, "-c", program]

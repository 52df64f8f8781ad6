"""A status line for long runs."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """Yield a cheap function that sets the line. It shows only if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield lambda _text: None
        return
    display = Progress(
        SpinnerColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        refresh_per_second=5,
        transient=True,
        # Redirected output would go to this console, and so leave a pipe on standard output.
        redirect_stdout=False,
    )
    with display:
        task = display.add_task("Starting")
        yield lambda text: display.update(task, description=text)

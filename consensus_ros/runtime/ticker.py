"""A timer on the steady clock, which simulated time cannot pause."""

import threading
import time
from collections.abc import Callable


class Ticker:
    """Calls `tick` every `period_s`, on a thread of its own."""

    def __init__(self, period_s: float, tick: Callable[[], None]) -> None:
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(period_s, tick), daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        self._thread.join()

    def _run(self, period_s: float, tick: Callable[[], None]) -> None:
        due = time.monotonic() + period_s
        while not self._stopped.wait(due - time.monotonic()):
            tick()
            due = max(due + period_s, time.monotonic())

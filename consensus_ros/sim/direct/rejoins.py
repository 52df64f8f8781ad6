"""What `rejoin_timeout` promises of one process, checked from its shares and results alone."""

import math
from collections.abc import Collection

from consensus_ros.sim.checker import require


class RejoinChecker:
    """A robot can go missing no earlier than the last result, so the wait is counted from there."""

    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._result_at = -math.inf
        # By robot of the last result, since when it has been in all, or -inf if it always was.
        self._since: dict[str, float] = {}

    def note_result(self, contributors: Collection[str], now: float) -> None:
        if self._timeout_s:
            joined_at = now if self._since else -math.inf
            self._since = {name: self._since.get(name, joined_at) for name in contributors}
            self._result_at = now

    def check_share(self, robot: str, contributors: Collection[str], now: float) -> None:
        if now < self._result_at + self._timeout_s - 1e-9:
            for name in self._since.keys() - set(contributors):
                is_new = self._result_at < self._since[name] + self._timeout_s
                require(is_new, f"{robot} did not wait for {name} to come back")

"""A log that no peer or publisher can flood."""

import time

from rclpy.node import Node

_BURST = 10
_LINE_EVERY_S = 10.0


class ThrottledLog:
    """A token bucket that passes a burst of warnings, then one in ten seconds, and counts drops."""

    def __init__(self, node: Node) -> None:
        self._logger = node.get_logger()
        self._tokens = float(_BURST)
        self._counted_at = time.monotonic()
        self._skipped = 0

    def warn(self, text: str) -> None:
        now = time.monotonic()
        self._tokens = min(_BURST, self._tokens + (now - self._counted_at) / _LINE_EVERY_S)
        self._counted_at = now
        if self._tokens < 1:
            self._skipped += 1
            return
        self._tokens -= 1
        self._logger.warning(f"{text} ({self._skipped} lines skipped)" if self._skipped else text)
        self._skipped = 0

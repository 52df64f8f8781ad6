"""A log that no peer or publisher can flood."""

import time

from rclpy.node import Node

_BURST = 10
_LINE_EVERY_S = 10.0


class ThrottledLog:
    """Lets a burst of warnings through, then one in ten seconds, and counts the rest."""

    def __init__(self, node: Node) -> None:
        self._logger = node.get_logger()
        self._limiter = float(_BURST)
        self._counted_at = time.monotonic()
        self._skipped = 0

    def warn(self, text: str) -> None:
        now = time.monotonic()
        self._limiter = min(_BURST, self._limiter + (now - self._counted_at) / _LINE_EVERY_S)
        self._counted_at = now
        if self._limiter < 1:
            self._skipped += 1
            return
        self._limiter -= 1
        self._logger.warning(f"{text} ({self._skipped} lines skipped)" if self._skipped else text)
        self._skipped = 0

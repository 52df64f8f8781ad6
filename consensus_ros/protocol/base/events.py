"""Where the engine leaves results and notices until its driver takes them."""

import math
from collections import deque

from consensus_ros.protocol.base.report import Dropped, Fate, Result

_NOTICE_PAUSE_S = 60.0
_MOST_REMEMBERED = 4096


class EventQueue:
    """Bounded, so a driver that takes nothing costs no memory."""

    def __init__(self) -> None:
        self.latest: Result | None = None
        self.published_at: float | None = None
        self._results: deque[Result] = deque(maxlen=16)
        self._dropped: deque[Dropped] = deque(maxlen=256)
        self._notices: deque[str] = deque(maxlen=64)
        self._noticed_at: dict[str, float] = {}

    def publish(self, result: Result, now: float) -> None:
        self.latest, self.published_at = result, now
        self._results.append(result)

    def drop(self, tag: int, fate: Fate) -> None:
        self._dropped.append(Dropped(tag, fate))

    def notice(self, line: str, now: float) -> None:
        """Queue a line. It may hold certified robots' names but no number, so there are few."""
        if now >= self._noticed_at.get(line, -math.inf) + _NOTICE_PAUSE_S:
            if len(self._noticed_at) >= _MOST_REMEMBERED:
                self._noticed_at.clear()
            self._noticed_at[line] = now
            self._notices.append(line)

    def take_results(self) -> list[Result]:
        return [self._results.popleft() for _ in range(len(self._results))]

    def take_dropped(self) -> list[Dropped]:
        return [self._dropped.popleft() for _ in range(len(self._dropped))]

    def take_notices(self) -> list[str]:
        return [self._notices.popleft() for _ in range(len(self._notices))]

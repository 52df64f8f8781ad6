"""How old a driver's message is, although the driver's clock may be wrong. Needs no ROS."""

from typing import NamedTuple

# A new subscription gets the history of latched publishers within this time.
_HISTORY_S = 1.0


class _Message(NamedTuple):
    content: object
    lags_s: tuple[float, float]
    age_s: float
    received_at: float


class MessageAge:
    """Estimates the age of each message of one subscription.

    One message with an old stamp may be an old reading, or come from a clock that is wrong. So it
    is as old as it says, unless it shows that its driver keeps publishing.
    """

    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._first_at = 0.0
        self._last: _Message | None = None

    def age_s(self, content: object, stamp_lag_s: float, send_lag_s: float, now: float) -> float:
        """The lags are how far its stamp, and the time at which DDS sent it, lie in the past.

        `content` tells a new message from a repeat, and is None for a message without a stamp,
        which is always new. `now` is on the steady clock.
        """
        last, lags_s = self._last, (stamp_lag_s, send_lag_s)
        age_s = max(*lags_s, 0.0)
        if last is None:
            self._first_at = now
        elif now >= self._first_at + _HISTORY_S and all(
            # A clock that is wrong is wrong by about as much for one message as for the next.
            abs(lag_s - last_s) < self._timeout_s
            for lag_s, last_s in zip(lags_s, last.lags_s, strict=True)
        ):
            is_repeat = content is not None and content == last.content
            age_s = min(age_s, last.age_s + now - last.received_at) if is_repeat else 0.0
        self._last = _Message(content, lags_s, age_s, now)
        return age_s

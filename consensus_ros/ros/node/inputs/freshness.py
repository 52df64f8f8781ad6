"""How old a driver's message is, although the driver's clock may be wrong. Needs no ROS."""

import math

# A new subscription gets the history of latched publishers within this time.
_HISTORY_S = 1.0


class Freshness:
    """For the messages of one subscription.

    One message with an old stamp may be an old reading, or come from a clock that is wrong. So it
    is as old as it says, unless it shows that its driver keeps publishing.
    """

    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._first_at = math.inf
        self._last: object = None
        self._last_lags_s = math.inf, math.inf
        self._last_age_s = 0.0
        self._last_at = 0.0

    def age_s(self, content: object, stamp_lag_s: float, send_lag_s: float, now: float) -> float:
        """The lags are how far its stamp, and the time at which DDS sent it, lie in the past.

        `content` tells a new message from a repeat, and is None for a message without a stamp,
        which is always new. `now` is on the steady clock.
        """
        self._first_at = min(self._first_at, now)
        lags_s = stamp_lag_s, send_lag_s
        age_s = max(*lags_s, 0.0)
        # A clock that is wrong is wrong by about as much for one message as for the next.
        is_steady = all(
            abs(lag_s - last_s) < self._timeout_s
            for lag_s, last_s in zip(lags_s, self._last_lags_s, strict=True)
        )
        if is_steady and now >= self._first_at + _HISTORY_S:
            is_repeat = content is not None and content == self._last
            age_s = min(age_s, self._last_age_s + now - self._last_at) if is_repeat else 0.0
        self._last, self._last_lags_s = content, lags_s
        self._last_age_s, self._last_at = age_s, now
        return age_s

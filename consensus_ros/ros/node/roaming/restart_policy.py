"""Decides whether a change of addresses calls for a restart in place. Needs no ROS.

DDS keeps to the addresses that it found at the start. A restart costs the fleet an epoch, and
under `drop` it shows this robot's input to those who compare two averages. So a robot that hears
any neighbour does it only once a probe has shown that it would help.
"""

from collections.abc import Callable, Sequence
from enum import Enum, auto

from consensus_ros.protocol.base.report import LinkReport
from consensus_ros.ros.node.roaming.ip_addresses import Addresses

_SETTLE_S = 2.0  # An interface's addresses often come one after another.
_UNPROBED_RESTARTS = 2
_UNPROBED_WINDOW_S = 600.0


class Action(Enum):
    STAY = auto()
    PROBE = auto()
    RESTART = auto()


class RestartPolicy:
    """Compares the addresses that DDS found, `known`, with those that `read` gives now."""

    def __init__(
        self, known: Addresses, restart_times: Sequence[float], read: Callable[[], Addresses]
    ) -> None:
        self._known = known
        self.restart_times = list(restart_times)[-_UNPROBED_RESTARTS:]
        self._read = read
        self._found = known
        self._found_at = 0.0

    def decide(self, links: Sequence[LinkReport], now: float, seeks_any: bool = False) -> Action:
        """Call this about once a second. A node that is not active has no `links`.

        A robot that `seeks_any` neighbour has a reason to probe even without links.
        """
        hears_all = links and not seeks_any and all(link.heard for link in links)
        found = self._known if hears_all else self._read()
        if found != self._found:
            self._found, self._found_at = found, now
        if not found or found == self._known or now < self._found_at + _SETTLE_S:
            return Action.STAY
        recent = sum(now < restarted_at + _UNPROBED_WINDOW_S for restarted_at in self.restart_times)
        if recent < _UNPROBED_RESTARTS and not any(link.live for link in links):
            return Action.RESTART
        return Action.PROBE if links or seeks_any else Action.STAY

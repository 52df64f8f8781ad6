"""When a change of addresses calls for a new process image. Needs no ROS.

DDS keeps to the addresses that it found at the start. Starting anew costs the fleet an epoch, and
under `drop` it shows this robot's input to those who compare two averages. So a robot that hears
any neighbour does it only once a scout has shown that it would help.
"""

from collections.abc import Callable, Sequence
from enum import Enum, auto

from consensus_ros.protocol.base.report import LinkReport
from consensus_ros.ros.node.roaming.addresses import Addresses

_SETTLE_S = 2.0  # An interface's addresses often come one after another.
_BLIND_MOVES = 2
_BLIND_WINDOW_S = 600.0


class Action(Enum):
    STAY = auto()
    SCOUT = auto()
    MOVE = auto()


class RoamingPolicy:
    """`known` is what DDS found, and `moves` are the times at which earlier images ended."""

    def __init__(
        self, known: Addresses, moves: Sequence[float], read: Callable[[], Addresses]
    ) -> None:
        self._known = known
        self.moves = list(moves)[-_BLIND_MOVES:]
        self._read = read
        self._found = known
        self._found_at = 0.0

    def decide(self, links: Sequence[LinkReport], now: float, seeks_any: bool = False) -> Action:
        """Call this about once a second. A node that is not active has no `links`.

        One that `seeks_any` robot has something to scout for even so.
        """
        hears_all = links and not seeks_any and all(link.heard for link in links)
        found = self._known if hears_all else self._read()
        if found != self._found:
            self._found, self._found_at = found, now
        if not found or found == self._known or now < self._found_at + _SETTLE_S:
            return Action.STAY
        recent = sum(now < moved_at + _BLIND_WINDOW_S for moved_at in self.moves)
        if recent < _BLIND_MOVES and not any(link.live for link in links):
            return Action.MOVE
        return Action.SCOUT if links or seeks_any else Action.STAY

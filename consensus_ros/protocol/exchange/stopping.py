"""Knowing, from counts alone, that the whole fleet has agreed.

A robot's count is one more than the least of its own and its neighbours' after a quiet round, and
zero after any other. A count above the graph's diameter D therefore shows that every robot was
quiet in the round D before. The snapshots of that round sum to the inputs, and differ by at most
D quiet gaps, so each is within a quarter of the tolerance of the average.
"""

from collections import deque

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.exchange.fixed_point import FixedPoint, State
from consensus_ros.protocol.exchange.participants import ParticipantList, RootToken


class Stopping:
    """One robot's count of quiet rounds, and what it proves."""

    def __init__(
        self, fleet: Fleet, scale: FixedPoint, participants: ParticipantList | RootToken
    ) -> None:
        self._diameter = fleet.diameter
        self.participants = participants
        self.count = 0
        self._snapshots: deque[State] = deque(maxlen=scale.longest_path + 1)

    @property
    def reach(self) -> int:
        """An upper limit on the diameter of the epoch's graph, once the count has passed it."""
        return self.participants.size - 1 if self.participants.partial else self._diameter

    @property
    def all_quiet(self) -> bool:
        return self.count > self.reach

    @property
    def all_know(self) -> bool:
        """Whether every other robot has seen `all_quiet` too."""
        return self.count > 2 * self.reach

    @property
    def proven(self) -> State:
        """A snapshot that is close to the average. Needs `all_quiet`."""
        return self._snapshots[-1 - self.reach]

    def count_quiet_round(self, snapshot: State, least_peer_count: int) -> None:
        self._snapshots.append(snapshot)
        self.count = min(self.count, least_peer_count, 2 * self.reach) + 1

    def reset(self) -> None:
        self.count = 0
        self._snapshots.clear()

"""Knowing, from counts alone, that the whole fleet has agreed.

A robot's count is one more than the least of its own and its neighbours' after a quiet round, and
zero after any other. A count above the graph's diameter D therefore shows that every robot was
quiet in the round D before. The snapshots of that round sum to the inputs, and differ by at most
D quiet gaps, so each is within a quarter of the tolerance of the average.
"""

from collections import deque

from consensus_ros.protocol.kit import Kit
from consensus_ros.protocol.messages import Pin
from consensus_ros.protocol.scale import State

TAG_BYTES = 4
_NOBODY = bytes(TAG_BYTES)


class Roll:
    """Under `drop`, the processes that a robot has heard of in this epoch.

    Each robot has a place for a tag of its process. Two tags for one place are two processes
    under one name, whose inputs must not both count.
    """

    def __init__(self, kit: Kit, links: int) -> None:
        fleet = kit.fleet
        self.partial = links < len(fleet.neighbors[kit.robot])
        self.twin: str | None = None
        self._names = list(fleet.index)
        self.size = len(self._names)
        self.members = b""
        if fleet.on_link_loss == "drop":
            place = fleet.index[kit.robot]
            tag = b"\x01" + kit.boot[: TAG_BYTES - 1]
            self.members = _NOBODY * place + tag + _NOBODY * (self.size - place - 1)
            self.size = 1

    def merge(self, peer: Pin) -> None:
        self.partial = self.partial or peer.partial
        if peer.members == self.members:
            return
        merged = bytearray(self.members)
        for place, name in enumerate(self._names):
            span = slice(place * TAG_BYTES, (place + 1) * TAG_BYTES)
            ours, theirs = merged[span], peer.members[span]
            if theirs in (_NOBODY, ours):
                continue
            if ours == _NOBODY:
                merged[span] = theirs
                self.size += 1
            else:
                self.twin = name
        self.members = bytes(merged)


class Stopping:
    """One robot's count of quiet rounds, and what it proves."""

    def __init__(self, kit: Kit, links: int) -> None:
        self._diameter = kit.fleet.diameter
        self.roll = Roll(kit, links)
        self.count = 0
        self._snapshots: deque[State] = deque(maxlen=kit.scale.longest_path + 1)

    @property
    def reach(self) -> int:
        """An upper limit on the diameter of the epoch's graph, once the count has passed it."""
        return self.roll.size - 1 if self.roll.partial else self._diameter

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
        if self.roll.twin:
            self.reset()
            return
        self._snapshots.append(snapshot)
        self.count = min(self.count, least_peer_count, 2 * self.reach) + 1

    def reset(self) -> None:
        self.count = 0
        self._snapshots.clear()

"""Who takes part in an epoch, and whether two processes under one name both do.

A pin's `members` holds short tags of processes. Twins whose inputs both counted would spoil the
average, so either kind of roll stops the count of quiet rounds before it proves anything. Tags are
hearsay, so `conflict` names only the neighbour whose tags did not fit.
"""

from collections.abc import Collection
from functools import lru_cache

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.exchange.messages import Pin
from consensus_ros.protocol.link.handshake import Session

_TAG_BYTES = 4
_NOBODY = bytes(_TAG_BYTES)


def members_bytes(fleet: Fleet) -> int:
    if fleet.mode == "continuous":
        return 0
    return _TAG_BYTES * (len(fleet.robots) if fleet.on_link_loss == "drop" else 1)


class ParticipantList:
    """Under `drop`: a place for each robot's tag, filled in as robots are heard of."""

    def __init__(self, fleet: Fleet, robot: str, tag: bytes, links: int) -> None:
        place = fleet.index[robot]
        self._index = fleet.index
        self.partial = links < len(fleet.neighbors[robot])
        self.size = 1
        self.conflict: str | None = None
        self.members = _NOBODY * place + tag + _NOBODY * (len(fleet.index) - place - 1)

    def merge(self, peer: str, pin: Pin) -> bool:
        """Learn from a neighbour's pin, and say whether its link may count as quiet."""
        self.partial = self.partial or pin.partial
        if pin.members[_span(self._index[peer])] == _NOBODY:
            self.conflict = self.conflict or peer
        if pin.members != self.members:
            merged = bytearray(self.members)
            for span in map(_span, self._index.values()):
                ours, theirs = merged[span], pin.members[span]
                if theirs in (_NOBODY, ours):
                    continue
                if ours == _NOBODY:
                    merged[span] = theirs
                    self.size += 1
                else:
                    self.conflict = self.conflict or peer
            self.members = bytes(merged)
        return self.conflict is None


class RootToken:
    """Under `wait`: the tag of the first robot alone, handed down a fixed tree.

    Everyone has all its links, so twins can share an epoch only if the whole fleet runs twice,
    cross-linked. A robot has one session per child, so only one process of each name gets a given
    tag, and the crossing links show two.
    """

    partial = False

    def __init__(self, fleet: Fleet, robot: str, tag: bytes) -> None:
        self._parent = _parents(fleet)[robot]
        self.size = len(fleet.robots)
        self.conflict: str | None = None
        self.members = tag if robot == self._parent else _NOBODY

    def merge(self, peer: str, pin: Pin) -> bool:
        """Learn from a neighbour's pin, and say whether its link may count as quiet."""
        if peer == self._parent and self.members == _NOBODY:
            self.members = pin.members
        if _NOBODY in (self.members, pin.members):
            return False
        if pin.members != self.members:
            self.conflict = self.conflict or peer
        return self.conflict is None


def make_participants(
    fleet: Fleet, robot: str, sessions: Collection[Session]
) -> ParticipantList | RootToken:
    tag = b"\x01" + next(iter(sessions)).boot[: _TAG_BYTES - 1]
    if fleet.on_link_loss == "drop":
        return ParticipantList(fleet, robot, tag, len(sessions))
    return RootToken(fleet, robot, tag)


def _span(place: int) -> slice:
    return slice(place * _TAG_BYTES, (place + 1) * _TAG_BYTES)


@lru_cache(maxsize=8)
def _parents(fleet: Fleet) -> dict[str, str]:
    """A breadth-first tree from the first robot, which is its own parent."""
    reached = [next(iter(fleet.index))]
    parents = {reached[0]: reached[0]}
    for robot in reached:
        for peer in fleet.neighbors[robot]:
            if peer not in parents:
                parents[peer] = robot
                reached.append(peer)
    return parents

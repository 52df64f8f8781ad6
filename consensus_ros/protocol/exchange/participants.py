"""Who takes part in an epoch, and whether two processes under one name both do.

A pin's `members` holds short ids of processes. Twins whose inputs both counted would spoil the
average, so either class here stops the count of quiet rounds before it proves anything. The ids are
hearsay, so `conflict` names only the neighbour whose ids did not fit.
"""

from collections.abc import Collection
from functools import lru_cache

from consensus_ros.fleet.contributors import owner_shortage
from consensus_ros.fleet.graphs.search import breadth_first
from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.exchange.messages import Pin
from consensus_ros.protocol.link.handshake import Session

_ID_BYTES = 4
_NOBODY = bytes(_ID_BYTES)


def members_bytes(fleet: Fleet) -> int:
    if fleet.is_continuous:
        return 0
    return _ID_BYTES * (len(fleet.robots) if fleet.on_link_loss == "drop" else 1)


class ParticipantList:
    """Under `drop`: a place for each robot's id, filled in as robots are heard of."""

    def __init__(self, fleet: Fleet, robot: str, process_id: bytes, links: int) -> None:
        place = fleet.index[robot]
        self._fleet, self._index = fleet, fleet.index
        self.partial = links < len(fleet.neighbors[robot])
        self.size = 1
        self.conflict: str | None = None
        self.members = _NOBODY * place + process_id + _NOBODY * (len(fleet.index) - place - 1)

    def shortage(self) -> str:
        """Why an average among those that are heard of must not be published, if so."""
        robots = [name for name, at in self._index.items() if self.members[_span(at)] != _NOBODY]
        return owner_shortage(self._fleet, robots)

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
    """Under `wait`: the id of the first robot alone, handed down a fixed tree.

    Everyone has all its links, so twins can share an epoch only if the whole fleet runs twice,
    cross-linked. A robot has one session per child, so only one process of each name gets a given
    id, and the crossing links show two.
    """

    partial = False

    def __init__(self, fleet: Fleet, robot: str, process_id: bytes) -> None:
        self._parent = _parents(fleet)[robot]
        self.size = len(fleet.robots)
        self.conflict: str | None = None
        self.members = process_id if robot == self._parent else _NOBODY

    def shortage(self) -> str:
        return ""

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
    process_id = b"\x01" + next(iter(sessions)).boot[: _ID_BYTES - 1]
    if fleet.on_link_loss == "drop":
        return ParticipantList(fleet, robot, process_id, len(sessions))
    return RootToken(fleet, robot, process_id)


def _span(place: int) -> slice:
    return slice(place * _ID_BYTES, (place + 1) * _ID_BYTES)


@lru_cache(maxsize=8)
def _parents(fleet: Fleet) -> dict[str, str]:
    """A tree from the first robot, which is its own parent."""
    return breadth_first(fleet.neighbors, next(iter(fleet.index)))

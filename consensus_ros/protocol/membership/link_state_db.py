"""How a robot knows the graph: from the fleet file, or under `drop` from flooded lists of links."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from consensus_ros.crypto.identity import Verifier
from consensus_ros.fleet.limits import MAX_NEIGHBORS
from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.screening import NONCE_BYTES, BadPacket
from consensus_ros.protocol.direct.neighbor import Neighbor
from consensus_ros.protocol.link.endpoint import Endpoint
from consensus_ros.protocol.membership.spanning_tree import (
    SpanningTree,
    fixed_tree,
    make_tree,
    search,
)
from consensus_ros.protocol.transport.frames import LinkList

Sessions = Mapping[str, bytes]  # The session's id, by neighbour.


class _Entry(NamedTuple):
    listed: LinkList
    sessions: Sessions
    verifier: Verifier | None  # This robot's own list has none.


class FixedTopology:
    """The graph under `wait`, which never changes.

    `members` are the robots that this one is known to reach, over `graph`. `plan` is None while
    they disagree about a link. `least_epoch` is the earliest that this robot may be in, given what
    it has heard. `outranked` says that others hold a list under its name that is not its own,
    and is later.
    """

    outranked = False

    def __init__(self, fleet: Fleet) -> None:
        self.plan: SpanningTree | None = fixed_tree(fleet)
        self.members = fixed_tree(fleet).members
        self.graph: Mapping[str, Sequence[str]] = fleet.neighbors
        self.least_epoch = 0

    def enter(self, epoch: int, neighbors: Collection[Neighbor]) -> None:
        """This robot is in a new epoch, with these neighbours."""

    def forget(self) -> None:
        """Epochs are numbered from zero again."""

    def take(self, neighbor: Neighbor, listed: LinkList) -> None:
        raise BadPacket("frame")

    def update(self, neighbors: Collection[Neighbor]) -> None:
        """Bring `plan` up to date, and tell these neighbours what they may not know."""


class LinkStateDatabase(FixedTopology):
    """Keeps the latest signed list of each robot. A link counts if both ends name one session."""

    def __init__(self, endpoint: Endpoint) -> None:
        self.plan, self.members, self.graph, self.least_epoch = None, (), {}, 0
        self._own = endpoint
        self._sessions: Sessions = {}
        self._lists: dict[str, _Entry] = {}  # The latest comes last.
        self._links: dict[str, list[str]] = {endpoint.robot: []}  # Those that count, sorted.
        self._news: dict[str, None] = {}  # Robots whose lists the neighbours may lack.
        self._told: Collection[Neighbor] = ()
        self._revocations = endpoint.signer.revocations
        self._changed = False

    def enter(self, epoch: int, neighbors: Collection[Neighbor]) -> None:
        sessions = {neighbor.link.peer: neighbor.session.id for neighbor in neighbors}
        if sessions != self._sessions or (self.outranked and epoch > self.least_epoch):
            self._sessions = sessions
            self.outranked &= epoch <= self.least_epoch
            own = self._own
            listed = LinkList(
                epoch, own.fleet.digest, own.robot.encode(), _pack(sessions), own.signer.certificate
            )
            signed = listed._replace(signature=own.signer.sign(listed))
            self._set(own.robot, _Entry(signed, sessions, None))

    def forget(self) -> None:
        self._lists.clear()
        self._links, self._changed = {self._own.robot: []}, True
        self.least_epoch, self.outranked = 0, False

    def take(self, neighbor: Neighbor, listed: LinkList) -> None:
        fleet, robot = self._own.fleet, listed.robot.decode(errors="replace")
        known = self._lists.get(robot)
        if listed.settings != fleet.digest or not (known or fleet.admits(robot)):
            raise BadPacket("frame")
        if known and _rank(listed) <= _rank(known.listed):
            return
        sessions = _unpack(listed.links)
        if len(sessions) > MAX_NEIGHBORS or not all(fleet.may_link(robot, one) for one in sessions):
            raise BadPacket("frame")
        verifier = self._verify(robot, listed, known)
        if verifier is None:
            return
        neighbor.has_lists[robot] = _rank(listed)
        # A robot's epoch is never below its lists', so that its next list outranks them.
        self.least_epoch = max(self.least_epoch, listed.epoch)
        if robot == self._own.robot:
            self.outranked = True
        else:
            self._set(robot, _Entry(listed, sessions, verifier))

    def update(self, neighbors: Collection[Neighbor]) -> None:
        self._prune()
        if not self._changed:
            return
        for neighbor in neighbors:
            for robot in self._news if neighbor in self._told else self._lists:
                entry = self._lists.get(robot)
                if entry and neighbor.has_lists.get(robot, (-1, b"")) < _rank(entry.listed):
                    neighbor.has_lists[robot] = _rank(entry.listed)
                    neighbor.say(entry.listed, robot)
        self._changed, self._news, self._told = False, {}, list(neighbors)
        self._survey()

    def _set(self, robot: str, entry: _Entry | None) -> None:
        self._changed, self._news[robot] = True, None
        self._lists.pop(robot, None)
        before = self._links.get(robot, ())
        if entry:
            self._lists[robot] = entry
        for name in {robot, *before, *(entry.sessions if entry else ())}:
            if name in self._lists:
                named = self._lists[name].sessions.items()
                self._links[name] = sorted(
                    peer for peer, one in named if self._names(peer, name, one)
                )
        if not entry:
            del self._links[robot]

    def _names(self, robot: str, peer: str, session: bytes) -> bool:
        return robot in self._lists and self._lists[robot].sessions.get(peer) == session

    def _prune(self) -> None:
        """Drop the lists of revoked robots, and the oldest where ever new robots come and go."""
        signer, gone = self._own.signer, []
        if signer.revocations is not self._revocations:
            self._revocations, entries = signer.revocations, self._lists.items()
            gone = [
                name for name, one in entries if one.verifier and signer.is_revoked(one.verifier)
            ]
        elif (excess := len(self._lists) - 2 * self._own.fleet.capacity) > 0:
            gone = [name for name in self._lists if name not in self.graph][:excess]
        for robot in gone:
            self._set(robot, None)
            for neighbor in self._told:
                neighbor.has_lists.pop(robot, None)

    def _survey(self) -> None:
        self.members = tuple(sorted(search(self._links, self._own.robot)))
        self.graph = graph = {robot: self._links[robot] for robot in self.members}
        lists, self.plan = self._lists, None
        if self._own.robot not in lists or len(graph) > self._own.fleet.capacity:
            return
        # Otherwise some member holds a mask that nobody would cancel.
        if all(len(peers) == len(lists[robot].sessions) for robot, peers in graph.items()):
            facts = (robot.encode() + b" " + lists[robot].listed.links for robot in graph)
            self.plan = make_tree(graph, b"\n".join(facts))

    def _verify(self, robot: str, listed: LinkList, known: _Entry | None) -> Verifier | None:
        """None for a revoked robot's list, which the neighbour may not know to be that."""
        signer = self._own.signer
        is_same = known and known.listed.certificate == listed.certificate
        try:
            verifier = known.verifier if known and is_same else None
            verifier = signer.require_valid(verifier or signer.admit(listed.certificate, robot))
        except BadPacket as refusal:
            if refusal.reason == "revoked":
                return None
            raise
        signer.verify(listed, verifier)
        return verifier


def _rank(listed: LinkList) -> tuple[int, bytes]:
    """Two lists of one epoch are ordered too, or robots could keep different ones for ever."""
    return listed.epoch, listed.links


def _pack(sessions: Sessions) -> bytes:
    return b" ".join(f"{peer} {sessions[peer].hex()}".encode() for peer in sorted(sessions))


def _unpack(links: bytes) -> Sessions:
    try:
        words = links.decode().split()
        sessions = dict(zip(words[::2], map(bytes.fromhex, words[1::2]), strict=True))
    except ValueError:
        raise BadPacket("frame") from None
    if links != _pack(sessions) or any(len(one) != NONCE_BYTES for one in sessions.values()):
        raise BadPacket("frame")
    return sessions

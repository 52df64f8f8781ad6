"""How a robot knows the graph: from the fleet file, or under `drop` from flooded link lists."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from consensus_ros.crypto.identity import Verifier
from consensus_ros.fleet.graphs.search import Graph, breadth_first
from consensus_ros.fleet.limits import MAX_NEIGHBORS
from consensus_ros.protocol.base.packet_checks import NONCE_BYTES, BadPacket
from consensus_ros.protocol.link.robot_context import RobotContext
from consensus_ros.protocol.membership.spanning_tree import (
    SpanningTree,
    fixed_tree,
    make_tree,
)
from consensus_ros.protocol.transport.connection import Connection
from consensus_ros.protocol.transport.frames import LinkList

Sessions = Mapping[str, bytes]  # The session's id, by neighbour.
Rank = tuple[int, bytes]


class _Entry(NamedTuple):
    listed: LinkList
    sessions: Sessions
    verifier: Verifier | None  # This robot's own list has none.


class Topology:
    """The fleet's graph as a robot knows it. Under `wait` it is that of the fleet file.

    `members` are the robots that this one is known to reach, over `graph`. `tree` is None while
    they disagree about a link. `least_epoch` is the earliest that this robot may be in, given what
    it has heard. It `is_outranked` if others hold a later list under its name than its own.
    """

    def __init__(self, context: RobotContext) -> None:
        self._own, fleet = context, context.fleet
        self.tree: SpanningTree | None = None if fleet.drops else fixed_tree(fleet)
        self.members = self.tree.members if self.tree else ()
        self.graph: Graph = fleet.neighbors if self.tree else {}
        self.least_epoch = 0
        self.is_outranked = False

    @property
    def has_too_few(self) -> bool:
        return self.tree is not None and len(self.members) < self._own.fleet.min_participants

    @property
    def is_ready(self) -> bool:
        """Whether a sum may start among the members."""
        return self.tree is not None and not (self.is_outranked or self.has_too_few)

    def enter(self, epoch: int, neighbors: Collection[Connection]) -> None:
        """This robot is in a new epoch, with these neighbours."""

    def forget(self) -> None:
        """Epochs are numbered from zero again."""

    def take(self, neighbor: Connection, listed: LinkList) -> None:
        raise BadPacket("frame")

    def update(self, neighbors: Collection[Connection]) -> None:
        """Bring `tree` up to date, and tell these neighbours what they may not know."""


class LinkStateDatabase(Topology):
    """Keeps the latest signed list of each robot. A link counts if both ends name one session."""

    def __init__(self, context: RobotContext) -> None:
        super().__init__(context)
        self._sessions: Sessions = {}
        self._lists: dict[str, _Entry] = {}  # The latest comes last.
        self._links: dict[str, list[str]] = {context.robot: []}  # Those that count, sorted.
        self._news: dict[str, None] = {}  # Robots whose lists the neighbours may lack.
        self._told: Collection[Connection] = ()
        self._revocations = context.signer.revocations
        self._changed = False
        self._ranks: dict[Connection, dict[str, Rank]] = {}

    def enter(self, epoch: int, neighbors: Collection[Connection]) -> None:
        sessions = {neighbor.link.peer: neighbor.session.id for neighbor in neighbors}
        if sessions != self._sessions or (self.is_outranked and epoch > self.least_epoch):
            self._sessions = sessions
            self.is_outranked &= epoch <= self.least_epoch
            own = self._own
            listed = LinkList(
                epoch, own.fleet.digest, own.robot.encode(), _pack(sessions), own.signer.certificate
            )
            signed = listed._replace(signature=own.signer.sign(listed))
            self._set(own.robot, _Entry(signed, sessions, None))

    def forget(self) -> None:
        self._lists.clear()
        self._links, self._changed = {self._own.robot: []}, True
        self.least_epoch, self.is_outranked = 0, False

    def take(self, neighbor: Connection, listed: LinkList) -> None:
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
        self._ranks_at(neighbor)[robot] = _rank(listed)
        # A robot's epoch is never below its lists', so that its next list outranks them.
        self.least_epoch = max(self.least_epoch, listed.epoch)
        if robot == self._own.robot:
            self.is_outranked = True
        else:
            self._set(robot, _Entry(listed, sessions, verifier))

    def update(self, neighbors: Collection[Connection]) -> None:
        self._prune()
        if not self._changed:
            return
        for neighbor in neighbors:
            for robot in self._news if neighbor in self._told else self._lists:
                entry = self._lists.get(robot)
                if entry and self._ranks_at(neighbor).get(robot, (-1, b"")) < _rank(entry.listed):
                    self._ranks_at(neighbor)[robot] = _rank(entry.listed)
                    neighbor.send(entry.listed, robot)
        self._changed, self._news, self._told = False, {}, list(neighbors)
        self._find_tree()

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

    def _ranks_at(self, neighbor: Connection) -> dict[str, Rank]:
        """By robot, the latest list that this neighbour is known to have."""
        if neighbor not in self._ranks:
            known = self._ranks.items()
            self._ranks = {one: ranks for one, ranks in known if one.session is one.link.session}
        return self._ranks.setdefault(neighbor, {})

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
                self._ranks_at(neighbor).pop(robot, None)

    def _find_tree(self) -> None:
        self.members = tuple(sorted(breadth_first(self._links, self._own.robot)))
        self.graph = graph = {robot: self._links[robot] for robot in self.members}
        lists, self.tree = self._lists, None
        if self._own.robot not in lists or len(graph) > self._own.fleet.capacity:
            return
        # Otherwise some member holds a mask that nobody would cancel.
        if all(len(peers) == len(lists[robot].sessions) for robot, peers in graph.items()):
            facts = (robot.encode() + b" " + lists[robot].listed.links for robot in graph)
            self.tree = make_tree(graph, b"\n".join(facts))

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


def _rank(listed: LinkList) -> Rank:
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

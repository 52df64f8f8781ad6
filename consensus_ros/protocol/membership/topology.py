"""How a robot knows the graph: from the fleet file, or under `drop` from flooded link lists."""

import hashlib
from collections.abc import Collection, Mapping

from consensus_ros.fleet.graphs.search import Graph, breadth_first
from consensus_ros.fleet.limits import MAX_NEIGHBORS, MAX_ROBOTS
from consensus_ros.protocol.base.packet_checks import NONCE_BYTES, BadPacket
from consensus_ros.protocol.link.robot_context import RobotContext
from consensus_ros.protocol.membership.flooding import FloodedTable
from consensus_ros.protocol.membership.spanning_tree import SpanningTree, fixed_tree, make_tree
from consensus_ros.protocol.transport.connection import Connection
from consensus_ros.protocol.transport.frames import DIGEST_BYTES, LinkList

Sessions = Mapping[str, bytes]  # The session's id, by neighbour.


class Topology:
    """The fleet's graph as a robot knows it.

    `members` are the robots that this one is known to reach, over `graph`. `tree` is None while
    they disagree about a link. Only a `LinkStateDatabase` has `lists`.
    """

    def __init__(self, context: RobotContext) -> None:
        self._own = context
        self.tree: SpanningTree | None = None
        self.members: tuple[str, ...] = ()
        self.graph: Graph = {}
        self.lists = FloodedTable[LinkList](context)

    @property
    def linked(self) -> tuple[str, ...]:
        """The `members`, and any robots that are linked with them but lack the sum."""
        return self.members

    def enter(self, epoch: int, neighbors: Collection[Connection]) -> None:
        """This robot is in a new epoch, with these neighbours."""

    def forget(self) -> None:
        """Epochs are numbered from zero again."""

    def take(self, neighbor: Connection, listed: LinkList, now: float) -> None:
        raise BadPacket("frame")

    def update(self, neighbors: Collection[Connection], now: float) -> None:
        """Bring `tree` up to date, and tell these neighbours what they may not know."""

    def links_digest(self, robot: str) -> bytes:
        """Of the sessions in that robot's list, or zeros if there is none."""
        listed = self.lists.records.get(robot)
        digest = hashlib.sha256(listed.links).digest() if listed else b""
        return digest.ljust(DIGEST_BYTES, b"\0")[:DIGEST_BYTES]


class FixedTopology(Topology):
    """The graph of the fleet file, all of which a sum needs under `wait`."""

    def __init__(self, context: RobotContext) -> None:
        super().__init__(context)
        self.tree = tree = fixed_tree(context.fleet)
        self.members, self.graph = tree.members, context.fleet.neighbors


class LinkStateDatabase(Topology):
    """Keeps the latest signed list of each robot. A link counts if both ends name one session."""

    def __init__(self, context: RobotContext) -> None:
        super().__init__(context)
        self._own_sessions: Sessions = {}
        self._sessions: dict[str, Sessions] = {}  # As each list has them.
        self._links: dict[str, list[str]] = {context.robot: []}  # Those that count, sorted.
        self._has_changed = False

    def enter(self, epoch: int, neighbors: Collection[Connection]) -> None:
        own, sessions = self._own, {one.link.peer: one.session.id for one in neighbors}
        if sessions != self._own_sessions or self.lists.can_outrank(epoch):
            self._own_sessions, name, links = sessions, own.robot.encode(), _pack(sessions)
            self.lists.sign(LinkList(epoch, own.fleet.digest, name, links, own.signer.certificate))
            self._set(own.robot, sessions)

    def forget(self) -> None:
        self.lists.forget()
        self._sessions.clear()
        self._links, self._has_changed = {self._own.robot: []}, True

    def take(self, neighbor: Connection, listed: LinkList, now: float) -> None:
        fleet, robot = self._own.fleet, listed.robot.decode(errors="replace")
        if not self.lists.is_news(neighbor, robot, listed):
            return
        sessions = _unpack(listed.links)
        if len(sessions) > MAX_NEIGHBORS or not all(fleet.may_link(robot, one) for one in sessions):
            raise BadPacket("frame")
        if self.lists.take(neighbor, robot, listed, now):
            self._set(robot, sessions)

    def update(self, neighbors: Collection[Connection], now: float) -> None:
        if self._has_changed:
            self._find_tree()
        for robot in self.lists.prune(self.members, neighbors):
            self._set(robot, None)
        if self._has_changed:
            self._find_tree()
        self.lists.flood(neighbors, now)

    def _set(self, robot: str, sessions: Sessions | None) -> None:
        self._has_changed, before = True, self._links.pop(robot, ())
        self._sessions.pop(robot, None)
        if sessions is not None:
            self._sessions[robot] = sessions
        for name in {robot, *before, *(sessions or ())} & self._sessions.keys():
            named = self._sessions[name].items()
            self._links[name] = sorted(peer for peer, one in named if self._names(peer, name, one))

    def _names(self, robot: str, peer: str, session: bytes) -> bool:
        return robot in self._sessions and self._sessions[robot].get(peer) == session

    def _find_tree(self) -> None:
        self.members = tuple(sorted(breadth_first(self._links, self._own.robot)))
        self.graph = graph = {robot: self._links[robot] for robot in self.members}
        lists, self.tree, self._has_changed = self.lists.records, None, False
        if self._own.robot not in lists or len(graph) > MAX_ROBOTS:
            return
        # Otherwise some member holds a mask that nobody would cancel.
        if all(len(peers) == len(self._sessions[robot]) for robot, peers in graph.items()):
            facts = (robot.encode() + b" " + lists[robot].links for robot in graph)
            self.tree = make_tree(graph, b"\n".join(facts))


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

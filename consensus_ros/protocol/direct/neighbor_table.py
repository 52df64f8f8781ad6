"""A robot's neighbours under `direct`, as their sessions come and go."""

from collections.abc import Callable, Mapping

from consensus_ros.fleet.limits import MAX_ROBOTS
from consensus_ros.protocol.direct.attempt import SumTracer
from consensus_ros.protocol.direct.neighbor import Neighbor
from consensus_ros.protocol.direct.words import Layout
from consensus_ros.protocol.link.handshake import Session
from consensus_ros.protocol.link.link import Link
from consensus_ros.protocol.link.link_table import LinkTable
from consensus_ros.protocol.link.robot_context import RobotContext
from consensus_ros.protocol.transport.connection import Connection
from consensus_ros.protocol.transport.frames import SessionStart, TotalDigest


class NeighborTable:
    """`by_link` has each neighbour with a session. The `active` ones take part in this epoch."""

    def __init__(
        self, context: RobotContext, links: LinkTable, layout: Layout, tracer: SumTracer
    ) -> None:
        self._context, self._links, self._layout, self._tracer = context, links, layout, tracer
        self.by_link: dict[Link, Neighbor] = {}
        self.sessions: Mapping[Link, Session] = {}  # Those of the active neighbours.
        self.active: list[Neighbor] = []
        self.active_boots: frozenset[bytes] = frozenset()
        self._first_boots: dict[str, bytes] = {}

    def update(self, digest_for: Callable[[Neighbor], TotalDigest]) -> None:
        """Forget those whose sessions have ended, and tell the new ones which total we hold."""
        # A link that has been released is no longer among `_links`.
        for link in dict.fromkeys([*self._links.values(), *self.by_link]):
            session, known = link.session, self.by_link.get(link)
            if session is (known and known.session):
                continue
            link.set_disputed(False)
            if session is None:
                del self.by_link[link]
                continue
            connection = Connection(self._context, link, session)
            neighbor = self.by_link[link] = Neighbor(connection, self._layout)
            self._tracer.met(self._context.robot, neighbor)
            if len(self._first_boots) > MAX_ROBOTS:
                del self._first_boots[next(iter(self._first_boots))]
            first_boot = self._first_boots.setdefault(link.peer, session.peer_boot)
            connection.send(digest_for(neighbor))
            connection.send(SessionStart(knew_another=first_boot != session.peer_boot))

    def set_active(self, sessions: Mapping[Link, Session]) -> None:
        """Call `update` first."""
        self.sessions = sessions
        self.active = [self.by_link[link] for link in sessions]
        self.active_boots = frozenset(session.peer_boot for session in sessions.values())

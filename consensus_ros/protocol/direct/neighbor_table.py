"""A robot's neighbours in one sum, as their sessions come and go."""

from collections.abc import Callable, Mapping

from consensus_ros.fleet.limits import MAX_ROBOTS
from consensus_ros.protocol.direct.attempt import SumTracer
from consensus_ros.protocol.direct.neighbor import Neighbor
from consensus_ros.protocol.link.handshake import Session
from consensus_ros.protocol.link.link import Link
from consensus_ros.protocol.link.link_table import LinkTable
from consensus_ros.protocol.link.robot_context import RobotContext
from consensus_ros.protocol.transport.frames import SessionStart, TotalDigest


class NeighborTable:
    """`by_link` has each neighbour with a session. The `active` ones take part in this epoch."""

    def __init__(
        self,
        context: RobotContext,
        links: LinkTable,
        make_neighbor: Callable[[Link, Session], Neighbor],
        tracer: SumTracer,
    ) -> None:
        self._context, self._links, self._tracer = context, links, tracer
        self._make_neighbor = make_neighbor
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
            if known:
                known.end_dispute()
            if session is None:
                del self.by_link[link]
                continue
            neighbor = self.by_link[link] = self._make_neighbor(link, session)
            self._tracer.met(self._context.robot, neighbor)
            if len(self._first_boots) > MAX_ROBOTS:
                del self._first_boots[next(iter(self._first_boots))]
            first_boot = self._first_boots.setdefault(link.peer, session.peer_boot)
            neighbor.channel.send(digest_for(neighbor))
            neighbor.channel.send(SessionStart(knew_another=first_boot != session.peer_boot))

    @property
    def have_all_started(self) -> bool:
        """Whether each active neighbour has said which total it holds."""
        return self._links.is_settled and all(one.start for one in self.active)

    def set_active(self, sessions: Mapping[Link, Session]) -> None:
        """Call `update` first."""
        self.sessions = sessions
        self.active = [self.by_link[link] for link in sessions]
        self.active_boots = frozenset(session.peer_boot for session in sessions.values())

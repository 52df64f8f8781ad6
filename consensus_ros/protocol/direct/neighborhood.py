"""A robot's neighbours, as their sessions come and go."""

from collections.abc import Callable, Collection, Mapping

from consensus_ros.fleet.limits import MAX_ROBOTS
from consensus_ros.protocol.direct.attempt import SumTracer
from consensus_ros.protocol.direct.neighbor import Neighbor
from consensus_ros.protocol.link.endpoint import Endpoint
from consensus_ros.protocol.link.handshake import Session
from consensus_ros.protocol.link.link import Link
from consensus_ros.protocol.transport.frames import SessionStart, TotalDigest


class Neighborhood:
    """`everyone` has a session. This epoch's share takes the masks of the `members`."""

    def __init__(
        self, endpoint: Endpoint, links: Collection[Link], words: int, tracer: SumTracer
    ) -> None:
        self._endpoint, self._links, self._words, self._tracer = endpoint, links, words, tracer
        self.everyone: dict[Link, Neighbor] = {}
        self.sessions: Mapping[Link, Session] = {}
        self.members: list[Neighbor] = []
        self.boots: frozenset[bytes] = frozenset()  # Of the members.
        self.knew_another = False  # Some neighbour knew an earlier process of this robot.
        self._first_boots: dict[str, bytes] = {}

    def meet(self, holds: Callable[[Neighbor], TotalDigest]) -> None:
        """Forget those whose sessions have ended, and tell the new ones which total we hold."""
        # A link that has been released is no longer among `_links`.
        for link in dict.fromkeys([*self._links, *self.everyone]):
            link.cargo = "pieces"
            session, known = link.session, self.everyone.get(link)
            if session is (known and known.session):
                continue
            link.disputed = False
            if session is None:
                del self.everyone[link]
                continue
            neighbor = self.everyone[link] = Neighbor(self._endpoint, link, session, self._words)
            self._tracer.met(self._endpoint.robot, neighbor)
            if len(self._first_boots) > MAX_ROBOTS:
                del self._first_boots[next(iter(self._first_boots))]
            first_boot = self._first_boots.setdefault(link.peer, session.peer_boot)
            neighbor.say(holds(neighbor))
            neighbor.say(SessionStart(knew_another=first_boot != session.peer_boot))

    def choose(self, sessions: Mapping[Link, Session]) -> None:
        """Name the members, who must have been met."""
        self.sessions = sessions
        self.members = [self.everyone[link] for link in sessions]
        self.boots = frozenset(session.peer_boot for session in sessions.values())

    def take_greeting(self, neighbor: Neighbor, greeting: SessionStart) -> None:
        neighbor.greeted = True
        self.knew_another |= greeting.knew_another

    def watch(self, now: float) -> bool:
        """Say whether some link has stalled."""
        for neighbor in self.everyone.values():
            neighbor.watch(now)
        return any(link.stalled for link in self.everyone)

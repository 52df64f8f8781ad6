"""How a robot knows the graph: from the fleet file, or under `drop` from flooded lists of links."""

from collections.abc import Collection, Mapping

from consensus_ros.crypto.identity import Verifier
from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.refusal import NONCE_BYTES, Refusal
from consensus_ros.protocol.direct.frames import LinkList
from consensus_ros.protocol.direct.neighbor import Neighbor
from consensus_ros.protocol.direct.tree import Plan, make_plan, plan_of, search
from consensus_ros.protocol.links.endpoint import Endpoint

Sessions = Mapping[str, bytes]  # The session's id, by neighbour.


class Atlas:
    """The graph under `wait`, which never changes.

    `members` are the robots that this one is known to reach. `plan` is None while they disagree
    about a link. `least_epoch` is the earliest that this robot may be in, given what it has heard.
    `outranked` says that others hold a list under its name that is not its own, and is later.
    """

    outranked = False

    def __init__(self, fleet: Fleet) -> None:
        self.plan: Plan | None = plan_of(fleet)
        self.members = plan_of(fleet).members
        self.least_epoch = 0

    def enter(self, epoch: int, neighbors: Collection[Neighbor]) -> None:
        """This robot is in a new epoch, with these neighbours."""

    def forget(self) -> None:
        """Epochs are numbered from zero again."""

    def take(self, neighbor: Neighbor, listed: LinkList) -> None:
        raise Refusal("frame")

    def update(self, neighbors: Collection[Neighbor]) -> None:
        """Bring `plan` up to date, and tell these neighbours what they may not know."""


class FloodedAtlas(Atlas):
    """Keeps the latest signed list of each robot. A link counts if both ends name one session."""

    def __init__(self, endpoint: Endpoint) -> None:
        self.plan, self.members, self.least_epoch = None, (), 0
        self._own = endpoint
        self._sessions: Sessions = {}
        self._lists: dict[str, tuple[LinkList, Sessions]] = {}
        self._verifiers: dict[str, tuple[bytes, Verifier]] = {}
        self._changed = False

    def enter(self, epoch: int, neighbors: Collection[Neighbor]) -> None:
        sessions = {neighbor.link.peer: neighbor.session.id for neighbor in neighbors}
        if sessions != self._sessions or (self.outranked and epoch > self.least_epoch):
            self._sessions, self._changed = sessions, True
            self.outranked &= epoch <= self.least_epoch
            own = self._own
            listed = LinkList(
                epoch, own.fleet.digest, own.robot.encode(), _pack(sessions), own.signer.certificate
            )
            self._lists[own.robot] = listed._replace(signature=own.signer.sign(listed)), sessions

    def forget(self) -> None:
        self._lists.clear()
        self.least_epoch, self.outranked = 0, False

    def take(self, neighbor: Neighbor, listed: LinkList) -> None:
        fleet, robot = self._own.fleet, listed.robot.decode(errors="replace")
        if robot not in fleet.neighbors or listed.settings != fleet.digest:
            raise Refusal("frame")
        if robot in self._lists and _rank(listed) <= _rank(self._lists[robot][0]):
            return
        sessions = _unpack(listed.links)
        if not set(sessions) <= set(fleet.neighbors[robot]):
            raise Refusal("frame")
        self._verify(robot, listed)
        neighbor.has_lists[robot] = _rank(listed)
        # A robot's epoch is never below its lists', so that its next list outranks them.
        self.least_epoch = max(self.least_epoch, listed.epoch)
        if robot == self._own.robot:
            self.outranked = True
        else:
            self._lists[robot], self._changed = (listed, sessions), True

    def update(self, neighbors: Collection[Neighbor]) -> None:
        if not self._changed:
            return
        self._changed = False
        for neighbor in neighbors:
            for robot, (listed, _) in self._lists.items():
                if neighbor.has_lists.get(robot, (-1, b"")) < _rank(listed):
                    neighbor.has_lists[robot] = _rank(listed)
                    neighbor.say(listed, robot)
        self._survey()

    def _survey(self) -> None:
        named = {robot: sessions for robot, (_, sessions) in self._lists.items()}
        named[self._own.robot] = self._sessions
        graph = {
            robot: sorted(
                peer for peer, session in sessions.items() if _names(named, peer, robot, session)
            )
            for robot, sessions in named.items()
        }
        self.members = tuple(sorted(search(graph, self._own.robot)))
        # Otherwise some member holds a mask that nobody would cancel.
        if all(len(graph[robot]) == len(named[robot]) for robot in self.members):
            facts = b"\n".join(
                robot.encode() + b" " + _pack(named[robot]) for robot in self.members
            )
            self.plan = make_plan({robot: graph[robot] for robot in self.members}, facts)
        else:
            self.plan = None

    def _verify(self, robot: str, listed: LinkList) -> None:
        known = self._verifiers.get(robot)
        if known is None or known[0] != listed.certificate:
            known = listed.certificate, self._own.signer.admit(listed.certificate, robot)
        self._own.signer.verify(listed, known[1])
        self._verifiers[robot] = known


def _names(named: Mapping[str, Sessions], robot: str, peer: str, session: bytes) -> bool:
    return robot in named and named[robot].get(peer) == session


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
        raise Refusal("frame") from None
    if links != _pack(sessions) or any(len(one) != NONCE_BYTES for one in sessions.values()):
        raise Refusal("frame")
    return sessions

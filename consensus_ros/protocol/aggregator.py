"""What the agent needs of a way of summing."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence

from consensus_ros.protocol.base.messages import Packet, Piece
from consensus_ros.protocol.base.report import Estimate, Overdue, Status
from consensus_ros.protocol.base.screening import BadPacket
from consensus_ros.protocol.link.endpoint import Endpoint
from consensus_ros.protocol.link.handshake import Negotiator, Session
from consensus_ros.protocol.link.link import Link

Job = Callable[[], None]


class Aggregator(ABC):
    """Turns one robot's input into results, over the sessions that the agent gives it.

    The agent keeps the links, and decides when an epoch starts and with whom. A method sends on
    those links, and leaves its results and notices on the `Bulletin` that it was built with. It
    sets `stalled` on a live link that does not carry its packets.
    """

    renew_at = math.inf  # When it wants a new epoch, as of the last `poll`.
    # That epoch's number, from a method whose own messages lead the neighbours there.
    renew_to: int | None = None
    held = False  # The agent expects more links in a moment, so a result now would be partial.

    @property
    def input_lifetime_s(self) -> float:
        """An older input is of no use to this method."""
        return math.inf

    def negotiator(self, peer: str) -> Negotiator:
        """What the handshakes with `peer` must settle besides a session."""
        return Negotiator()

    @property
    def samples(self) -> Sequence[Packet]:
        """One of each kind of packet at its longest, for trying a link that has stalled."""
        return ()

    def connect(self, endpoint: Endpoint, links: Collection[Link]) -> None:  # noqa: B027
        """Get to know the links, for a method that uses them outside its epochs too."""

    @abstractmethod
    def set_input(self, values: Sequence[float], tag: int) -> None:
        """Take a checked input. One comes before any epoch that has sessions."""

    def note_gap(self) -> None:  # noqa: B027
        """See `Agent.note_gap`."""

    def follow_result(self, epoch: int) -> None:  # noqa: B027
        """See `Agent.follow_result`."""

    @abstractmethod
    def enter(self, number: int, sessions: Mapping[Link, Session], now: float) -> None:
        """Leave the last epoch for this one. Without sessions, the robot sits it out."""

    @abstractmethod
    def screen(self, packet: Packet) -> None:
        """Refuse a misshapen packet. Anyone may have sent it, so this must cost nothing."""

    @abstractmethod
    def check(self, packet: Packet, session: Session) -> None:
        """Refuse an authentic packet that is unusable, before the link learns from it."""

    @abstractmethod
    def take(self, packet: Packet, now: float) -> None:
        """Use a checked packet of the present epoch, or refuse it."""

    def take_piece(self, link: Link, piece: Piece, now: float) -> None:
        """Open and use a sealed piece that anyone may have sent, or refuse it."""
        raise BadPacket("undecodable")

    def review(self) -> None:  # noqa: B027
        """The next `poll` may find the links changed. Only pieces can come without this."""

    @abstractmethod
    def poll(self, now: float) -> float:
        """Do and send all that is possible, and return when there will be more."""

    @abstractmethod
    def describe(self, now: float) -> tuple[Status, str]:
        """The status within an epoch that has sessions, and one line about it."""

    def overdue(self, now: float) -> Overdue:
        """What holds the next step up, for a method that has steps."""
        return Overdue.NOTHING

    @property
    @abstractmethod
    def rounds(self) -> int:
        """How many have ended, over all epochs."""

    @property
    def graph(self) -> Mapping[str, Sequence[str]]:
        """The links among the robots that this one takes part with, if it knows them.

        It is another object after each change.
        """
        return {}

    @property
    def estimate(self) -> Estimate | None:
        """The running state, where there is one."""
        return None

    def rate(self, now: float) -> tuple[float, ...] | None:
        """The rate for the robot to follow, where there is one."""
        return None

    def take_job(self) -> Job | None:
        """Slow work that a result is waiting for. It may run on any thread."""
        return None

    def take_chore(self) -> Job | None:
        """A little work that makes later jobs shorter."""
        return None

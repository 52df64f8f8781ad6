"""The interface between the agent and an aggregator, which turns inputs into a result."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from consensus_ros.fleet.graphs.search import Graph
from consensus_ros.protocol.base.actions import Job
from consensus_ros.protocol.base.messages import Message
from consensus_ros.protocol.base.report import Estimate, Overdue, Report, Status
from consensus_ros.protocol.base.steps import Program, StepRequest
from consensus_ros.protocol.link.handshake import Session
from consensus_ros.protocol.link.link import Link, LinkOptions


class Schedule(NamedTuple):
    """When an aggregator wants its next poll, and when a new epoch.

    It names that `epoch` if its own messages lead the neighbours there. Otherwise hellos do.
    """

    wake_at: float = math.inf
    new_epoch_at: float = math.inf
    epoch: int | None = None


class Aggregator(ABC):
    """Turns one robot's input into results, over the sessions that the agent gives it.

    The agent keeps the links, and decides when an epoch starts and with whom. An aggregator sends
    on those links, marks one as stalled if it does not carry its packets, and leaves its results
    in the context's event queue. What only some can do is in the classes below.
    """

    @abstractmethod
    def link_options(self, peer: str) -> LinkOptions:
        """How the link to this neighbour is to be set up."""

    @abstractmethod
    def set_input(self, values: Sequence[float], tag: int) -> None:
        """Take a checked input. Unless the robot relays, one comes before any session does."""

    @abstractmethod
    def enter(self, epoch: int, sessions: Mapping[Link, Session], now: float) -> None:
        """Leave the last epoch for this one. Without sessions, the robot sits it out."""

    @abstractmethod
    def receive(self, link: Link, message: Message, now: float) -> None:
        """Authenticate and take a message that anyone may have sent, or raise `BadPacket`."""

    @abstractmethod
    def poll(self, links_changed: bool, now: float) -> Schedule:
        """Do and send all that is possible. The links are as they were, unless `links_changed`."""

    @abstractmethod
    def describe(self, now: float) -> tuple[Status, str]:
        """The status within an epoch that has sessions, and one line about it."""

    @property
    @abstractmethod
    def rounds(self) -> int:
        """How many rounds have ended, over all epochs."""

    @property
    @abstractmethod
    def estimate(self) -> Estimate | None:
        """The private running state, while there is one."""


class HasJobs(ABC):
    """An aggregator with work that is too slow for a poll."""

    @abstractmethod
    def take_job(self) -> Job | None:
        """Work that a result is waiting for."""

    @abstractmethod
    def take_precomputation(self) -> Job | None:
        """A little work that makes later jobs shorter."""


class HasProofs(HasJobs):
    """An aggregator whose jobs make and check proofs, and can show that a robot has lied."""

    @abstractmethod
    def finish_jobs(self, now: float) -> None:
        """Act on those that have run. That may end links, so it comes first in a poll."""

    @abstractmethod
    def liars(self) -> list[str]:
        """The robots that are refused for a signed lie, unless they are back with a new key."""


class HasRate(ABC):
    """An aggregator that steers the robot. Its inputs go stale after `link_timeout`."""

    @abstractmethod
    def rate(self, now: float) -> tuple[float, ...]:
        """The rate for the robot to follow."""


class HasGraph(ABC):
    """An aggregator that learns the fleet's links, as `topology: auto` needs."""

    @property
    @abstractmethod
    def graph(self) -> Graph:
        """The links among the robots that take part. It is another object after each change."""

    @abstractmethod
    def expect(self, robots: Collection[str]) -> None:
        """These certified robots are heard with other settings."""


class CanRelay(ABC):
    """An aggregator for `masks: fleet`, under which a robot takes part without an input too."""

    @abstractmethod
    def drop_input(self) -> None:
        """The input has gone stale."""

    @abstractmethod
    def why_relaying(self) -> str:
        """What keeps this robot's input out of the sums, if anything."""


class Encoded(NamedTuple):
    """A checked input as `Layout.to_fixed` gives it. A long one is encoded without any lock."""

    fixed: bytes


class HasTotals(ABC):
    """An aggregator that adds encoded inputs, and hands the total to neighbours that lack it."""

    @abstractmethod
    def set_encoded_input(self, encoded: Encoded, tag: int) -> None: ...

    @abstractmethod
    def is_needed(self, now: float) -> bool:
        """Whether some live neighbour lacks the last result, or does not know that this has it."""


class HasOwnSums(ABC):
    """An aggregator that can add some quantities apart. All else here is of its shared sum."""

    @abstractmethod
    def set_own_input(
        self, name: str, values: Sequence[float] | Encoded | None, tag: int, expires_at: float
    ) -> None:
        """Take a checked input, or None if there is none any more."""

    @abstractmethod
    def own_reports(self, now: float) -> dict[str, Report]:
        """For each own sum, as it stands within an epoch that has sessions."""


class HasSteps(ABC):
    """An aggregator for `wait_for: all`. The agent's methods of the same names describe these."""

    @property
    @abstractmethod
    def has_shared_input(self) -> bool: ...

    @property
    @abstractmethod
    def has_numbered_input(self) -> bool: ...

    @abstractmethod
    def request_step(self, request: StepRequest | None, program: Program, now: float) -> None: ...

    @abstractmethod
    def note_gap(self) -> None: ...

    @abstractmethod
    def follow_result(self, epoch: int) -> None: ...

    @abstractmethod
    def overdue(self, now: float) -> Overdue:
        """What holds the next step up."""

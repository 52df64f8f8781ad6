"""Which epoch a robot is in, and with which neighbours.

Under `wait` a robot takes part with all its links or not at all. Otherwise it takes part with the
neighbours that have not withdrawn, and withdraws itself if they are too few. Within an era robots
only ever withdraw, so the cascade ends at the core of the live graph. A link that comes up starts
a new era, in which everyone tries again.

A cheat can drive the epoch or the era to its limit. A robot that would pass it starts both from
zero with new sessions, since a session must never see one epoch twice. Each of those handshakes
raises the neighbour's numbers, so all that are near the limit pass it too.
"""

from collections.abc import Collection
from enum import Enum, auto

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.packet_checks import COUNTER_LIMIT
from consensus_ros.protocol.base.report import Status
from consensus_ros.protocol.base.state_machine import Transition
from consensus_ros.protocol.link.handshake import Session
from consensus_ros.protocol.link.link import Link, Participation
from consensus_ros.protocol.link.link_report import list_links

RENUMBERING = "numbering epochs from zero again, since some robot has driven them to their limit"


class EpochState(Enum):
    WAITING = auto()  # The robot sits the epoch out, and joins as soon as it can.
    ACTIVE = auto()
    WITHDRAWN = auto()  # It stays out for the rest of the era.
    RENUMBERING = auto()  # It has started from zero, and gives the new handshakes a timeout.


class EpochEvent(Transition):
    JOIN = (EpochState.WAITING,), EpochState.ACTIVE
    WAIT = (EpochState.ACTIVE,), EpochState.WAITING
    WITHDRAW = (EpochState.WAITING, EpochState.ACTIVE), EpochState.WITHDRAWN
    NEW_ERA = (EpochState.WITHDRAWN, EpochState.RENUMBERING), EpochState.WAITING
    REACH_LIMIT = (
        (EpochState.WAITING, EpochState.ACTIVE, EpochState.WITHDRAWN),
        EpochState.RENUMBERING,
    )


class Membership:
    """A robot's `participation`, and the `sessions` whose masks it uses in this epoch."""

    def __init__(self, fleet: Fleet, links: Collection[Link]) -> None:
        self._fleet, self._links = fleet, links
        fewest = fleet.min_neighbors if fleet.drops else len(links)
        # Continuous mode has no masks, so more neighbours would hide nothing.
        self.needed = 1 if fleet.is_continuous else fewest
        self.state = EpochState.WAITING
        self.participation = Participation()
        self.sessions: dict[Link, Session] = {}
        self.resume_at = 0.0  # While it is renumbering.

    def update(
        self, ready: bool, now: float, *, new_era: bool = False, new_epoch: bool = False
    ) -> bool:
        """Take in the links' present state, and say whether that starts an epoch."""
        if self.state is EpochState.RENUMBERING:
            # Going on without such a neighbour would reveal its input.
            if now >= self.resume_at and any(link.needs_restart(now) for link in self._links):
                self.resume_at = now + self._fleet.link_timeout_s
            if now < self.resume_at:
                return False
            new_era = True
        linked = [link for link in self._links if link.session and not link.is_damped]
        heard = [link.peer_participation for link in linked]
        era = max(one.era for one in (self.participation, *heard)) + new_era
        if era > self.participation.era:
            self.state = EpochEvent.NEW_ERA.apply(self.state)
        sessions = self.available(era)
        if ready and len(sessions) >= self.needed:
            self.state = EpochEvent.JOIN.apply(self.state)
        else:
            event = EpochEvent.WITHDRAW if self._fleet.drops else EpochEvent.WAIT
            self.state = event.apply(self.state)
        if self.state is EpochState.ACTIVE:
            # Groups that touch only through a withdrawn robot must not restart each other.
            heard = [link.peer_participation for link in sessions]
        else:
            sessions = {}

        own = self.participation.epoch
        epoch = max([own, *(one.epoch for one in heard)])
        if new_era or (epoch == own and (new_epoch or sessions != self.sessions)):
            epoch += 1
        if max(epoch, era) >= COUNTER_LIMIT:
            self._start_from_zero(now)
            return True
        self._announce(Participation(epoch, era, bool(sessions)), sessions)
        return epoch > own

    def advance(self, epoch: int, now: float) -> None:
        """Go on to a later epoch with the same sessions. The aggregator tells the neighbours."""
        if epoch >= COUNTER_LIMIT:
            self._start_from_zero(now)
        else:
            self.participation = Participation(epoch, *self.participation[1:])

    def available(self, era: int) -> dict[Link, Session]:
        """The sessions with neighbours that are not known to stay out of this era."""
        withdrawn = (era, False) if self._fleet.drops else None
        return {
            link: link.session
            for link in self._links
            if link.session and not link.is_damped and link.peer_participation[1:] != withdrawn
        }

    def describe(self, has_agreed: bool, now: float) -> tuple[Status, str]:
        """The status of a robot that has an input but is not active, and one line about it."""
        links = self._links
        if self.state is EpochState.RENUMBERING:
            stuck = ", ".join(link.peer for link in links if link.needs_restart(now))
            remedy = f"; restart {stuck}, whose release cannot do that" if stuck else ""
            return Status.WAITING_FOR_ROBOTS, RENUMBERING + remedy
        available = self.available(self.participation.era)
        absent = list_links(
            (one for one in links if not (one in available and one.is_live(now))), now
        )
        awaited = f"; waiting for {absent}" if absent else ""
        if self._fleet.auto:
            line = f"fewer than {self.needed} other robots are heard and take part{awaited}"
            if has_agreed:
                return Status.WITHDRAWN, f"withdrawn: {line}"
            return Status.WAITING_FOR_ROBOTS, line
        if self._fleet.drops and any(link.counters.exchanges for link in links):
            line = f"withdrawn: fewer than {self.needed} neighbours take part{awaited}"
            return Status.WITHDRAWN, line
        return Status.WAITING_FOR_ROBOTS, f"waiting for {absent or 'the neighbours'}"

    def _start_from_zero(self, now: float) -> None:
        # No neighbour is in era 0, so all wait for this robot. Were it to seem withdrawn, they
        # would go on without it, and that would reveal its input.
        self.state = EpochEvent.REACH_LIMIT.apply(self.state)
        self.resume_at = now + self._fleet.link_timeout_s
        for link in self._links:
            link.end_session(now)
        self._announce(Participation(), {})

    def _announce(self, participation: Participation, sessions: dict[Link, Session]) -> None:
        # Were an epoch from `advance` announced here, neighbours would keep prompting each other.
        if participation != self.participation:
            for link in self._links:
                link.announce(participation)
        self.participation, self.sessions = participation, sessions

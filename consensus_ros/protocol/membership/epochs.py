"""Which epoch a robot is in, and with which neighbours.

Under `wait` a robot takes part with all its links or not at all. Otherwise it takes part with the
neighbours that have not withdrawn, and withdraws itself if they are too few. Within an era robots
only ever withdraw, so the cascade ends at the core of the live graph. A link that comes up starts
a new era, in which everyone tries again.

A liar can drive the epoch or the era to its limit. A robot that would pass it starts both from zero
with new sessions, since a session must never see one epoch twice. Each of those handshakes raises
the neighbour's numbers, so all that are near the limit pass it too.
"""

from collections.abc import Collection

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.screening import COUNTER_LIMIT
from consensus_ros.protocol.link.handshake import Session
from consensus_ros.protocol.link.link import Link, Participation


class Membership:
    """A robot's standing, and the sessions whose masks its state holds."""

    def __init__(self, fleet: Fleet, links: Collection[Link]) -> None:
        self._links = links
        self._timeout_s = fleet.link_timeout_s
        continuous = fleet.mode == "continuous"
        self.drops = fleet.drops
        # Continuous mode has no masks, so more neighbours would hide nothing.
        self.needed = 1 if continuous else fleet.min_neighbors if self.drops else len(links)
        self.participation = Participation()
        self.sessions: dict[Link, Session] = {}
        self.paused_until: float | None = None  # After starting from zero, for the handshakes.
        self._withdrawn_in = -1

    def update(
        self, ready: bool, now: float, *, new_era: bool = False, new_epoch: bool = False
    ) -> bool:
        """Take in the links' present state, and say whether that starts an epoch."""
        if self.paused_until is not None:
            # Going on without such a neighbour would reveal its input.
            if now >= self.paused_until and any(link.needs_restart(now) for link in self._links):
                self.paused_until = now + self._timeout_s
            if now < self.paused_until:
                return False
            self.paused_until, new_era = None, True
        heard = [
            link.peer_participation for link in self._links if link.session and not link.damped
        ]
        era = max(participation.era for participation in (self.participation, *heard)) + new_era
        sessions = self.available(era)
        if not ready or len(sessions) < self.needed or self._withdrawn_in == era:
            sessions = {}
            if self.drops:
                self._withdrawn_in = era
        else:
            # Groups that touch only through a withdrawn robot must not restart each other.
            heard = [link.peer_participation for link in sessions]

        own = self.participation.epoch
        epoch = max([own, *(participation.epoch for participation in heard)])
        if new_era or (epoch == own and (new_epoch or sessions != self.sessions)):
            epoch += 1
        if max(epoch, era) >= COUNTER_LIMIT:
            self._start_from_zero(now)
            return True
        self._stand(Participation(epoch, era, bool(sessions)), sessions)
        return epoch > own

    def advance(self, epoch: int, now: float) -> None:
        """Go on to a later epoch with the same sessions. The method tells the neighbours."""
        if epoch >= COUNTER_LIMIT:
            self._start_from_zero(now)
        else:
            self.participation = Participation(epoch, *self.participation[1:])

    def available(self, era: int) -> dict[Link, Session]:
        """The sessions with neighbours that are not known to stay out of this era."""
        return {
            link: link.session
            for link in self._links
            if link.session
            and not link.damped
            and not (
                self.drops
                and link.peer_participation.era == era
                and not link.peer_participation.active
            )
        }

    def _start_from_zero(self, now: float) -> None:
        # No neighbour is in era 0, so all wait for this robot. Were it to seem withdrawn, they
        # would go on without it, and that would reveal its input.
        self.paused_until, self._withdrawn_in = now + self._timeout_s, -1
        for link in self._links:
            link.start_over(now)
        self._stand(Participation(), {})

    def _stand(self, participation: Participation, sessions: dict[Link, Session]) -> None:
        # Were an epoch from `advance` announced here, neighbours would keep prompting each other.
        if participation != self.participation:
            for link in self._links:
                link.announce(participation)
        self.participation, self.sessions = participation, sessions

"""Which epoch a robot is in, and with which neighbours.

Under `wait` a robot takes part with all its links or not at all. Otherwise it takes part with the
neighbours that have not withdrawn, and withdraws itself if they are too few. Within an era robots
only ever withdraw, so the cascade ends at the core of the live graph. A link that comes up starts
a new era, in which everyone tries again.
"""

from collections.abc import Collection

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.links.handshake import Session
from consensus_ros.protocol.links.link import Link, Standing


class Membership:
    """A robot's standing, and the sessions whose masks its state holds."""

    def __init__(self, fleet: Fleet, links: Collection[Link]) -> None:
        self._links = links
        continuous = fleet.mode == "continuous"
        self.drops = fleet.drops
        # Continuous mode has no masks, so more neighbours would hide nothing.
        self.needed = 1 if continuous else fleet.min_neighbors if self.drops else len(links)
        self.standing = Standing()
        self.sessions: dict[Link, Session] = {}
        self._withdrawn_in = -1

    def update(self, ready: bool, *, new_era: bool = False, new_epoch: bool = False) -> bool:
        """Take in the links' present state, and say whether that starts an epoch."""
        heard = [link.peer_standing for link in self._links if link.session]
        era = max(standing.era for standing in (self.standing, *heard)) + new_era
        sessions = self.available(era)
        if not ready or len(sessions) < self.needed or self._withdrawn_in == era:
            sessions = {}
            if self.drops:
                self._withdrawn_in = era
        else:
            # Groups that touch only through a withdrawn robot must not restart each other.
            heard = [link.peer_standing for link in sessions]

        own = self.standing.epoch
        epoch = max([own, *(standing.epoch for standing in heard)])
        if new_era or (epoch == own and (new_epoch or sessions != self.sessions)):
            epoch += 1
        self.sessions = sessions
        self.standing = Standing(epoch, era, bool(sessions))
        for link in self._links:
            link.announce(self.standing)
        return epoch > own

    def available(self, era: int) -> dict[Link, Session]:
        """The sessions with neighbours that are not known to stay out of this era."""
        return {
            link: link.session
            for link in self._links
            if link.session
            and not (self.drops and link.peer_standing.era == era and not link.peer_standing.active)
        }

"""A robot's part in what the whole fleet hears: beacons, revocations and, under `auto`, links."""

import math
from collections import Counter
from collections.abc import Callable, Mapping

from consensus_ros.crypto.revocation import RevocationList, merge_lists
from consensus_ros.fleet.graphs.search import Graph
from consensus_ros.fleet.names import listed
from consensus_ros.fleet.settings import differing_settings
from consensus_ros.protocol.base.broadcasts import Beacon, Broadcast
from consensus_ros.protocol.base.events import EventQueue
from consensus_ros.protocol.base.report import Report, Status
from consensus_ros.protocol.base.screening import REASONS, BadPacket
from consensus_ros.protocol.discovery.beacon_sender import FORGOTTEN_AFTER, BeaconSender, interval_s
from consensus_ros.protocol.discovery.crl_gossip import CrlGossip
from consensus_ros.protocol.discovery.damping import Damping, DampingCause
from consensus_ros.protocol.discovery.neighbor_selection import NeighborSelector
from consensus_ros.protocol.discovery.peer_table import PeerTable
from consensus_ros.protocol.link.endpoint import Endpoint
from consensus_ros.protocol.link.health import Flap
from consensus_ros.protocol.link.link import Link
from consensus_ros.protocol.link.link_report import TWO_AUTHORITIES

# In shortest intervals between beacons: the pauses between two choices of links.
_SOONEST = 1 / 32
_WHILE_BUSY = 1 / 4

_MOST_NAMED = 3
_FAULTS = ("version", "authority", "revoked")  # Refusals that explain why a robot is missing.


class Discovery:
    """Broadcasts collect in `outbox`. The links are due for another choice at `choose_at`."""

    def __init__(
        self,
        endpoint: Endpoint,
        links: Mapping[str, Link],
        events: EventQueue,
        report: Callable[[float], Report],
    ) -> None:
        self._own, self._links, self._events = endpoint, links, events
        self._fleet = fleet = endpoint.fleet
        self._interval_s = interval_s(fleet)
        self._beacon_sender, self._crl_gossip = BeaconSender(endpoint, report), CrlGossip(endpoint)
        self.peer_table = PeerTable(endpoint)
        self.selector = NeighborSelector(fleet, endpoint.robot, self.peer_table, endpoint.rng)
        self.damping = Damping(fleet)
        self._reports: dict[str, list[str]] = {}  # By robot, those that say they have damped it.
        self.outbox: list[Broadcast] = []
        self.refused: Counter[str] = Counter()
        self._faults_until: dict[str, float] = {}
        self._live: set[str] = set()  # As of the last choice.
        self._chosen_at = -math.inf
        self.choose_at = -math.inf if fleet.auto else math.inf
        self._cuts: tuple[str, ...] = ()
        self._cuts_since = math.inf
        self._misfits = ""

    @property
    def due_at(self) -> float:
        return min(self._beacon_sender.due_at, self._crl_gossip.due_at, self.choose_at)

    @property
    def is_revoked(self) -> bool:
        signer = self._own.signer
        return signer.identity.serial in signer.revocations.serials

    def hear(self, message: Broadcast, now: float) -> None:
        try:
            if isinstance(message, Beacon):
                self._take_beacon(message, now)
            else:
                self._crl_gossip.take(message, now)
        except BadPacket as refusal:
            self.refused[refusal.reason] += 1
            if isinstance(message, Beacon) and refusal.reason in _FAULTS:
                self._faults_until[refusal.reason] = now + FORGOTTEN_AFTER * self._interval_s

    def take_revocations(self) -> RevocationList | None:
        heard, self._crl_gossip.unstored = self._crl_gossip.unstored, None
        return heard

    def enforce(self, revocations: RevocationList) -> None:
        signer = self._own.signer
        signer.revocations = merge_lists([signer.revocations, revocations])
        self._beacon_sender.hurry()
        self.stir()

    def stir(self) -> None:
        """Something has changed that bears on the choice of links."""
        if self._fleet.auto:
            self.choose_at = min(self.choose_at, self._chosen_at + _SOONEST * self._interval_s)

    def announce_input(self) -> None:
        """The robot has lost its input, or has one again."""
        self._beacon_sender.hurry()

    def choose(self, graph: Graph, ready: bool, now: float) -> set[str]:
        """The robots to have links to."""
        # A link that only renews its session stays. A liar can make a robot renew all of them.
        live = self._live = {
            peer
            for peer, link in self._links.items()
            if (link.session and link.session.confirmed)
            or (peer in self._live and now < link.live_until)
        }
        on_trial = [
            peer for peer, link in self._links.items() if link.half_works(now) and peer not in live
        ]
        self.peer_table.expire(now, live)
        damped = self._damp(now)
        # Such a link is kept, and others are sought beyond it.
        on_trial += [peer for peer in damped if peer in self.peer_table.heard]
        asks, links = self.selector.choose(live - damped.keys(), on_trial, graph, ready, now)
        if self.is_revoked:
            asks = links = set()
        self._beacon_sender.ask(asks)
        self._chosen_at = now
        self.choose_at = now + self._interval_s * (_WHILE_BUSY if self.selector.busy else 1)
        self._take_stock(now)
        return links

    def admit(self, robot: str) -> bool:
        """Say whether a new link to this robot may go into the sums at once."""
        return self.damping.admit(robot, robot in self._reports)

    def speak(self, now: float) -> None:
        if now >= self._crl_gossip.due_at:
            self.outbox += self._crl_gossip.poll(now)
        if now >= self._beacon_sender.due_at:
            robots = len(self.peer_table.heard) + 1 if self._fleet.auto else self._fleet.capacity
            self._crl_gossip.robots = robots
            self.outbox += filter(None, [self._beacon_sender.poll(robots, now)])

    def remarks(self, agreed: bool, now: float) -> list[str]:
        """What to add to the robot's status."""
        remarks = [] if agreed else self._refusal_lines(now)
        remarks += self._damping_lines(now)
        if now >= self._cuts_since:
            remarks.append(self._cut_line())
        return remarks

    def _refusal_lines(self, now: float) -> list[str]:
        # Nobody has vouched for the names in those beacons.
        reasons = [reason for reason, until in self._faults_until.items() if now < until]
        lines = [f"refusing robots with {REASONS[reason]}" for reason in sorted(reasons)]
        lines += [TWO_AUTHORITIES] if "authority" in reasons else []
        return [*lines, self._misfits] if self._misfits else lines

    def _take_beacon(self, beacon: Beacon, now: float) -> None:
        if beacon.sender == self._own.robot:
            return
        self._crl_gossip.compare(beacon.revocations, now)
        is_news = beacon.revocations not in (b"", self._own.signer.revocations.digest)
        if self._fleet.auto or (is_news and self._fleet.may_link(self._own.robot, beacon.sender)):
            link = self._links.get(beacon.sender)
            session = link.session if link and now < link.live_until else None
            last = self.peer_table.heard.get(beacon.sender)
            if self.peer_table.take(beacon, session.peer_boot if session else None, now):
                self.stir()
                has_lost_input = last and last.ready and beacon.status == Status.WAITING_FOR_INPUT
                if link and session and session.peer_boot == beacon.boot and has_lost_input:
                    link.health.note_flap(Flap.LOST)
            if is_news:
                self._crl_gossip.expect(beacon.revocations)

    def _damp(self, now: float) -> dict[str, DampingCause]:
        fleet, peer_table, damping, around = (
            self._fleet,
            self.peer_table,
            self.damping,
            self._around(now),
        )
        self._reports = peer_table.reports("damped", around)
        if now >= damping.compare_at:
            damping.compare_delays(self._links, peer_table.reported_delays(), now)
        others = {
            name for name, one in peer_table.heard.items() if one.ready
        } - damping.damped.keys()
        fewest = max(fleet.min_neighbors, fleet.min_participants - 1)
        # Slow results are better than none, or than those of two halves.
        needed = [peer for peer in self._links if len(others) - (peer in others) < fewest]
        needed += self.selector.reach.cuts
        damping.review(self._links, self._reports, peer_table.reports("slow", around), needed, now)
        damped = damping.damped
        self._beacon_sender.report_health(
            [
                name
                for name in damped
                if name in around and damped[name] is not DampingCause.REPORTED
            ],
            [name for name in damping.slow if name in around],
            damping.usual_s,
        )
        for line in self._damping_lines(now):
            self._events.notice(line, now)
        return damped

    def _around(self, now: float) -> set[str]:
        """A sick robot's beacons may be too rare for it to count as heard."""
        return self.peer_table.heard.keys() | self.damping.lately_linked(now)

    def _damping_lines(self, now: float) -> list[str]:
        own, damped = self._own.robot, self.damping.damped
        if not (damped or self._reports):
            return []
        faults = {name: DampingCause.REPORTED for name in self._reports if name not in self._links}
        faults |= {name: damped[name] for name in damped.keys() & self._around(now)}
        faults.pop(own, None)
        members = self.selector.graph
        lines = [
            f"leaving out {'the link to ' * (name in members)}{name}, which {fault.value}"
            for name, fault in sorted(faults.items())[:_MOST_NAMED]
            if name in self._links or name not in members
        ]
        if own in self._reports and not members:
            lines.append(f"{listed(self._reports[own], 3)} leave this robot out until it is steady")
        return lines

    def _take_stock(self, now: float) -> None:
        misfits = sorted(name for name, one in self.peer_table.heard.items() if not one.fits)
        self._misfits = ""
        if misfits:
            keys = differing_settings(
                self._fleet, self.peer_table.heard[misfits[0]].beacon.settings
            )
            self._misfits = f"refusing {listed(misfits, 3)}: other fleet settings"
            self._misfits += f" ({listed(keys)})" if keys else ""
            self._events.notice(self._misfits, now)
        if self.selector.reach.cuts != self._cuts:
            self._cuts = self.selector.reach.cuts
            # Most are mended by then.
            self._cuts_since = now + 2 * self._fleet.link_timeout_s if self._cuts else math.inf
        if now >= self._cuts_since:
            self._events.notice(self._cut_line(), now)

    def _cut_line(self) -> str:
        return f"cut robots, each of which learns the sum of each side: {listed(self._cuts)}"

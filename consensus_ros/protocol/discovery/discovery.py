"""A robot's part in what the whole fleet hears: beacons, revocations and, under `auto`, links."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping

from consensus_ros.fleet.graphs.search import Graph
from consensus_ros.fleet.names import listed
from consensus_ros.fleet.settings import differing_settings
from consensus_ros.protocol.base.broadcasts import Beacon, Broadcast
from consensus_ros.protocol.base.packet_checks import REASONS, BadPacket
from consensus_ros.protocol.base.report import Report
from consensus_ros.protocol.discovery.beacon_sender import BeaconSender, interval_s
from consensus_ros.protocol.discovery.candidates import Candidates
from consensus_ros.protocol.discovery.crl_gossip import CrlGossip
from consensus_ros.protocol.discovery.damping import Damping, DampingCause
from consensus_ros.protocol.discovery.neighbor_selection import NeighborSelector
from consensus_ros.protocol.discovery.peer_table import FORGOTTEN_AFTER
from consensus_ros.protocol.link.health import Flap
from consensus_ros.protocol.link.link import Link
from consensus_ros.protocol.link.link_report import TWO_AUTHORITIES
from consensus_ros.protocol.link.robot_context import RobotContext

# In shortest intervals between beacons: the pauses between two selections of links.
_SOONEST = 1 / 32
_WHILE_BUSY = 1 / 4

_JOINING = 3  # In timeouts. A robot that is heard for so long should have joined.

_MOST_NAMED = 3
_FAULTS = ("version", "authority", "revoked")  # Refusals that explain why a robot is missing.


class Discovery:
    """Call `select` at `select_at`, and then `broadcast` at `due_at`."""

    def __init__(self, context: RobotContext, links: Mapping[str, Link], is_mute: bool) -> None:
        self._own, self._links, self._is_mute = context, links, is_mute
        self._fleet = fleet = context.fleet
        self._interval_s = interval_s(fleet)
        self._beacon_sender, self._crl_gossip = BeaconSender(context), CrlGossip(context)
        self.candidates = Candidates(context)
        self.selector = NeighborSelector(fleet, context.robot, self.candidates, context.rng)
        self.damping = Damping(fleet)
        self._reports: dict[str, list[str]] = {}  # By robot, those that say they have damped it.
        self.refused: Counter[str] = Counter()
        self._faults_until: dict[str, float] = {}
        self._live: set[str] = set()  # As of the last selection.
        self._selected_at = -math.inf
        self.select_at = -math.inf if fleet.auto else math.inf
        self._cuts: tuple[str, ...] = ()
        self._cuts_since = 0.0
        self._outside_since: dict[str, float] = {}  # Robots that are heard, but in no sum of ours.
        self.misfits: list[str] = []  # The robots that are heard with other settings.
        self._misfit_line = ""

    @property
    def due_at(self) -> float:
        if self._is_mute:
            return self.select_at
        return min(self._beacon_sender.due_at, self._crl_gossip.due_at, self.select_at)

    def receive(self, message: Broadcast | None, now: float) -> float:
        """Take a broadcast that anyone may have sent, and return when the agent must be polled."""
        try:
            if message is None:
                raise BadPacket("undecodable")
            if isinstance(message, Beacon):
                self._take_beacon(message, now)
            elif self._crl_gossip.take(message, now):
                return now
        except BadPacket as fault:
            self.refused[fault.reason] += 1
            if isinstance(message, Beacon) and fault.reason in _FAULTS:
                self._faults_until[fault.reason] = now + FORGOTTEN_AFTER * self._interval_s
        return self.due_at

    def note_new_session(self, now: float) -> None:
        """It would take a beacon for each owner to show which lists the neighbour lacks."""
        if len(self._fleet.owners) > 1:
            self._crl_gossip.send_all(now, is_owed=True)

    def note_new_revocations(self, owners: Iterable[str]) -> None:
        self._crl_gossip.note_enforced(owners)
        self._beacon_sender.send_soon()
        self.select_soon()

    def note_input_change(self) -> None:
        """The robot has lost its input, or has one again."""
        self._beacon_sender.send_soon()

    def select_soon(self) -> None:
        """Something has changed that bears on the selection of links."""
        if self._fleet.auto:
            self.select_at = min(self.select_at, self._selected_at + _SOONEST * self._interval_s)

    def select(self, graph: Graph, ready: bool, now: float) -> set[str]:
        """The robots to have links to."""
        # A link that only renews its session stays. A cheat can make a robot renew all of them.
        live = self._live = {
            peer
            for peer, link in self._links.items()
            if link.handshake.is_confirmed or (peer in self._live and link.is_live(now))
        }
        half_working = [
            peer for peer, link in self._links.items() if link.half_works(now) and peer not in live
        ]
        self.candidates.expire(now, live)
        damped = self._damp(now)
        # Such a link is kept, and others are sought beyond it.
        half_working += [peer for peer in damped if peer in self.candidates.heard]
        asks, links = self.selector.select(live - damped.keys(), half_working, graph, ready, now)
        if self._own.signer.is_own_key_revoked:
            asks = links = set()
        self._beacon_sender.ask(asks)
        self._selected_at = now
        self.select_at = now + self._interval_s * (_WHILE_BUSY if self.selector.is_busy else 1)
        self._warn_of_faults(now)
        self._note_unlinked(graph, now)
        return links

    def admit(self, robot: str) -> bool:
        """Say whether a new link to this robot may go into the sums at once."""
        return self.damping.admit(robot, robot in self._reports)

    def broadcast(self, report: Callable[[float], Report], now: float) -> None:
        if self._is_mute:
            return
        robots = self.candidates.peers.fleet_size + 1 if self._fleet.auto else self._fleet.capacity
        self._crl_gossip.poll(robots, now)
        if now >= self._beacon_sender.due_at:
            self._beacon_sender.poll(report(now), robots, now)

    def remarks(self, agreed: bool, now: float) -> list[str]:
        """What to add to the robot's status."""
        remarks = [] if agreed else self._refusal_lines(now)
        remarks += self._damping_lines(now) + self._unlinked_lines()
        if self._has_lasting_cuts(now):
            remarks.append(self._cut_line())
        return remarks

    def _refusal_lines(self, now: float) -> list[str]:
        # Nobody has vouched for the names in those beacons.
        reasons = [reason for reason, until in self._faults_until.items() if now < until]
        lines = [f"refusing robots with {REASONS[reason]}" for reason in sorted(reasons)]
        lines += [TWO_AUTHORITIES] if "authority" in reasons else []
        return [*lines, self._misfit_line] if self._misfit_line else lines

    def _take_beacon(self, beacon: Beacon, now: float) -> None:
        fleet, sender, gossip = self._fleet, beacon.sender, self._crl_gossip
        if sender == self._own.robot:
            return
        owner, digest = beacon.list_owner(fleet.owner_names), beacon.revocations
        gossip.compare(owner, digest, now)
        differs = digest != self._own.signer.revocations.of(owner).digest
        if not (fleet.auto or (differs and fleet.may_link(self._own.robot, sender))):
            return
        link, last = self._links.get(sender), self.candidates.heard.get(sender)
        session = link.session if link and link.is_live(now) else None
        if self.candidates.take(beacon, session.peer_boot if session else None, now):
            self.select_soon()
            has_lost_input = last and last.ready and not self.candidates.heard[sender].ready
            if link and session and session.peer_boot == beacon.boot and has_lost_input:
                link.health.note_flap(Flap.LOST)
        # By now the beacon is known to be a certified robot's.
        if differs and digest:
            gossip.expect(fleet.owner_of(sender), digest)
        if differs and session:
            gossip.compare(owner, digest, now, is_owed=True)

    def _damp(self, now: float) -> dict[str, DampingCause]:
        fleet, candidates, damping, nearby = (
            self._fleet,
            self.candidates,
            self.damping,
            self._nearby(now),
        )
        self._reports = candidates.reports("damped", nearby)
        if now >= damping.compare_at:
            damping.compare_delays(self._links, candidates.reported_delays(), now)
        others = {name for name, one in candidates.heard.items() if one.contributes}
        others -= damping.damped.keys()
        fewest = max(fleet.min_neighbors, fleet.min_participants - 1)
        # Slow results are better than none, or than those of two halves.
        needed = [peer for peer in self._links if len(others) - (peer in others) < fewest]
        if fleet.owners:
            spans, own = fleet.spans_min_owners, self._own.robot
            needed += [peer for peer in self._links if not spans({own, *others} - {peer})]
        needed += self.selector.connectivity.cuts
        damping.review(self._links, self._reports, candidates.reports("slow", nearby), needed, now)
        damped = damping.damped
        self._beacon_sender.report_health(
            [
                name
                for name in damped
                if name in nearby and damped[name] is not DampingCause.REPORTED
            ],
            [name for name in damping.slow if name in nearby],
            damping.usual_s,
        )
        for line in self._damping_lines(now):
            self._own.events.notice(line, now)
        return damped

    def _nearby(self, now: float) -> set[str]:
        """A sick robot's beacons may be too rare for it to count as heard."""
        return self.candidates.heard.keys() | self.damping.lately_linked(now)

    def _damping_lines(self, now: float) -> list[str]:
        own, damped = self._own.robot, self.damping.damped
        if not (damped or self._reports):
            return []
        faults = {name: DampingCause.REPORTED for name in self._reports if name not in self._links}
        faults |= {name: damped[name] for name in damped.keys() & self._nearby(now)}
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

    def _note_unlinked(self, graph: Graph, now: float) -> None:
        heard = self.candidates.heard if graph else {}
        outside = (name for name in heard.keys() - graph.keys() if heard[name].ready)
        self._outside_since = {name: self._outside_since.get(name, now) for name in outside}

    def _unlinked_lines(self) -> list[str]:
        """A robot that is nearly deaf loses its links once and for all, so nobody damps it."""
        if not self._outside_since:
            return []
        peers, patience_s = self.candidates.peers, _JOINING * self._fleet.link_timeout_s
        damped = self.damping.damped.keys() | self._reports.keys()
        names = [
            name
            for name, since in sorted(self._outside_since.items())
            if name in peers and peers[name].heard_at > since + patience_s and name not in damped
        ]
        return [
            f"leaving out {name}, which is heard but cannot keep enough links"
            for name in names[:_MOST_NAMED]
        ]

    def _warn_of_faults(self, now: float) -> None:
        misfits = sorted(name for name, one in self.candidates.heard.items() if not one.fits)
        self.misfits, self._misfit_line = misfits, ""
        if misfits:
            keys = differing_settings(
                self._fleet, self.candidates.peers[misfits[0]].beacon.settings
            )
            self._misfit_line = f"refusing {listed(misfits, 3)}: other fleet settings"
            self._misfit_line += f" ({listed(keys)})" if keys else ""
            self._own.events.notice(self._misfit_line, now)
        if self.selector.connectivity.cuts != self._cuts:
            self._cuts, self._cuts_since = self.selector.connectivity.cuts, now
        if self._has_lasting_cuts(now):
            self._own.events.notice(self._cut_line(), now)

    def _has_lasting_cuts(self, now: float) -> bool:
        """A bridging link mends most within two timeouts."""
        return bool(self._cuts) and now >= self._cuts_since + 2 * self._fleet.link_timeout_s

    def _cut_line(self) -> str:
        has_fleet_masks = self._fleet.has_fleet_masks
        power = "can cut a side off" if has_fleet_masks else "learns the sum of each side"
        return f"cut robots, each of which {power}: {listed(self._cuts)}"

"""The selection of neighbours under `topology: auto`.

A robot asks for the nearest robots that answer, each way on two rings, and accepts what others ask.
It then asks for one at a time that it hears, but that two disjoint paths do not reach. A live link
goes only once neither end asks for it and two such paths remain without it. So a robot that does
not answer displaces nothing, and a link that holds two rooms together stays.

An owner can certify any number of robots, with names that lie next to a rival's on the rings. So a
robot also links past the next owner, and leaves room for the others wherever it has a limit.
"""

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from itertools import islice
from random import Random
from typing import NamedTuple

from consensus_ros.fleet.graphs.rings import past_next_owner, reaches
from consensus_ros.fleet.graphs.search import Graph, find_cuts
from consensus_ros.fleet.limits import MAX_NEIGHBORS, MAX_ROBOTS
from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.discovery.candidates import Candidates

# In timeouts.
_LISTEN = 1 / 4  # Before a new robot asks, so that it knows the nearest.
_PROMPT = 1 / 2  # Before it also asks beyond a robot that has not answered.
_PATIENCE = 2  # Before it gives that one up. DDS must first discover the link's topics.
_LONGEST_BACKOFF = 8
_GOOD_LINK = 8

_MOST_UNANSWERED = MAX_NEIGHBORS // 2
_MOST_RECORDS = MAX_ROBOTS


class Selection(NamedTuple):
    asks: set[str]
    links: set[str]


class _Contact(Enum):
    NONE = auto()
    CONNECTING = auto()  # There is a link, which has not come up yet.
    LIVE = auto()


@dataclass
class _Record:
    """How a robot has answered. It is `doubtful` from a failure until its next answer."""

    contact: _Contact = _Contact.NONE
    since: float = 0.0
    failed_at: float = -math.inf
    backoff: float = 0.0
    doubtful: bool = False
    has_answered: bool = False
    boot: bytes = b""

    def enter(self, contact: _Contact, now: float) -> None:
        if contact is not self.contact:
            self.contact, self.since = contact, now
        if contact is _Contact.LIVE:
            self.doubtful, self.has_answered = False, True

    def fail(self, boot: bytes | None, timeout_s: float, now: float) -> None:
        """A link that comes and goes keeps the whole fleet summing, so each return is later."""
        was_good = self.contact is _Contact.LIVE and now > self.since + _GOOD_LINK * timeout_s
        self.backoff = 0.0 if was_good else min(2 * self.backoff or 0.25, _LONGEST_BACKOFF)
        self.failed_at, self.doubtful, self.boot = now, True, boot or self.boot
        self.enter(_Contact.NONE, now)

    def is_unanswered_for(self, seconds: float, now: float) -> bool:
        return self.contact is _Contact.CONNECTING and now >= self.since + seconds


class NeighborSelector:
    """It `is_settled` once its first asks are answered or overdue, and `is_busy` while it waits."""

    def __init__(self, fleet: Fleet, robot: str, candidates: Candidates, rng: Random) -> None:
        self._fleet, self._robot, self._candidates, self._rng = fleet, robot, candidates, rng
        self._timeout_s = fleet.link_timeout_s
        self._records: dict[str, _Record] = {}
        self._asks_from = math.inf  # When the robot has listened for long enough.
        self.graph: Graph = {}  # As of the last choice.
        self.connectivity = find_cuts({}, robot)
        self._loose_since: dict[str, float] = {}  # Robots that two paths do not reach.
        self._bridge = ""
        self._bridge_at: float | None = None  # When to ask for one, if one is needed.
        self._release_at: dict[str, float] = {}
        self.is_settled = False
        self.is_busy = True

    def select(
        self, live: set[str], half_working: Collection[str], graph: Graph, ready: bool, now: float
    ) -> Selection:
        """A robot that is not `ready` asks for no new link."""
        if graph is not self.graph:
            self.graph, self.connectivity = graph, find_cuts(graph, self._robot)
        if ready or live:
            self._asks_from = min(self._asks_from, now + _LISTEN * self._timeout_s)
        self._note_answers(live, now)
        wanted = [] if ready else sorted(live)
        if ready and now >= self._asks_from:
            wanted = list(dict.fromkeys(self._on_rings(live, now)))
            is_waiting = any(self._is_promising(name, live, now) for name in wanted)
            self.is_settled |= not is_waiting or now >= self._asks_from + _PROMPT * self._timeout_s
            if self.is_settled:
                wanted += self._choose_bridge(live, now)
        heard = self._candidates.heard
        asks = {name for name in wanted if name in live}
        asking = {name for name, one in heard.items() if one.asks_us}
        links = {name for name in sorted(live) if self._stays(name, asks | asking, now)}
        self._release_at = {name: at for name, at in self._release_at.items() if name in links}

        new = [*half_working, *(name for name in wanted if name not in live)]
        new = sorted(dict.fromkeys(new), key=lambda name: not self._is_promising(name, live, now))
        new = self._fit(sorted(new, key=self._doubt), (), _MOST_UNANSWERED)
        accepted = [name for name in sorted(asking - live) if self._has_spoken(name)]
        links = set(self._fit(sorted(new + accepted, key=self._doubt), links, MAX_NEIGHBORS))
        for name, record in self._records.items():
            if name not in links:
                if record.is_unanswered_for(_PROMPT * self._timeout_s, now):
                    self._fail(name, now)
                record.enter(_Contact.NONE, now)
        for name in links - live:
            self._records.setdefault(name, _Record()).enter(_Contact.CONNECTING, now)
        self.is_busy = (ready and not self.is_settled) or bool(
            links - live or self._bridge_at is not None or self._release_at
        )
        return Selection((asks | set(new)) & links, links)

    def _fit(self, names: Iterable[str], held: Iterable[str], places: int) -> list[str]:
        """Those that are `held`, and in order as many of the others as have a place.

        Another owner gets a place only while it holds fewer than are free, as a port does in a
        switch's shared buffer. So it never has more than half.
        """
        owner_of, chosen = self._fleet.owner_of, dict.fromkeys(held)
        for name in names:
            owner = owner_of(name)
            is_own = owner == owner_of(self._robot)
            taken = 0 if is_own else sum(owner_of(one) == owner for one in chosen)
            if taken < places - len(chosen):
                chosen[name] = None
        return list(chosen)

    def _note_answers(self, live: set[str], now: float) -> None:
        heard, timeout_s = self._candidates.heard, self._timeout_s
        for name, record in list(self._records.items()):
            if name in live:
                record.enter(_Contact.LIVE, now)
                continue
            is_gone = name not in heard and record.contact is _Contact.CONNECTING
            is_overdue = record.is_unanswered_for(_PATIENCE * timeout_s, now)
            if record.contact is _Contact.LIVE or is_gone or is_overdue:
                self._fail(name, now)
            if name not in heard and len(self._records) > _MOST_RECORDS:
                del self._records[name]

    def _fail(self, name: str, now: float) -> None:
        heard = self._candidates.heard.get(name)
        self._records[name].fail(heard.boot if heard else None, self._timeout_s, now)

    def _on_rings(self, live: set[str], now: float) -> Iterator[str]:
        walk = self._candidates.walk
        for ring, reach in enumerate(reaches(self._fleet.min_neighbors)):
            for way in (1, -1):
                yield from self._nearest(walk(ring, way), reach, live, now)
        if self._fleet.owners:
            hopeful = (
                one for one in walk(0, 1) if one in live or self._is_promising(one, live, now)
            )
            for nearest in islice(hopeful, 1):
                beyond = past_next_owner(self._fleet, self._robot, nearest, walk(0, 1))
                yield from self._nearest(beyond, 1, live, now)

    def _nearest(
        self, names: Iterable[str], reach: int, live: set[str], now: float
    ) -> Iterator[str]:
        """Those to ask for, until `reach` of them are live.

        Each robot that has never answered widens the search, so that a run of replayed beacons is
        soon passed.
        """
        missing, room = reach, reach
        for name in names:
            record = self._records.get(name)
            if name in live:
                missing, room = missing - 1, room - 1
                yield name
            elif record is None or self._is_promising(name, live, now):
                if room > 0:
                    room -= 1
                    yield name
            else:
                room += not record.has_answered
                if self._may_retry(name, now):
                    yield name
            if not missing:
                break

    def _is_promising(self, name: str, live: set[str], now: float) -> bool:
        record = self._records.get(name) or _Record()
        is_overdue = record.is_unanswered_for(_PROMPT * self._timeout_s, now)
        return not (name in live or record.doubtful or is_overdue)

    def _may_retry(self, name: str, now: float) -> bool:
        record, peer = self._records.get(name), self._candidates.peers[name]
        if record is None or record.contact is _Contact.CONNECTING:
            return True
        has_rested = now >= record.failed_at + record.backoff * self._timeout_s
        return peer.beacon.boot != record.boot or (has_rested and peer.heard_at > record.failed_at)

    def _has_spoken(self, name: str) -> bool:
        """Whether a robot's ask is later than its last failure."""
        record = self._records.get(name)
        return record is None or self._candidates.peers[name].heard_at > record.failed_at

    def _doubt(self, name: str) -> float:
        record = self._records.get(name)
        return record.backoff if record and record.doubtful else -1

    def _choose_bridge(self, live: set[str], now: float) -> list[str]:
        heard, timeout_s = self._candidates.heard, self._timeout_s
        loose = [
            name
            for name in heard.keys() - self.connectivity.biconnected - live
            if heard[name].ready
        ]
        self._loose_since = {name: self._loose_since.get(name, now) for name in sorted(loose)}
        record = self._records.get(self._bridge)
        if self._bridge in self._loose_since and record and record.contact is _Contact.CONNECTING:
            return [self._bridge]
        # A robot that joins or dies is loose for a while too, and all must not rush to it.
        due = [
            name
            for name, since in self._loose_since.items()
            if self._candidates.peers[name].heard_at > since + timeout_s / 2
            and self._may_retry(name, now)
        ]
        self._bridge = ""
        if not due:
            self._bridge_at = None
        elif self._bridge_at is None:
            longest = 0.5 + self._candidates.peers.fleet_size / 16
            self._bridge_at = now + self._rng.uniform(0, longest) * timeout_s
        elif now >= self._bridge_at:
            if self._fleet.owners:
                owner = self._rng.choice(sorted({*map(self._fleet.owner_of, due)}))
                due = [name for name in due if self._fleet.owner_of(name) == owner]
            self._rng.shuffle(due)
            self._bridge, self._bridge_at = min(due, key=self._doubt), None
            return [self._bridge]
        return []

    def _stays(self, name: str, wanted: set[str], now: float) -> bool:
        graph, own = self.graph, self._robot
        # A peer that has never been heard to ask may yet do so.
        if name in wanted or name not in graph or name not in self._candidates.heard:
            self._release_at.pop(name, None)
            return True
        # The other end has let go already, or this one waits so that few links go at one moment.
        if name in graph[own]:
            pause_s = self._rng.uniform(0.25, 1.25) * self._timeout_s
            if own > name or now < self._release_at.setdefault(name, now + pause_s):
                return True
            del self._release_at[name]
        fewest = min(len(set(graph[one]) - {own, name}) for one in (own, name))
        return (
            fewest < self._fleet.min_neighbors
            or name not in find_cuts(graph, own, name).biconnected
        )

"""Rounds in lock step over a fixed set of sessions."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from random import Random
from weakref import WeakKeyDictionary

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.actions import Job
from consensus_ros.protocol.base.packet_checks import COUNTER_LIMIT
from consensus_ros.protocol.base.report import Status
from consensus_ros.protocol.exchange.channel import Channel, Exchange
from consensus_ros.protocol.exchange.fixed_point import FixedPoint, State
from consensus_ros.protocol.exchange.messages import Pin, Request, Response
from consensus_ros.protocol.exchange.stall_detector import StallDetector, grace_s
from consensus_ros.protocol.link.handshake import Session
from consensus_ros.protocol.link.link import Link

_DISPUTE = 5  # In timeouts. A round that lasts so long after a false message may never end.


class ExchangeTracer:
    """Sees a robot's secrets as they arise. Only the simulator attaches one."""

    def entered(self, epoch: Epoch) -> None:
        """The robot has entered an epoch, and has used its state for nothing yet."""

    def began(self, epoch: Epoch) -> None:
        """The robot has taken the snapshot for a round."""

    def opened(self, epoch: Epoch, channel: Channel, exchange: Exchange) -> None:
        """The robot has pinned an exchange."""

    def completed(self, epoch: Epoch, channel: Channel, exchange: Exchange) -> None:
        """The robot has read the reply, and has applied `exchange.flow` if there is one."""


@dataclass(frozen=True, eq=False)
class Party:
    """What the epochs of one process have in common. `jobs` is the Paillier work that is due."""

    fleet: Fleet
    robot: str
    scale: FixedPoint
    rng: Random
    tracer: ExchangeTracer
    jobs: deque[Job] = field(default_factory=deque)
    overdue_s: WeakKeyDictionary[Session, float] = field(default_factory=WeakKeyDictionary)


class Epoch(ABC):
    """Takes one snapshot per round, and runs one exchange with it on each live link.

    Only an exchange that both ends pinned in the same round compares states. After any other,
    the end that is behind skips ahead and the other asks again. A robot thus waits only for
    robots in earlier rounds, and waits cannot close a cycle.
    """

    def __init__(
        self, party: Party, number: int, sessions: Mapping[Link, Session], now: float
    ) -> None:
        self.party = party
        self.number = number
        self.channels = {
            link.peer: Channel(
                link,
                session,
                party.scale,
                party.rng,
                party.jobs.append,
                StallDetector(
                    link, grace_s(party.fleet, link.peer), party.overdue_s.get(session, 0), now
                ),
            )
            for link, session in sessions.items()
        }
        self.entered_at = self.starts_at = now
        self.failure = ""  # Why it cannot go on. Only a lie or a twin brings that about.
        self.round = -1
        self.rounds_run = 0
        self.began_at = now
        self.snapshot: State = ()
        self._pin = Pin(0, 0, 0, False, False, False, b"")
        self._is_in_round = False
        self._rest_until = now

    def hold_until(self, starts_at: float) -> None:
        self.starts_at = starts_at

    def take(self, link: Link, packet: Request | Response, now: float) -> None:
        """Use an authentic packet, if it is of this epoch."""
        channel = self.channels.get(link.peer)
        if channel and (packet.envelope.epoch, packet.envelope.session) == (
            self.number,
            channel.session.id,
        ):
            channel.take(packet, now)

    def poll(self, now: float) -> float:
        """Do all that is possible, and return when there will be more."""
        if now < self.starts_at:
            return self.starts_at
        channels = self.channels.values()
        for channel in channels:
            if finished := channel.collect():
                self._absorb(channel, *finished, now)
                self.party.tracer.completed(self, channel, finished[0])
                self._rest_until = now
        self._advance(now)
        wake_at = math.inf if self._is_in_round else self._rest_until
        for channel in channels:
            wake_at = min(wake_at, channel.send(now))
            channel.watch(bool(self.party.jobs), now)
            overdue = now > self.began_at + _DISPUTE * channel.link.timeout_s
            if channel.disputed and overdue and self._is_in_round:
                self.failure = f"the messages of {channel.link.peer} contradict each other"
        return wake_at

    def leave(self) -> None:
        self.party.jobs.clear()
        for channel in self.channels.values():
            self.party.overdue_s[channel.session] = channel.stalls.overdue_s

    def awaited(self) -> list[str]:
        """The neighbours that the open round still needs."""
        return [peer for peer, channel in self.channels.items() if channel.done_round < self.round]

    @property
    def warnings(self) -> list[str]:
        """Lines for the operator about faults that do not end the epoch."""
        return []

    @abstractmethod
    def describe(self, now: float) -> tuple[Status, str]:
        """The robot's status, and one line about it."""

    @abstractmethod
    def _begin(self, number: int) -> tuple[Pin, State]:
        """What to pin in round `number`."""

    @abstractmethod
    def _absorb(self, channel: Channel, exchange: Exchange, peer: Pin, now: float) -> None:
        """Use a completed exchange, which may be of an earlier round."""

    @abstractmethod
    def _finish(self, now: float) -> float:
        """Close the round, and return when to begin the next unless a neighbour does first."""

    def _advance(self, now: float) -> None:
        channels = self.channels.values()
        while not self.failure:
            if self._is_in_round:
                if self._open_exchanges(now):
                    return
                self.rounds_run += 1
                self._is_in_round, self._rest_until = False, self._finish(now)
            if now < self._rest_until and not any(self._calls(each, now) for each in channels):
                return
            number = max(self.round + 1, *(channel.peer_round for channel in channels))
            if number >= COUNTER_LIMIT:
                self.failure = "its rounds were driven to their limit"
            if self.failure:
                return
            self._pin, self.snapshot = self._begin(number)
            self.round, self.began_at, self._is_in_round = number, now, True
            self.party.tracer.began(self)

    def _open_exchanges(self, now: float) -> bool:
        """Open what the round still needs, and say whether a live link holds it up."""
        held = False
        for channel in self.channels.values():
            if channel.done_round < self.round:
                if channel.current is None or channel.current.complete:
                    exchange = channel.open(self._pin, self.snapshot, now)
                    self.party.tracer.opened(self, channel, exchange)
                held = held or channel.link.is_live(now)
        return held

    def _calls(self, channel: Channel, now: float) -> bool:
        """Whether a neighbour has gone ahead, or has come back."""
        return channel.peer_round > self.round or (
            channel.done_round < self.round and channel.link.is_live(now)
        )

"""Rounds in lock step over a fixed set of sessions."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping

from consensus_ros.protocol.base.messages import Pin
from consensus_ros.protocol.exchange.channel import Channel, Exchange
from consensus_ros.protocol.exchange.scale import State
from consensus_ros.protocol.kit import Kit
from consensus_ros.protocol.links.handshake import Session
from consensus_ros.protocol.links.link import Link


class Epoch(ABC):
    """Takes one snapshot per round, and runs one exchange with it on each live link.

    Only an exchange that both ends pinned in the same round compares states. After any other,
    the end that is behind skips ahead and the other asks again. A robot thus waits only for
    robots in earlier rounds, and waits cannot close a cycle.
    """

    def __init__(self, kit: Kit, number: int, sessions: Mapping[Link, Session], now: float) -> None:
        self.kit = kit
        self.number = number
        self.channels = {
            link.peer: Channel(kit, link, session) for link, session in sessions.items()
        }
        self.entered_at = now
        self.round = -1
        self.rounds_run = 0
        self.began_at = now
        self.snapshot: State = ()
        self._pin = Pin(0, 0, 0, False, False, False, b"")
        self._rest_until: float | None = now  # None while a round is open.

    def poll(self, now: float) -> float:
        """Do all that is possible, and return when there will be more."""
        channels = self.channels.values()
        for channel in channels:
            if finished := channel.collect():
                self._absorb(channel, *finished, now)
                self.kit.observer.completed(self, channel, finished[0])
                if self._rest_until is not None:
                    self._rest_until = now
        self._advance(now)
        wake_at = math.inf if self._rest_until is None else self._rest_until
        for channel in channels:
            wake_at = min(wake_at, channel.send(now))
        return wake_at

    def awaited(self) -> list[str]:
        """The neighbours that the open round still needs."""
        return [peer for peer, channel in self.channels.items() if channel.done_round < self.round]

    @abstractmethod
    def _begin(self, number: int) -> tuple[Pin, State] | None:
        """What to pin in round `number`, or None if the epoch cannot go on."""

    @abstractmethod
    def _absorb(self, channel: Channel, exchange: Exchange, peer: Pin, now: float) -> None:
        """Use a completed exchange, which may be of an earlier round."""

    @abstractmethod
    def _finish(self, now: float) -> float:
        """Close the round, and return when to begin the next unless a neighbour does first."""

    def _advance(self, now: float) -> None:
        channels = self.channels.values()
        while True:
            if self._rest_until is None:
                if self._open_exchanges(now):
                    return
                self.rounds_run += 1
                self._rest_until = self._finish(now)
            if now < self._rest_until and not any(self._calls(each, now) for each in channels):
                return
            number = max(self.round + 1, *(channel.peer_round for channel in channels))
            pinned = self._begin(number)
            if pinned is None:
                return
            self._pin, self.snapshot = pinned
            self.round, self.began_at, self._rest_until = number, now, None
            self.kit.observer.began(self)

    def _open_exchanges(self, now: float) -> bool:
        """Open what the round still needs, and say whether a live link holds it up."""
        held = False
        for channel in self.channels.values():
            if channel.done_round < self.round:
                if channel.current is None or channel.current.complete:
                    exchange = channel.open(self._pin, self.snapshot, now)
                    self.kit.observer.opened(self, channel, exchange)
                held = held or now < channel.link.live_until
        return held

    def _calls(self, channel: Channel, now: float) -> bool:
        """Whether a neighbour has gone ahead, or has come back."""
        return channel.peer_round > self.round or (
            channel.done_round < self.round and now < channel.link.live_until
        )

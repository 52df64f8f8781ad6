"""The exchange as the agent sees it: a `Aggregator` for each of the two modes."""

import hashlib
import math
from abc import abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from random import Random
from typing import Generic, TypeVar

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.aggregator import Aggregator, Job
from consensus_ros.protocol.base.events import EventQueue
from consensus_ros.protocol.base.messages import BLANK, Packet
from consensus_ros.protocol.base.report import Estimate, Status
from consensus_ros.protocol.base.screening import BadPacket
from consensus_ros.protocol.exchange import arithmetic
from consensus_ros.protocol.exchange.averaging import Averaging
from consensus_ros.protocol.exchange.cipher import Cipher
from consensus_ros.protocol.exchange.epoch import Epoch, ExchangeTracer, Party
from consensus_ros.protocol.exchange.fixed_point import FixedPoint, State
from consensus_ros.protocol.exchange.messages import Pin, Request, Response, screen_exchange
from consensus_ros.protocol.exchange.negotiation import LinkParameters, ParameterNegotiator
from consensus_ros.protocol.exchange.participants import members_bytes
from consensus_ros.protocol.exchange.step_size import fast_step
from consensus_ros.protocol.exchange.throttle import Throttle
from consensus_ros.protocol.exchange.tracking import Differences, Tracking
from consensus_ros.protocol.link.handshake import Session
from consensus_ros.protocol.link.link import Link

_ROUNDS_AHEAD = 2  # Randomness is drawn ahead for this many.
_THROTTLED = "epochs start too often, which wears masks down, so they are held to one a second"

EpochT = TypeVar("EpochT", bound=Epoch)


class Mode(Aggregator, Generic[EpochT]):
    """Checks requests and responses, and hands them to the present `epoch`."""

    def __init__(
        self,
        fleet: Fleet,
        robot: str,
        rng: Random,
        events: EventQueue,
        cipher: Cipher,
        tracer: ExchangeTracer,
    ) -> None:
        self.party = Party(fleet, robot, FixedPoint(fleet), rng, tracer)
        self.epoch: EpochT | None = None
        self._events = events
        # Under one key, a cheat can pass off another neighbour's reply as its own, and learn of
        # that robot's state from ours. That does no harm to a masked state.
        shared = cipher.make_key() if self.party.scale.mask_limit else None
        step = fast_step(fleet)
        self._negotiators = {
            peer: ParameterNegotiator(cipher, shared or cipher.make_key(), step)
            for peer in fleet.neighbors[robot]
        }
        self._links_by_key = Counter(each.key for each in self._negotiators.values())
        self._members_bytes = members_bytes(fleet)
        self._input: State = ()
        self._earlier_rounds = 0

    def negotiator(self, peer: str) -> ParameterNegotiator:
        return self._negotiators[peer]

    @property
    def samples(self) -> tuple[Request, Response]:
        dimension, key = self.party.fleet.dimension, next(iter(self._links_by_key))
        pin = Pin(0, 0, 0, False, False, False, bytes(self._members_bytes))
        filler = hashlib.shake_128().digest  # A tunnel could compress zeros.
        return (
            Request(BLANK, pin, filler(dimension * key.ciphertext_bytes)),
            Response(BLANK, pin, filler(self._reply_ciphertexts * key.ciphertext_bytes), 0),
        )

    @cached_property
    def _reply_ciphertexts(self) -> int:
        key = next(iter(self._links_by_key))
        return arithmetic.reply_ciphertexts(self.party.scale, key, self.party.fleet.dimension)

    def enter(self, number: int, sessions: Mapping[Link, Session], now: float) -> None:
        if self.epoch:
            self.epoch.leave()
        self._earlier_rounds = self.rounds
        self.epoch = self._make_epoch(number, sessions, now) if sessions else None
        if self.epoch:
            self.party.tracer.entered(self.epoch)

    def screen(self, packet: Packet) -> None:
        screen_exchange(_ours(packet), self._members_bytes, self.party.fleet.drops)

    def check(self, packet: Packet, session: Session) -> None:
        packet, dimension = _ours(packet), self.party.fleet.dimension
        parameters: LinkParameters = session.parameters
        if isinstance(packet, Request):
            count = 0 if packet.pin.settled else dimension
            arithmetic.check_ciphertexts(parameters.peer_key, packet.ciphertexts, count)
        elif packet.ciphertexts:
            arithmetic.check_ciphertexts(
                parameters.key, packet.ciphertexts, self._reply_ciphertexts
            )

    def take(self, packet: Packet, now: float) -> None:
        if self.epoch:
            self.epoch.channels[packet.envelope.sender].take(_ours(packet), now)

    def poll(self, now: float) -> float:
        epoch, self.renew_at = self.epoch, math.inf
        if epoch is None:
            return math.inf
        wake_at = epoch.poll(now)
        for line in epoch.warnings:
            self._events.notice(line, now)
        if epoch.spoiled:
            self._events.notice(_gave_up(epoch), now)
            self.renew_at = now
        return wake_at

    def describe(self, now: float) -> tuple[Status, str]:
        assert self.epoch
        return self.epoch.describe(now)

    @property
    def rounds(self) -> int:
        return self._earlier_rounds + (self.epoch.rounds_run if self.epoch else 0)

    @property
    def estimate(self) -> Estimate | None:
        epoch = self.epoch
        if epoch is None or epoch.round < 0:
            return None
        return Estimate(epoch.number, epoch.round, self.party.scale.to_float(epoch.snapshot))

    def take_job(self) -> Job | None:
        return self.party.jobs.popleft() if self.party.jobs else None

    def take_chore(self) -> Job | None:
        dimension, replies = self.party.fleet.dimension, self._reply_ciphertexts
        stocks: list[tuple[arithmetic.AnyKey, int]] = [
            (key, dimension * links) for key, links in self._links_by_key.items()
        ]
        stocks += [(each.peer_key, replies) for each in self._negotiators.values() if each.peer_key]
        for rounds in range(1, _ROUNDS_AHEAD + 1):
            for key, per_round in stocks:
                if not key.prepared(rounds * per_round):
                    return partial(key.prepare, rounds * per_round)
        return None

    @abstractmethod
    def _make_epoch(self, number: int, sessions: Mapping[Link, Session], now: float) -> EpochT: ...


class AverageMode(Mode[Averaging]):
    """An epoch for each result, and a new one a `period` after the input has changed."""

    _tag = 0
    _setback = ""  # Why the last epoch was given up, until one agrees.

    @cached_property
    def _throttle(self) -> Throttle:
        return Throttle(self.party.fleet.period_s)

    def enter(self, number: int, sessions: Mapping[Link, Session], now: float) -> None:
        last = self.epoch
        if last and last.round >= 0:
            self._throttle.charge(last.starts_at, bool(last.result) and not last.spoiled)
        if last and last.spoiled and last.spoiled != last.conflict:
            self._setback = _gave_up(last)
        super().enter(number, sessions, now)
        if self.epoch:
            self.epoch.starts_at = self._throttle.next_start(now)
            if self.epoch.starts_at > now:
                self._events.notice(_THROTTLED, now)

    def describe(self, now: float) -> tuple[Status, str]:
        assert self.epoch
        status, detail = super().describe(now)
        remarks = [self._setback] if self._setback else []
        if self.epoch.starts_at > self.epoch.entered_at and not self.epoch.result:
            remarks.append(_THROTTLED)
        return status, "; ".join([detail, *remarks])

    def set_input(self, values: Sequence[float], tag: int) -> None:
        self._input, self._tag = self.party.scale.to_fixed(values), tag
        if self.epoch and self.epoch.input == self._input:
            self.epoch.retag(tag)
            self._events.latest = self.epoch.result or self._events.latest

    def poll(self, now: float) -> float:
        wake_at, epoch, events = super().poll(now), self.epoch, self._events
        if epoch is None:
            return wake_at
        if epoch.result and epoch.result is not events.latest:
            events.publish(epoch.result, now)
            self._setback = ""
        if epoch.input != self._input:
            self.renew_at = min(self.renew_at, epoch.settled_at + self.party.fleet.period_s)
        return wake_at

    def _make_epoch(self, number: int, sessions: Mapping[Link, Session], now: float) -> Averaging:
        return Averaging(self.party, number, sessions, self._input, self._tag, now)


class ContinuousMode(Mode[Tracking]):
    """One epoch for as long as the links stay, which follows the input round by round."""

    @property
    def input_lifetime_s(self) -> float:
        return self.party.fleet.link_timeout_s

    @cached_property
    def _differences(self) -> Differences:
        return Differences(self.party.fleet, self.party.scale)

    def set_input(self, values: Sequence[float], tag: int) -> None:
        self._input = self.party.scale.to_fixed(values)
        if self.epoch:
            self.epoch.input = self._input

    def rate(self, now: float) -> tuple[float, ...]:
        return self._differences.rate(now)

    def _make_epoch(self, number: int, sessions: Mapping[Link, Session], now: float) -> Tracking:
        return Tracking(self.party, number, sessions, self._input, self._differences, now)


def _gave_up(epoch: Epoch) -> str:
    return f"gave up an epoch: {epoch.spoiled}"


def _ours(packet: Packet) -> Request | Response:
    if not isinstance(packet, Request | Response):
        raise BadPacket("undecodable")
    return packet

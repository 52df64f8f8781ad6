"""The exchange as the agent sees it: an aggregator for each of the two modes."""

import hashlib
import math
from abc import abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Generic, TypeVar

from consensus_ros.protocol.aggregator import Aggregator, HasJobs, HasRate, Schedule
from consensus_ros.protocol.base.actions import Job
from consensus_ros.protocol.base.messages import BLANK, Message
from consensus_ros.protocol.base.packet_checks import BadPacket, screen
from consensus_ros.protocol.base.report import Estimate, Status
from consensus_ros.protocol.exchange import arithmetic
from consensus_ros.protocol.exchange.averaging import Averaging
from consensus_ros.protocol.exchange.cipher import Cipher
from consensus_ros.protocol.exchange.continuous import Differences, Tracking
from consensus_ros.protocol.exchange.epoch import Epoch, ExchangeTracer, Party
from consensus_ros.protocol.exchange.epoch_throttle import Throttle
from consensus_ros.protocol.exchange.fixed_point import FixedPoint, State
from consensus_ros.protocol.exchange.messages import Pin, Request, Response, screen_exchange
from consensus_ros.protocol.exchange.negotiation import LinkParameters, ParameterNegotiator
from consensus_ros.protocol.exchange.participants import members_bytes
from consensus_ros.protocol.exchange.step_size import fast_step
from consensus_ros.protocol.link.handshake import Session
from consensus_ros.protocol.link.link import Link, LinkOptions
from consensus_ros.protocol.link.path_probe import is_trial
from consensus_ros.protocol.link.robot_context import RobotContext

_ROUNDS_AHEAD = 2  # Randomness is drawn ahead for this many.
_ADVICE = "check the MTU and that IP fragments pass, or shorten requests with a lower dimension"
_THROTTLED = "epochs start too often, which wears masks down, so they are held to one a second"

EpochT = TypeVar("EpochT", bound=Epoch)


class ExchangeAggregator(Aggregator, HasJobs, Generic[EpochT]):
    """Checks requests and responses, and hands them to the present `epoch`."""

    def __init__(self, context: RobotContext, cipher: Cipher, tracer: ExchangeTracer) -> None:
        fleet, robot, self._events = context.fleet, context.robot, context.events
        self.party = Party(fleet, robot, FixedPoint(fleet), context.rng, tracer)
        self.epoch: EpochT | None = None
        # A packet may bring a new epoch, which the agent enters before the next poll takes it.
        self._accepted: list[tuple[Link, Request | Response]] = []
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

    def link_options(self, peer: str) -> LinkOptions:
        dimension, key = self.party.fleet.dimension, next(iter(self._links_by_key))
        pin = Pin(0, 0, 0, False, False, False, bytes(self._members_bytes))
        filler = hashlib.shake_128().digest  # A tunnel could compress zeros.
        trials = (
            Request(BLANK, pin, filler(dimension * key.ciphertext_bytes)),
            Response(BLANK, pin, filler(self._reply_ciphertexts * key.ciphertext_bytes), 0),
        )
        return LinkOptions(
            self._negotiators[peer], trials, payload="requests or responses", stall_advice=_ADVICE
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

    def receive(self, link: Link, message: Message, now: float) -> None:
        fleet = self.party.fleet
        if not isinstance(message, Request | Response):
            raise BadPacket("undecodable")
        screen(message, fleet.name, link.peer, self.party.robot)
        screen_exchange(message, self._members_bytes, fleet.drops)
        if is_trial(message):
            link.take_trial(message, now)
            return
        keys: LinkParameters = link.authenticate(message).parameters
        if isinstance(message, Request):
            count = 0 if message.pin.settled else fleet.dimension
            arithmetic.check_ciphertexts(keys.peer_key, message.ciphertexts, count)
        elif message.ciphertexts:
            arithmetic.check_ciphertexts(keys.key, message.ciphertexts, self._reply_ciphertexts)
        link.accept(message, now)
        self._accepted.append((link, message))

    def poll(self, links_changed: bool, now: float) -> Schedule:
        epoch, accepted, self._accepted = self.epoch, self._accepted, []
        if epoch is None:
            return Schedule()
        for link, packet in accepted:
            epoch.take(link, packet, now)
        wake_at = epoch.poll(now)
        for line in epoch.warnings:
            self._events.notice(line, now)
        if epoch.failure:
            self._events.notice(_gave_up(epoch), now)
        return Schedule(wake_at, now if epoch.failure else math.inf)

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

    def take_precomputation(self) -> Job | None:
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


class AverageAggregator(ExchangeAggregator[Averaging]):
    """An epoch for each result, and a new one a `period` after the input has changed."""

    _tag = 0
    _has_published = False  # In this epoch.
    _last_failure = ""  # Why the last epoch was given up, until one agrees.

    @cached_property
    def _throttle(self) -> Throttle:
        return Throttle(self.party.fleet.period_s)

    def enter(self, number: int, sessions: Mapping[Link, Session], now: float) -> None:
        last = self.epoch
        if last and last.round >= 0:
            self._throttle.charge(last.starts_at, bool(last.result) and not last.failure)
        if last and last.failure and last.failure != last.conflict:
            self._last_failure = _gave_up(last)
        super().enter(number, sessions, now)
        self._has_published = False
        if self.epoch:
            self.epoch.hold_until(self._throttle.next_start(now))
            if self.epoch.starts_at > now:
                self._events.notice(_THROTTLED, now)

    def describe(self, now: float) -> tuple[Status, str]:
        assert self.epoch
        status, detail = super().describe(now)
        remarks = [self._last_failure] if self._last_failure else []
        if self.epoch.starts_at > self.epoch.entered_at and not self.epoch.result:
            remarks.append(_THROTTLED)
        return status, "; ".join([detail, *remarks])

    def set_input(self, values: Sequence[float], tag: int) -> None:
        self._input, self._tag = self.party.scale.to_fixed(values), tag
        if self.epoch and self.epoch.input == self._input:
            self.epoch.retag(tag)
            if self._has_published:
                self._events.retag(tag)

    def poll(self, links_changed: bool, now: float) -> Schedule:
        schedule, epoch = super().poll(links_changed, now), self.epoch
        if epoch and epoch.result and not (self._has_published or epoch.shortage):
            self._events.publish(epoch.result, now)
            self._has_published, self._last_failure = True, ""
        if epoch and epoch.settled_at is not None and epoch.input != self._input:
            due_at = epoch.settled_at + self.party.fleet.period_s
            return Schedule(schedule.wake_at, min(schedule.new_epoch_at, due_at))
        return schedule

    def _make_epoch(self, number: int, sessions: Mapping[Link, Session], now: float) -> Averaging:
        return Averaging(self.party, number, sessions, self._input, self._tag, now)


class ContinuousAggregator(ExchangeAggregator[Tracking], HasRate):
    """One epoch for as long as the links stay, which follows the input round by round."""

    @cached_property
    def _differences(self) -> Differences:
        return Differences(self.party.fleet, self.party.scale)

    def set_input(self, values: Sequence[float], tag: int) -> None:
        self._input = self.party.scale.to_fixed(values)
        if self.epoch:
            self.epoch.set_input(self._input)

    def rate(self, now: float) -> tuple[float, ...]:
        return self._differences.rate(now)

    def _make_epoch(self, number: int, sessions: Mapping[Link, Session], now: float) -> Tracking:
        return Tracking(self.party, number, sessions, self._input, self._differences, now)


def _gave_up(epoch: Epoch) -> str:
    return f"gave up an epoch: {epoch.failure}"

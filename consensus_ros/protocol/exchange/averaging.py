"""An epoch of `mode: average`: a masked input, changed by flows alone (paper, equation 4)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from consensus_ros.crypto.masks import draw_mask
from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.report import Result, Status
from consensus_ros.protocol.exchange import arithmetic
from consensus_ros.protocol.exchange.channel import Channel, Exchange
from consensus_ros.protocol.exchange.epoch import Epoch, Party
from consensus_ros.protocol.exchange.fixed_point import State
from consensus_ros.protocol.exchange.messages import Pin
from consensus_ros.protocol.exchange.participants import make_participants
from consensus_ros.protocol.exchange.step_size import safe_step
from consensus_ros.protocol.exchange.stopping import Stopping
from consensus_ros.protocol.link.handshake import Session
from consensus_ros.protocol.link.link import Link
from consensus_ros.protocol.link.link_report import list_links

_CONFLICT_TIMEOUTS = 4  # Then a new epoch shows whether the participants still conflict.

Number = TypeVar("Number", int, float)


def heartbeat_s(fleet: Fleet) -> float:
    """The pause between the rounds of an idle epoch."""
    return fleet.link_timeout_s / 4


class Averaging(Epoch):
    """Converges, finds its `result`, and settles once every robot has one.

    A settled epoch only idles: its rounds carry no ciphertexts, and show that all are still there.
    """

    def __init__(
        self,
        party: Party,
        number: int,
        sessions: Mapping[Link, Session],
        values: State,
        tag: int,
        now: float,
    ) -> None:
        super().__init__(party, number, sessions, now)
        self.input = values
        self.tag = tag
        self.state = values
        for channel in self.channels.values():
            self._add(self.mask(channel))
        self.stopping = Stopping(
            party.fleet, party.scale, make_participants(party.fleet, party.robot, sessions.values())
        )
        self.result: Result | None = None
        self.shortage = ""  # Why the result is not to be published.
        self.settled_at: float | None = None
        self.stalled_at = now + party.fleet.link_timeout_s  # Unless a round ends by then.
        self.idle = False  # Nothing changed in the last round.

        self._last_flows: dict[Channel, Sequence[int]] = {}
        self._safe_step = safe_step(party.fleet)
        self._steady = True
        self._peer_counts: list[int] = []  # One for each link that took part in the round.
        self._is_quiet = True
        self._concluded: State | None = None

    def mask(self, channel: Channel) -> Sequence[int]:
        """What this end of a link adds to its input. The other end subtracts it."""
        party = self.party
        if not party.scale.mask_limit:
            return [0] * len(self.input)
        mask = draw_mask(
            channel.session.secret, self.number, len(self.input), party.scale.mask_limit
        )
        return mask if party.robot < channel.link.peer else [-part for part in mask]

    def retag(self, tag: int) -> None:
        """Let the epoch stand for a newer input that has the same value."""
        self.tag = tag
        if self.result:
            self.result = replace(self.result, input_tag=tag)

    @property
    def conflict(self) -> str:
        """A line on lists of participants that do not fit, if any."""
        if peer := self.stopping.participants.conflict:
            return (
                f"participant lists conflict on the link to {peer}: some robot runs twice, or lies"
            )
        return ""

    @property
    def warnings(self) -> list[str]:
        return [self.conflict] if self.conflict else []

    def describe(self, now: float) -> tuple[Status, str]:
        links = [channel.link for channel in self.channels.values()]
        if absent := [link for link in links if not link.is_usable(now)]:
            return Status.WAITING_FOR_ROBOTS, f"waiting for {list_links(absent, now)}"
        if self.conflict:
            return Status.WAITING_FOR_ROBOTS, self.conflict
        if now > self.stalled_at:
            behind = ", ".join(self.awaited()) or "the neighbours"
            return Status.WAITING_FOR_ROBOTS, f"waiting for {behind} to finish a round"
        if self.shortage:
            return Status.WAITING_FOR_ROBOTS, self.shortage
        if self.result and self.stopping.all_quiet:
            return Status.AGREED, f"agreed among {self.result.participants} robots"
        if self.idle:
            return Status.WAITING_FOR_ROBOTS, "waiting for a link between other robots"
        return Status.CONVERGING, f"converging in epoch {self.number}"

    def _begin(self, number: int) -> tuple[Pin, State]:
        stopping = self.stopping
        if number > self.round + 1:
            stopping.reset()
        self._peer_counts, self._is_quiet = [], True
        settled, participants = self.settled_at is not None, stopping.participants
        pin = Pin(
            0,
            number,
            stopping.count,
            self._steady,
            settled,
            participants.partial,
            participants.members,
        )
        return pin, self.state

    def _absorb(self, channel: Channel, exchange: Exchange, peer: Pin, now: float) -> None:
        scale = self.party.scale
        counts = self.stopping.participants.merge(channel.link.peer, peer)
        if peer.settled and self.result:
            self._settle(now)
        elif peer.settled:
            self.failure = f"word of agreement came too early on the link to {channel.link.peer}"
        in_step = exchange.pin.round == peer.round == self.round
        if in_step:
            self._peer_counts.append(peer.quiet_rounds if counts else -1)  # -1 holds ours at 0.
        last = self._last_flows.pop(channel, None) or [0] * len(self.state)
        if not exchange.readings:
            return
        step = channel.parameters.step if exchange.pin.steady and peer.steady else self._safe_step
        weighted = arithmetic.weigh(scale, exchange.readings, exchange.weights)
        self._last_flows[channel] = exchange.record_flow(arithmetic.next_flow(step, last, weighted))
        self._add(exchange.flow)
        self._check_state()
        # A late flow is missing from this round's snapshot, so the snapshots would not add up.
        if not in_step or arithmetic.largest_gap(scale, exchange.readings) > scale.quiet_gap:
            self._is_quiet = False

    def _finish(self, now: float) -> float:
        stopping = self.stopping
        before = stopping.count
        is_quiet = self._is_quiet or self.settled_at is not None
        self._steady = len(self._peer_counts) == len(self.channels)
        # A slow processor's rounds can take longer than the timeout.
        timeout_s = self.party.fleet.link_timeout_s
        self.stalled_at = now + timeout_s + 2 * min(now - self.began_at, 2 * timeout_s)
        if self._steady and is_quiet:
            stopping.count_quiet_round(self.snapshot, min(self._peer_counts))
        else:
            stopping.reset()
        if stopping.all_quiet and self.result is None:
            self._conclude(now)
        if self.conflict and now > self.entered_at + _CONFLICT_TIMEOUTS * timeout_s:
            self.failure = self.conflict
        if stopping.all_know:
            self._settle(now)
        self.idle = is_quiet and (stopping.count, stopping.participants.members) == (
            before,
            self._pin.members,
        )
        return now + heartbeat_s(self.party.fleet) if self.idle else now

    def _settle(self, now: float) -> None:
        if self.settled_at is None:
            self.settled_at = now

    def _add(self, amounts: Sequence[int]) -> None:
        self.state = tuple([x + amount for x, amount in zip(self.state, amounts, strict=True)])

    def _check_state(self) -> None:
        scale = self.party.scale
        if max(map(abs, self.state)) > scale.state_limit:
            self.failure = "the state grew past its limit"
        elif self._concluded:
            # Both are within half the tolerance of an average that nobody has moved.
            drift = max(abs(x - was) for x, was in zip(self.state, self._concluded, strict=True))
            if drift > 4 * scale.quarter_tolerance:
                self.failure = "the state left the agreed value"
            # Our own input would narrow the range, but a cheat could then find it by trying.
            if max(map(abs, self._concluded)) > scale.bound + 4 * scale.quarter_tolerance:
                self.failure = "its average was outside the fleet's bound"

    def _conclude(self, now: float) -> None:
        scale = self.party.scale
        # The present state is usually closer to the average, but only the snapshot is proven.
        value = self._concluded = tuple(
            proven + _within(present - proven, scale.quarter_tolerance)
            for present, proven in zip(self.state, self.stopping.proven, strict=True)
        )
        self._check_state()
        if self.failure:
            return
        self.shortage = self.stopping.participants.shortage()
        self.result = Result(
            value=tuple(_within(x, float(self.party.fleet.bound)) for x in scale.to_decimal(value)),
            epoch=self.number,
            error_bound=self.party.fleet.tolerance,
            participants=self.stopping.participants.size,
            input_tag=self.tag,
            rounds=self.rounds_run,
            seconds=now - self.entered_at,
        )


def _within(number: Number, limit: Number) -> Number:
    return max(-limit, min(number, limit))

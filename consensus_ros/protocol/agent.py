"""One robot's side of the protocol, without any input or output of its own."""

import math
from collections import deque
from collections.abc import Sequence
from functools import partial
from random import Random

from consensus_ros.crypto.identity import Identity
from consensus_ros.fleet.inputs import check_input
from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.messages import Hello, Packet, Request, Response
from consensus_ros.protocol.base.refusal import REASONS, Refusal, screen
from consensus_ros.protocol.base.report import Estimate, LinkReport, Report, Result, Status
from consensus_ros.protocol.exchange import arithmetic
from consensus_ros.protocol.exchange.averaging import Averaging
from consensus_ros.protocol.exchange.roll import members_bytes
from consensus_ros.protocol.exchange.scale import State
from consensus_ros.protocol.exchange.tracking import Terms, Tracking
from consensus_ros.protocol.kit import Job, Kit, Observer
from consensus_ros.protocol.links.link import Link
from consensus_ros.protocol.links.signer import Suite
from consensus_ros.protocol.members.membership import Membership
from consensus_ros.protocol.members.status import describe, link_state

# Refusals that an operator can put right. The others are only counted.
_FAULTS = {"version", "settings", "certificate", "authority", "robot", "revoked", "key", "twin"}
_NOTICE_PAUSE_S = 60.0
_ROUNDS_AHEAD = 2  # Randomness is drawn ahead for this many.


class Agent:
    """Takes packets, inputs and the time, and gives packets, work and results.

    `now` is seconds on a steady clock. Call `poll` after `receive`, after `set_input`, after each
    job, and at `wake_at`. Calls must not overlap, but jobs and chores may run beside them on any
    thread. `rng` must be the operating system's generator, except in a simulation.
    """

    def __init__(
        self,
        fleet: Fleet,
        identity: Identity,
        rng: Random,
        *,
        suite: Suite | None = None,
        observer: Observer | None = None,
    ) -> None:
        suite = suite or Suite(fleet, identity, rng)
        self.kit = kit = Kit(fleet, identity.robot, suite, rng, observer or Observer())
        self.links = {peer: Link(kit, peer) for peer in fleet.neighbors[identity.robot]}
        self.epoch: Averaging | Tracking | None = None
        self.wake_at = 0.0
        self._membership = Membership(fleet, self.links.values())
        self._terms = Terms(kit) if fleet.mode == "continuous" else None
        self._members_bytes = members_bytes(fleet)

        self._input: State | None = None
        self._tag = 0
        self._stale_at = math.inf
        self._earlier_rounds = 0
        self._result: Result | None = None
        self._results: deque[Result] = deque(maxlen=16)
        self._notices: deque[str] = deque(maxlen=64)
        self._noticed_at: dict[str, float] = {}

    def set_input(
        self, values: Sequence[float] | float, now: float, tag: int = 0, lasting: bool = False
    ) -> None:
        """Give the value for the next epoch, or in continuous mode for the next round.

        `tag` comes back in the result that holds this input. In continuous mode an input goes
        stale after `link_timeout`, unless it is `lasting`. `BadInput` leaves the last one in place.
        """
        fleet = self.kit.fleet
        fixed = self.kit.scale.to_fixed(check_input(fleet, values))
        first = self._input is None
        self._input, self._tag = fixed, tag
        if self._terms:
            self._stale_at = math.inf if lasting else now + fleet.link_timeout_s
        if first:
            self._reconsider(now, new_era=True)
        elif isinstance(self.epoch, Tracking):
            self.epoch.input = fixed
        elif self.epoch and self.epoch.input == fixed:
            self.epoch.retag(tag)
            self._result = self.epoch.result or self._result

    def receive(self, packet: Packet, now: float, peer: str) -> None:
        """Take a packet from `peer`'s topic. One that breaks the protocol is only counted."""
        link = self.links[peer]
        try:
            screen(packet, self.kit.fleet.name, peer, self.kit.robot)
            if isinstance(packet, Hello):
                self._take_hello(link, packet, now)
            else:
                self._take_exchange(link, packet, now)
        except Refusal as refusal:
            link.refused[refusal.reason] += 1
            # While the neighbour is live, a bad hello is somebody else's or an old one.
            telling = now >= link.live_until or refusal.reason == "twin"
            if isinstance(packet, Hello) and refusal.reason in _FAULTS and telling:
                link.last_fault = refusal.reason
                self._notice(f"refusing {peer}: {REASONS[refusal.reason]}", now)

    def count_undecodable(self, peer: str) -> None:
        self.links[peer].refused["undecodable"] += 1

    def poll(self, now: float) -> list[Packet]:
        """Do what is due, and return the packets to send, each to its envelope's receiver."""
        self._expire(now)
        wake_at = min(self._run_epoch(now), self._stale_at)
        for link in self.links.values():
            wake_at = min(wake_at, link.send_hellos(now))
        self.wake_at = wake_at
        packets, self.kit.outbox = self.kit.outbox, []
        return packets

    def take_job(self) -> Job | None:
        """Paillier work that a round is waiting for."""
        return self.kit.jobs.popleft() if self.kit.jobs else None

    def take_chore(self) -> Job | None:
        """A little work that makes later jobs shorter, for when there is no job."""
        kit = self.kit
        dimension = kit.fleet.dimension
        replies = arithmetic.reply_ciphertexts(kit.scale, kit.suite.key, dimension)
        stocks: list[tuple[arithmetic.Key, int]] = [(kit.suite.key, dimension * len(self.links))]
        stocks += [(link.session.key, replies) for link in self.links.values() if link.session]
        for rounds in range(1, _ROUNDS_AHEAD + 1):
            for key, per_round in stocks:
                if not key.prepared(rounds * per_round):
                    return partial(key.prepare, rounds * per_round)
        return None

    def take_results(self) -> list[Result]:
        """The results since the last call: one for each epoch that agreed."""
        return [self._results.popleft() for _ in range(len(self._results))]

    def take_notices(self) -> list[str]:
        """Lines for the operator. None repeats within a minute."""
        return [self._notices.popleft() for _ in range(len(self._notices))]

    def report(self, now: float) -> Report:
        if self._input is None or now >= self._stale_at:
            status, detail = Status.WAITING_FOR_INPUT, "waiting for an input"
        else:
            status, detail = describe(self.epoch, self._membership, self.links.values(), now)
        rounds = self._earlier_rounds + (self.epoch.rounds_run if self.epoch else 0)
        return Report(status, detail, self._result, self._membership.standing.epoch, rounds)

    def link_reports(self, now: float) -> list[LinkReport]:
        return [
            LinkReport(
                peer=peer,
                state=link_state(link, now),
                live=now < link.live_until,
                exchanges=link.exchanges,
                resends=link.resends,
                round_trip_s=link.pacing.round_trip_s,
                refused=dict(link.refused),
            )
            for peer, link in self.links.items()
        ]

    @property
    def estimate(self) -> Estimate | None:
        epoch = self.epoch
        if epoch is None or epoch.round < 0:
            return None
        return Estimate(epoch.number, epoch.round, self.kit.scale.to_float(epoch.snapshot))

    def rate(self, now: float) -> tuple[float, ...]:
        """The output of continuous mode. It is zero without a fresh input."""
        if self._terms is None or self._input is None or now >= self._stale_at:
            return (0.0,) * self.kit.fleet.dimension
        return self._terms.rate(now)

    def _take_hello(self, link: Link, hello: Hello, now: float) -> None:
        before = link.peer_standing
        renewed = link.take_hello(hello, now)
        if renewed or link.peer_standing != before:
            self._reconsider(now, new_era=renewed)
        if now < link.own_twin_until:
            self._notice(f"{link.peer} hears two processes under the name {self.kit.robot}", now)

    def _take_exchange(self, link: Link, packet: Request | Response, now: float) -> None:
        kit = self.kit
        pin = packet.pin
        if len(pin.members) != self._members_bytes or (pin.partial and not self._membership.drops):
            raise Refusal("size")
        session = link.authenticate(packet)
        if isinstance(packet, Request):
            count = 0 if pin.settled else kit.fleet.dimension
            arithmetic.check_ciphertexts(session.key, packet.ciphertexts, count)
        elif packet.ciphertexts:
            count = arithmetic.reply_ciphertexts(kit.scale, kit.suite.key, kit.fleet.dimension)
            arithmetic.check_ciphertexts(kit.suite.key, packet.ciphertexts, count)
        before = link.peer_standing
        link.accept(packet, now)
        if link.peer_standing is not before:
            self._reconsider(now)
        epoch = self.epoch
        if epoch and epoch.number == packet.envelope.epoch and link.peer in epoch.channels:
            channel = epoch.channels[link.peer]
            if isinstance(packet, Request):
                channel.take_request(packet, now)
            else:
                channel.take_response(packet, now)

    def _expire(self, now: float) -> None:
        if not self._membership.drops:
            return
        changed = now >= self._stale_at
        if changed:
            self._input, self._stale_at = None, math.inf
        for link in self.links.values():
            changed |= link.expire(now)
        if changed:
            self._reconsider(now)

    def _run_epoch(self, now: float) -> float:
        epoch = self.epoch
        if epoch is None:
            return math.inf
        wake_at = epoch.poll(now)
        if isinstance(epoch, Tracking):
            return wake_at
        if epoch.result and epoch.result is not self._result:
            self._result = epoch.result
            self._results.append(epoch.result)
        if twin := epoch.stopping.roll.twin:
            self._notice(f"two processes use the name {twin}", now)
        renew_at = math.inf
        if epoch.overflowed:
            self._notice("the state grew past its limit; starting a new epoch", now)
            renew_at = now
        elif epoch.input != self._input:
            renew_at = epoch.settled_at + self.kit.fleet.period_s
        if now < renew_at:
            return min(wake_at, renew_at)
        self._reconsider(now, new_epoch=True)
        return self._run_epoch(now)

    def _reconsider(self, now: float, *, new_era: bool = False, new_epoch: bool = False) -> None:
        membership = self._membership
        if not membership.update(self._input is not None, new_era=new_era, new_epoch=new_epoch):
            return
        kit, number, sessions = self.kit, membership.standing.epoch, membership.sessions
        kit.jobs.clear()
        self._earlier_rounds += self.epoch.rounds_run if self.epoch else 0
        if self._input is None or not sessions:
            self.epoch = None
            return
        if self._terms:
            self.epoch = Tracking(kit, number, sessions, self._input, self._terms, now)
        else:
            self.epoch = Averaging(kit, number, sessions, self._input, self._tag, now)
        kit.observer.entered(self.epoch)

    def _notice(self, line: str, now: float) -> None:
        """Queue a line. Lines hold only names from the fleet file, so there are few of them."""
        if now >= self._noticed_at.get(line, -math.inf) + _NOTICE_PAUSE_S:
            self._noticed_at[line] = now
            self._notices.append(line)

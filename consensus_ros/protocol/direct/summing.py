"""Direct sums as the agent sees them: when an attempt starts, and what its end leads to."""

import math
from collections.abc import Collection, Mapping, Sequence
from random import Random

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.bulletin import Bulletin
from consensus_ros.protocol.base.messages import Packet, Piece
from consensus_ros.protocol.base.refusal import COUNTER_LIMIT, Refusal
from consensus_ros.protocol.base.report import Estimate, Overdue, Status
from consensus_ros.protocol.direct.atlas import Atlas, FloodedAtlas
from consensus_ros.protocol.direct.attempt import Attempt, Probe, Witness, make_view
from consensus_ros.protocol.direct.frames import (
    FineWords,
    Frame,
    Greeting,
    Handover,
    Holds,
    LinkList,
    Part,
    Trouble,
    Want,
)
from consensus_ros.protocol.direct.intake import Input, Latest, Steps
from consensus_ros.protocol.direct.ledger import Ledger
from consensus_ros.protocol.direct.neighbor import Neighbor
from consensus_ros.protocol.direct.neighborhood import Neighborhood
from consensus_ros.protocol.direct.outlook import Outlook
from consensus_ros.protocol.direct.precision import may_round
from consensus_ros.protocol.direct.tree import Plan
from consensus_ros.protocol.direct.trial import Trial, sample_trial
from consensus_ros.protocol.direct.troubles import Troubles
from consensus_ros.protocol.direct.words import Layout, Words
from consensus_ros.protocol.links.endpoint import Endpoint
from consensus_ros.protocol.links.handshake import Session
from consensus_ros.protocol.links.link import Link
from consensus_ros.protocol.links.seal import OUTSIDERS_REFUSALS
from consensus_ros.protocol.members.status import list_links
from consensus_ros.protocol.method import Method
from consensus_ros.quantities.kind import BadTotal
from consensus_ros.quantities.scale import WORD_BYTES

_NO_GRAPH: Mapping[str, Sequence[str]] = {}


class Summing(Method):
    """Makes at most one `attempt` in each epoch, and so one share under each mask."""

    def __init__(
        self, fleet: Fleet, robot: str, rng: Random, bulletin: Bulletin, witness: Witness
    ) -> None:
        self._fleet, self._robot, self._rng = fleet, robot, rng
        self._bulletin = bulletin
        self._witness = witness
        self._steps = fleet.wait_for == "all"
        self.layout = Layout(fleet)
        self.intake = Steps(fleet, bulletin) if self._steps else Latest(fleet, bulletin)
        self.ledger = Ledger(fleet, robot, self.layout, bulletin)
        self._troubles = Troubles(fleet, robot)
        self._outlook = Outlook(fleet, bulletin)
        self._follows_a_gap = False  # The next input does.
        self._first_epoch = 0  # That a share may be made in.
        self._is_renumbered = False  # Epochs have begun from zero again since the last share.
        self._must_probe = self._steps  # Before this process shares an input.
        self._is_rounded = False
        self._ready = False  # As far as the links go, a sum may start.
        self._calm = False  # Until the next review, nothing needs looking after but the sums.
        self.epoch = 0
        self.attempt: Attempt | None = None
        self._ended_at = math.inf  # When the attempt gave its result.
        self._retry_at = math.inf  # When to start another, since it has failed or is out of date.
        self._behind = -1, math.inf  # The last total that we fell behind on, and when to ask.

    @property
    def samples(self) -> Sequence[Packet]:
        return [sample_trial(self._fleet)] if self._fleet.drops else []

    def connect(self, endpoint: Endpoint, links: Collection[Link]) -> None:
        self._around = Neighborhood(endpoint, links, self.layout.size, self._witness)
        self.neighbors = self._around.everyone
        self.atlas = FloodedAtlas(endpoint) if self._fleet.drops else Atlas(self._fleet)

    def set_input(self, values: Sequence[float], tag: int) -> None:
        self.intake.offer(Input(self.layout.to_fixed(values), tag, self._follows_a_gap))
        self._follows_a_gap = False
        self.ledger.retag()

    def note_gap(self) -> None:
        self._follows_a_gap = self._steps

    def follow_result(self, epoch: int) -> None:
        if isinstance(self.intake, Steps):
            self.intake.give_back()
            self.note_gap()
            # Only a liar brings epochs so far, and then they are best left to fall.
            if epoch < COUNTER_LIMIT // 2:
                self._first_epoch = max(self._first_epoch, epoch + 1)

    def enter(self, number: int, sessions: Mapping[Link, Session], now: float) -> None:
        if number < self.epoch:
            self.ledger.forget()
            self.atlas.forget()
            self._first_epoch, self._is_renumbered = 0, True
            if isinstance(self.intake, Steps):
                self.intake.lose()
        self.epoch, self.attempt = number, None
        self._ended_at = self._retry_at = math.inf
        if sessions is not self._around.sessions or not self._calm:
            self._calm = False
            self._around.meet(self.ledger.holds_for)
            self._around.choose(sessions)
            self.atlas.enter(number, self._around.members)
            if not self._around.members:
                self._outlook.lapse()
        for neighbor in self.neighbors.values():
            if neighbor.stream.has_queue:
                neighbor.cancel_words(Part, but_epoch=self.ledger.holds.epoch)

    def screen(self, packet: Packet) -> None:
        if not (isinstance(packet, Trial) and self._fleet.drops):
            raise Refusal("undecodable")

    def check(self, packet: Packet, session: Session) -> None:
        raise Refusal("session")  # A trial belongs to none.

    def take(self, packet: Packet, now: float) -> None:
        """No signed packet passes `check`."""

    def take_piece(self, link: Link, piece: Piece, now: float) -> None:
        neighbor = self.neighbors.get(link)
        if neighbor is None or neighbor.session is not link.session or link.void:
            raise Refusal("session")
        try:
            for frame in neighbor.open(piece, now):
                self._take_frame(neighbor, frame, now)
        except Refusal as refusal:
            # The peer's own fault leaves a gap in the stream, which nothing would fill.
            link.void = refusal.reason not in OUTSIDERS_REFUSALS
            raise

    def review(self) -> None:
        self._calm = False

    def poll(self, now: float) -> float:
        self.renew_at = math.inf
        wake_at = math.inf if self._calm else self._look_around(now)
        if self._around.members:
            if self.attempt is None:
                wake_at = min(wake_at, self._start(now))
            self.renew_at, self.renew_to = self._next_epoch(now)
        # If another epoch starts now, its first frames can share a piece with this one's last.
        if now < self.renew_at:
            for neighbor in self.neighbors.values():
                wake_at = min(wake_at, neighbor.flush(now))
        return wake_at

    def describe(self, now: float) -> tuple[Status, str]:
        if line := self._troubles.line:
            return Status.WAITING_FOR_ROBOTS, line
        if self._is_too_few():
            count, fewest = len(self.atlas.members), self._fleet.min_participants
            line = f"only {count} robots reach each other, and min_participants is {fewest}"
            return Status.WAITING_FOR_ROBOTS, line
        return self._outlook.describe(self.atlas.members, self._awaited, now)

    def overdue(self, now: float) -> Overdue:
        if not (self._steps and self._outlook.is_overdue(now)):
            return Overdue.NOTHING
        return Overdue.OWN_INPUT if self._lacks_input() else Overdue.OTHER_ROBOTS

    @property
    def graph(self) -> Mapping[str, Sequence[str]]:
        return self.atlas.graph if self._around.members else _NO_GRAPH

    @property
    def rounds(self) -> int:
        return self.ledger.published

    @property
    def estimate(self) -> Estimate | None:
        """A share is all the state that there is."""
        attempt = self.attempt
        if attempt is None or isinstance(attempt, Probe):
            return None
        return Estimate(attempt.epoch, 0, self.layout.to_numbers(attempt.share))

    def _take_frame(self, neighbor: Neighbor, frame: Frame, now: float) -> None:
        if isinstance(frame, Part):
            neighbor.part.take(frame)
            self._advance(now)
        elif isinstance(frame, Holds):
            neighbor.holds = frame
            self.ledger.compare(neighbor, now)
            if neighbor.link.disputed or frame.epoch > self.ledger.holds.epoch:
                self._calm = False
        else:
            self._calm = False
            self._take_rare_frame(neighbor, frame, now)

    def _take_rare_frame(self, neighbor: Neighbor, frame: Frame, now: float) -> None:
        match frame:
            case Want():
                self.ledger.hand_over(neighbor, frame.epoch)
            case Handover():
                self._take_handover(neighbor, frame, now)
            case Trouble():
                self._troubles.take(neighbor, frame)
            case LinkList():
                self.atlas.take(neighbor, frame)
            case Greeting():
                self._around.take_greeting(neighbor, frame)
            case FineWords():
                neighbor.needs_fine = frame.are_needed

    def _look_around(self, now: float) -> float:
        self._around.meet(self.ledger.holds_for)
        # The agent then ends that session.
        wake_at = now if self._around.watch(now) and self._fleet.drops else math.inf
        self._ready = not self._catch_up(now)
        if self._around.members:
            self._take_stock(now)
            troubles = self._troubles
            self._ready &= not (troubles.down or troubles.absent or self.atlas.outranked)
            self._ready &= self.atlas.plan is not None and not (self.held or self._is_too_few())
            self._ready &= all(one.greeted for one in self._around.members)
            is_current = self.atlas.least_epoch <= self.epoch and not self._outlook.lapsed
            self._calm = self._ready and is_current and not troubles.line and wake_at > now
        return wake_at

    def _catch_up(self, now: float) -> bool:
        """Ask for a later total than ours, and say whether some neighbour has one."""
        # Groups that touch only through a withdrawn robot must not restart each other.
        heeded = self._around.members if self._fleet.drops else self.neighbors.values()
        ahead = [one for one in heeded if one.holds.epoch > self.ledger.holds.epoch]
        if ahead and self._behind[0] != self.ledger.holds.epoch:
            self._behind = self.ledger.holds.epoch, now + self._fleet.link_timeout_s / 2
        # Another branch may be withholding its part, and a step would wait for that without end.
        is_patient = now < self._behind[1] and self._is_running()
        for neighbor in ahead:
            epoch = neighbor.holds.epoch
            # A branch sends its part before its digest, so a part that is missing will not come.
            is_coming = is_patient and self.attempt and not self.attempt.awaits(neighbor)
            # A total from beyond our epoch could keep a robot numbering from zero for ever.
            if epoch < self.epoch or (epoch == self.epoch and not is_coming):
                self.ledger.ask(neighbor)
        return bool(ahead)

    def _take_handover(self, neighbor: Neighbor, frame: Handover, now: float) -> None:
        inflow = neighbor.handover
        if frame.epoch > neighbor.asked_for:
            raise Refusal("frame")
        inflow.take(frame)
        is_whole = inflow.filled == self.layout.size
        if (is_whole or not inflow.filled) and frame.epoch > self.ledger.holds.epoch:
            total = inflow.words[: inflow.filled].copy()
            try:
                self._publish(frame.epoch, frame.view, total, now)
            except BadTotal:
                if isinstance(self.intake, Steps):
                    self._miss_step(self.intake, neighbor, frame.view, is_whole, now)
                self._outlook.disown()
                self.ledger.adopt(frame.epoch, frame.view, total)
                self.ledger.announce(self.neighbors.values(), now)
            if self.attempt:
                self._retry(now)

    def _miss_step(
        self, steps: Steps, giver: Neighbor, view: bytes, is_whole: bool, now: float
    ) -> None:
        """The fleet goes on from a total that this robot cannot publish."""
        steps.lose()
        if is_whole and self.ledger.has_ended(view):
            self.ledger.dispute(giver, now)
        elif is_whole and self.ledger.published and not self.ledger.has_shared_in(view):
            steps.give_back()

    def _take_stock(self, now: float) -> None:
        self.atlas.update(self._around.members)
        plan = self.atlas.plan
        branches = plan.branches[self._robot] if plan else ()
        self._troubles.update(self._around.members, branches, now)
        if self.layout.has_spare_bits:
            self._is_rounded = may_round(self._around.members, branches, self._bulletin, now)
        self._outlook.update(self.atlas.members, bool(self._troubles.line))
        made = self.attempt and (self.attempt.plan.digest, self.attempt.is_rounded)
        is_outdated = made and plan and made != (plan.digest, self._is_rounded)
        has_lapsed = self._ended_at < math.inf and self._outlook.lapsed
        if self.atlas.outranked and self._retry_at == math.inf:
            # With a pause, since twins would outrank each other without end.
            self._outlook.fail("others hold a later list of this robot's links", now)
            self._retry(now)
        if is_outdated or (has_lapsed and not self._troubles.down):
            self._retry(now)

    def _start(self, now: float) -> float:
        """Make this epoch's share if all is ready, or return when the input will be."""
        plan, after = self.atlas.plan, self.ledger.holds.epoch
        if not self._steps:
            self._outlook.expect(plan.hops if plan else len(self.atlas.members), now)
        if plan is None or not self._ready or self._least_epoch(now) > self.epoch:
            return math.inf
        if self._is_renumbered:
            self._leave_old_inputs_behind(make_view(plan, after, self._is_rounded), now)
            return math.inf
        if self.ledger.lagging(self._around.members):
            self._outlook.expect(plan.hops, now)
            return math.inf
        if self._must_probe:
            noise = Input(self._rng.randbytes(WORD_BYTES * self.layout.input_words), 0)
            attempt = self._attempt(Probe, plan, noise, self.layout.to_words(noise.fixed, None))
        elif given := self.intake.take(self.epoch, now):
            attempt = self._share(plan, given, now)
        else:
            if self._lacks_input():
                self._outlook.expect(plan.hops, now)
            return self.intake.ready_at
        self.attempt = attempt
        self._outlook.expect(plan.hops, now)
        self._advance(now)
        # Each robot starts a step of its own accord, in the epoch after the last.
        if not self._steps or self.epoch != after + 1:
            attempt.wake()
        return math.inf

    def _share(self, plan: Plan, given: Input, now: float) -> Attempt:
        ledger, layout = self.ledger, self.layout
        had_process = self._around.knew_another or (ledger.holds.epoch and not self._fleet.drops)
        restarted = bool(had_process and not ledger.published) or given.follows_a_gap
        restarted |= self._steps and ledger.lost_track
        fixed = layout.vary(
            layout.round(given.fixed) if self._is_rounded else given.fixed, self._rng
        )
        words = layout.to_words(fixed, plan.members.index(self._robot) if restarted else None)
        attempt = self._attempt(Attempt, plan, given, words)
        self._witness.shared(attempt, now)
        ledger.stake(attempt, self._around.boots, restarted, now)
        return attempt

    def _attempt(self, kind: type[Attempt], plan: Plan, given: Input, words: Words) -> Attempt:
        return kind(
            self._robot,
            self.epoch,
            self.ledger.holds.epoch,
            plan,
            self._is_rounded,
            given,
            words,
            self.layout.adder,
            self._around.members,
        )

    def _leave_old_inputs_behind(self, view: bytes, now: float) -> None:
        """Bring all robots to new inputs, after this one has forgotten which it shared with theirs.

        Otherwise it could share a second input where the others share their first again.
        """
        self._is_renumbered = False
        if isinstance(self.intake, Latest):
            self._first_epoch = self.intake.next_batch(self.epoch)
        else:
            self._outlook.disown()
            self.ledger.adopt(self.epoch, view)
            self.ledger.announce(self.neighbors.values(), now)

    def _lacks_input(self) -> bool:
        return self.intake.ready_at == math.inf

    def _is_too_few(self) -> bool:
        return (
            self.atlas.plan is not None and len(self.atlas.members) < self._fleet.min_participants
        )

    def _is_running(self) -> bool:
        return self.attempt is not None and self._ended_at == self._retry_at == math.inf

    def _advance(self, now: float) -> None:
        attempt = self.attempt
        if attempt is None or not self._is_running():
            return
        total = attempt.advance()
        self._outlook.progress(attempt.received, now)
        if total is None:
            if isinstance(attempt, Probe) and attempt.is_answered:
                self._must_probe = False
                self._retry(now)
            elif attempt.conflicts:
                self._retry(now)
            return
        try:
            self._publish(attempt.epoch, attempt.view, total, now)
        except BadTotal as fault:
            self._outlook.fail(str(fault), now)
            self._retry(now)
        else:
            self._ended_at, self._outlook.lapsed = now, False

    def _publish(self, epoch: int, view: bytes, total: Words, now: float) -> None:
        self._outlook.succeed(self.ledger.publish(epoch, view, total, now).members)
        self.ledger.announce(self.neighbors.values(), now)
        self.intake.counted()
        for neighbor in self._around.members:
            neighbor.link.exchanges += 1
            neighbor.link.probation.carried(promptly=True)

    def _retry(self, now: float) -> None:
        if self._retry_at == math.inf:
            self._retry_at = now + self._outlook.back_off()

    def _least_epoch(self, now: float) -> int:
        """The earliest epoch that is of any use, by what the neighbours have said."""
        least = max(self.atlas.least_epoch, self.ledger.holds.epoch + (self.attempt is None))
        for neighbor in self._around.members:
            least = max(least, neighbor.part.epoch, neighbor.holds.epoch)
        if self.attempt is None:
            least = max(least, self._first_epoch, self.intake.least_epoch(self.epoch, now))
        return least

    def _next_epoch(self, now: float) -> tuple[float, int]:
        least = self._least_epoch(now)
        if least > self.epoch:
            return now, least
        if self._ended_at < math.inf:
            return min(self._retry_at, self.intake.due_at(self._ended_at)), self.epoch + 1
        return self._retry_at, self.epoch + 1

    def _awaited(self, now: float) -> str:
        if absent := self._troubles.absent:
            return list_links(absent, now)
        if self._lacks_input():
            return "this robot's input"
        if not self.attempt and (peers := self.ledger.lagging(self._around.members)):
            return f"the digests of earlier steps from {', '.join(peers)}"
        if self.attempt and (sides := self.attempt.awaited()):
            return f"{', '.join(sides)} or robots beyond"
        return "the neighbours" if self.atlas.plan else "the robots to agree on their links"

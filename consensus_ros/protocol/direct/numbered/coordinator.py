"""Takes a program's numbered inputs into the sum, and tells it what has come of each."""

import math
from collections.abc import Collection

from consensus_ros.fleet.names import listed
from consensus_ros.protocol.base.steps import NO_STEP, Program, StepOutcome, StepRequest, Verdict
from consensus_ros.protocol.direct.input_selection import EncodedInput, StepSelector, StepState
from consensus_ros.protocol.direct.neighbor import Neighbor
from consensus_ros.protocol.direct.numbered.closing import Closing
from consensus_ros.protocol.direct.numbered.readiness import ReadinessTable
from consensus_ros.protocol.direct.numbered.rules import (
    Standing,
    Standings,
    Step,
    choose_number,
    late_robots,
    witnessed_following,
)
from consensus_ros.protocol.direct.tree_sum import TreeSum
from consensus_ros.protocol.link.robot_context import RobotContext
from consensus_ros.protocol.membership.spanning_tree import SpanningTree


class StepCoordinator:
    """An input enters the sum only for a `step` that `is_agreed` among all linked robots.

    Under `wait`, the number that follows the last total needs no agreement, so a steady fleet
    announces nothing. Once an input is shared, it stays in that step whatever its program does.
    """

    def __init__(self, context: RobotContext, tree_sum: TreeSum) -> None:
        self._fleet, self._robot, self._events = context.fleet, context.robot, context.events
        assert isinstance(tree_sum.inputs, StepSelector)
        self._sum, self._inputs, self._results = tree_sum, tree_sum.inputs, tree_sum.results
        self.table, self._closing = ReadinessTable(context), Closing(context)
        self.request: StepRequest | None = None
        self.step: Step | None = None
        self.is_agreed = False
        self._program, self._following = Program.UNKNOWN, NO_STEP
        self._input: EncodedInput | None = None  # That the sum has, and the client that gave it.
        self._client = ""
        self._total = self._results.last
        self._failed: set[int] = set()  # Since the last that this robot has published.
        self._fails_at = math.inf
        self._obstacle, self._requested_at = "", 0.0

    @property
    def has_input(self) -> bool:
        return bool(self.request or self._input)

    @property
    def is_announcing(self) -> bool:
        """Whether a change here calls for a `review`."""
        if self._fleet.drops or (self.request and not self._input):
            return True
        is_apart = self.request and self.step and self.request.number != self.step.number
        return bool(is_apart) or self.table.has_any(self._total.epoch)

    def set_request(self, request: StepRequest | None, program: Program, now: float) -> None:
        """Replace or withdraw the program's request."""
        self.follow_sum(now)
        self._program = program
        if request is self.request:
            return
        if request and (reason := self._objection(request)):
            self._events.conclude(StepOutcome(request, Verdict.REFUSED, NO_STEP, reason=reason))
            return
        self.request, self._requested_at = request, now
        if not self._is_shared:
            self._take_input_back()
            self._fails_at = math.inf
        if request and request.number >= self._following != NO_STEP:
            request.note_in_time()
        self._serve(now)

    def follow_sum(self, now: float) -> bool:
        """Notice a new total, or that the sum has dropped the input. Says whether there was any."""
        has_total = self._results.last is not self._total
        if not has_total and (not self._input or self._inputs.has_input):
            return False
        closed = self._results.closed_step if has_total else None
        if has_total:
            self._total = self._results.last
            if self._total.member:
                self._failed.clear()
            self._closing.reset()
            self._follow_number()
        self._leave_step(closed.number if closed else NO_STEP)
        self._serve(now)
        return True

    def review(
        self,
        tree: SpanningTree | None,
        neighbors: Collection[Neighbor],
        is_behind: bool,
        now: float,
    ) -> float:
        """Act on what the others have announced, and return when to do so again.

        There is no `tree` while this robot may have yet to learn of links or of a total.
        """
        released = [one.link.peer for one in neighbors if not one.numbers_steps]
        if self.request and released:
            reason = f"{listed(released)} must be upgraded to 0.2.0 before steps can have numbers."
            self._conclude(Verdict.REFUSED, NO_STEP, reason)
        due_at, standings = math.inf, None
        if tree and self.is_announcing:
            is_behind |= self.table.has_later(tree, self._total.epoch)
            standings = self._agree(tree, is_behind, now)
            own = self._standing(self._supported(standings, now))
            due_at = self.table.announce(own, tree, self._total.epoch, self._sum.epoch, now)
            self._open(own.step, standings, now)
        elif self._fleet.drops:
            self._open(None, None, now)
            self._obstacle = "the robots to agree on their links"
        able = [one.connection for one in neighbors if one.numbers_steps]
        self.table.flood(tree.members if tree else (), able, now)
        due_at = min(due_at, self._watch_for_failure(standings is not None, is_behind, now))
        deadline = self._closing.deadline
        return min(due_at, deadline) if deadline > now else due_at

    def obstacle(self, now: float, patience_s: float = 0.0) -> str:
        """What the request has waited for since that long, before any sum for it could start."""
        if not self.request or self.is_agreed or now < self._requested_at + patience_s:
            return ""
        return f"step {self.request.number} waits for {self._obstacle or 'the neighbours'}"

    @property
    def _is_shared(self) -> bool:
        return bool(self._input and self._input.is_shared)

    def _objection(self, request: StepRequest) -> str:
        if self._inputs.has_input and not self._input:
            return "An input without a number is still waiting for its step."
        is_own_step = self.step and (request.number, request.client) == (
            self.step.number,
            self._client,
        )
        is_changed = self._input and request.fixed not in (None, self._input.fixed)
        if self._is_shared and is_own_step and is_changed:
            return (
                f"An input for step {request.number} has been shared, and a second would reveal"
                " the difference. Give the same one again to go on waiting."
            )
        return ""

    def _follow_number(self) -> None:
        """Under `drop`, a number that is handed over could end every program's loop."""
        closed = self._results.closed_step
        if self._total.member or (closed and not self._fleet.drops):
            self._following = closed.number + 1 if closed else NO_STEP

    def _serve(self, now: float) -> None:
        """Do for the request all that needs no word from other robots."""
        request, closed = self.request, self._results.closed_step
        if request is None:
            return
        if request.number in self._failed:
            # Under `wait` the others cannot take the step without this robot, and so follow it.
            verdict = Verdict.FAILED if self._fleet.drops else Verdict.MISSED
            self._conclude(verdict, request.number + 1)
        elif closed and request.number == closed.number:
            self._conclude(Verdict.DONE if closed.has_own else Verdict.MISSED, closed.number + 1)
        elif request.is_next and request.number < self._following:
            self._conclude(Verdict.MISSED, self._following)
        elif request.number == self._following and not (self._fleet.drops or self._input):
            self._enter(Step(request.number), now)

    def _standing(self, step: Step | None) -> Standing:
        request = self.request
        number = request.number if request and request.fixed is not None else NO_STEP
        return Standing(self._program, number, self._following, step)

    def _agree(self, tree: SpanningTree, is_behind: bool, now: float) -> Standings | None:
        """All robots' standings, if they are known. A request that they have passed is ended."""
        standings = self.table.standings(tree, self._total.epoch)
        said = standings.pop(self._robot, Standing())
        unheard = [name for name in tree.members if name not in standings and name != self._robot]
        if unheard or is_behind:
            self._obstacle = "the last total" if is_behind else listed(unheard)
            return None
        standings[self._robot] = self._standing(said.step)
        self._following = witnessed_following(self._fleet, self._robot, standings)
        self._serve(now)
        standings[self._robot] = self._standing(said.step)
        number = choose_number(self._fleet, self._robot, standings)
        if self.request and self.request.number < number:
            self._conclude(Verdict.MISSED, number)
            standings[self._robot] = self._standing(said.step)
        self._obstacle = self._describe(standings)
        return standings

    def _supported(self, standings: Standings | None, now: float) -> Step | None:
        """The step to announce."""
        if not self._fleet.drops:
            return None
        if self._is_shared:
            return self.step
        if standings is None:
            return None
        number, last = choose_number(self._fleet, self._robot, standings), self._events.latest
        return self._closing.support(number, standings, last.members if last else (), now)

    def _open(self, supported: Step | None, standings: Standings | None, now: float) -> None:
        """Enter the step that all robots are for, or else hold back."""
        others = [one for name, one in (standings or {}).items() if name != self._robot]
        if self._fleet.drops:
            is_agreed = supported and others and all(one.step == supported for one in others)
            step = supported if is_agreed else None
        else:
            number = self._standing(None).number
            is_agreed = others and all(one.number == number != NO_STEP for one in others)
            step = Step(number) if is_agreed else None
        if step:
            self._enter(step, now)
        elif self._fleet.drops:
            self.is_agreed = False
            if not self._is_shared:
                self._take_input_back()

    def _enter(self, step: Step, now: float) -> None:
        if step != self.step:
            self._leave_step()
            self._sum.open_step(step.number, now)
        self.step, self.is_agreed, request = step, True, self.request
        is_contributor = not step.names or self._robot in step.names
        if request and request.fixed is not None and is_contributor and not self._input:
            self._input, self._client = EncodedInput(request.fixed, request.tag), request.client
            self._inputs.give_numbered(self._input)

    def _watch_for_failure(self, is_informed: bool, is_behind: bool, now: float) -> float:
        """Give up a step that cannot go on, unless some robot has its total. Returns when."""
        request = self.request
        only_asks = request and request.fixed is None and is_informed
        is_stuck = (self._is_shared or only_asks) and not (self.is_agreed or is_behind)
        if not (is_stuck and self._fleet.drops):
            self._fails_at = math.inf
        elif self._fails_at == math.inf:
            self._fails_at = now + self._fleet.link_timeout_s
        elif now >= self._fails_at:
            if request and not self._is_shared:
                self._failed.add(request.number)
            self._leave_step()
            self._serve(now)
            return now
        return self._fails_at

    def _leave_step(self, closed_number: int = NO_STEP) -> None:
        """An input that has been shared must not be again, among others or after another total."""
        if self._input and self._input.is_shared and self.step:
            if self.step.number != closed_number:
                self._failed.add(self.step.number)
            if self._inputs.state is StepState.SHARED:
                self._inputs.end_without_result()
            self._input.release()
            self._input = None
        self._take_input_back()
        self.step, self.is_agreed, self._fails_at = None, False, math.inf

    def _take_input_back(self) -> None:
        """If it has not been shared."""
        if self._input and not self._input.is_shared:
            self._inputs.discard_unshared()
            self._input, self.is_agreed = None, False

    def _conclude(self, verdict: Verdict, next_number: int, reason: str = "") -> None:
        request, self.request, closed = self.request, None, self._results.closed_step
        assert request
        self._take_input_back()
        request.release()
        outcome = StepOutcome(request, verdict, next_number, reason=reason)
        if closed and closed.number + 1 == next_number and verdict is not Verdict.FAILED:
            outcome = outcome._replace(answers=closed.answers, participants=closed.participants)
        self._events.conclude(outcome)

    def _describe(self, standings: Standings) -> str:
        number = standings[self._robot].number
        if number < self._following:
            return "the other programs to go on, or to start over too"
        late = late_robots(number, standings, standings)
        return listed(late) if late else "enough robots"

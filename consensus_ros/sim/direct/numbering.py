"""What numbered steps promise, checked from outside."""

from collections import defaultdict, deque
from typing import NamedTuple

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.report import Result
from consensus_ros.protocol.base.steps import NO_STEP, StepOutcome, StepRequest, Verdict
from consensus_ros.protocol.direct.attempt import Attempt
from consensus_ros.sim.checker import require

_KEPT = 512


class ProgramStep(NamedTuple):
    """The program that has given an input, and for which step."""

    program: str
    number: int


class NumberingChecker:
    """Raises `Violation` when an honest robot breaks a promise. Some hold only without a cheat."""

    def __init__(self, fleet: Fleet, has_cheat: bool) -> None:
        self._fleet, self._has_cheat = fleet, has_cheat
        self._origins: dict[int, ProgramStep] = {}  # By tag.
        # By program, step and value. The program of a new run may well cast the same vote again.
        self._sets: dict[tuple[ProgramStep, int], tuple[str, ...]] = {}
        self._attempts: dict[tuple[str, int], int] = {}  # By robot and epoch, the number.
        self._results: dict[int, deque[Result]] = defaultdict(lambda: deque(maxlen=_KEPT))
        self._highest = NO_STEP  # That an honest program has asked for.

    def requested(self, request: StepRequest) -> None:
        self._origins[request.tag] = ProgramStep(request.client, request.number)
        self._highest = max(self._highest, request.number)

    def shared(self, attempt: Attempt) -> None:
        robot, number, names = attempt.robot, attempt.plan.number, attempt.plan.contributors.names
        self._attempts[robot, attempt.epoch] = number
        if attempt.is_relay:
            return
        origin = self._origins.get(attempt.input.tag, ProgramStep("", NO_STEP))
        require(
            origin.number == number, f"{robot} shared its input for step {origin.number} in another"
        )
        if number != NO_STEP:
            first = self._sets.setdefault((origin, hash(attempt.input.fixed)), names)
            require(first == names, f"{robot} shared one input among two sets of contributors")

    def published(self, robot: str, result: Result) -> None:
        number = self._attempts.get((robot, result.epoch), NO_STEP)
        if number != NO_STEP:
            self._results[number].append(result)

    def concluded(self, robot: str, outcome: StepOutcome) -> None:
        number, verdict = outcome.request.number, outcome.verdict
        if verdict is Verdict.REFUSED:
            return
        require(outcome.next_number > number, f"{robot} was sent back to an earlier step")
        if self._fleet.drops or not self._has_cheat:
            has_leapt = outcome.next_number > self._highest + (4 if self._has_cheat else 1)
            require(not has_leapt, f"{robot} was sent on to a step that no honest program is near")
        if self._has_cheat:
            return
        has_failed = verdict is Verdict.FAILED
        require(self._fleet.drops or not has_failed, f"a step failed at {robot} under wait")
        if outcome.answers:
            value, results = outcome.answers[""].value, self._results[outcome.next_number - 1]
            sets = [one.members for one in results if one.value == value]
            require(bool(sets), f"{robot} was given a value that is not that step's")
            is_in = any(robot in members for members in sets)
            require(is_in or verdict is Verdict.MISSED, f"{robot} was not told that it missed")
        else:
            require(verdict is not Verdict.DONE, f"{robot} finished a step without its result")

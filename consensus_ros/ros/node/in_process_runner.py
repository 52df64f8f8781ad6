"""Runs the agent of an embedded node, whose inputs and results are on no topic."""

import math
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from rclpy.node import Node

from consensus_ros.fleet.values import is_missing
from consensus_ros.protocol.agent import Agent
from consensus_ros.protocol.aggregator import Encoded
from consensus_ros.protocol.base.actions import Actions
from consensus_ros.protocol.base.report import Report, Result, Status
from consensus_ros.protocol.base.steps import Program, StepOutcome, StepRequest, Verdict
from consensus_ros.ros.node.agent_runner import AgentRunner
from consensus_ros.ros.node.configuration import NodeSettings
from consensus_ros.ros.node.roaming.address_watcher import AddressWatcher
from consensus_ros.runtime.live_input import Reading
from consensus_ros.runtime.step_inputs import WHY_NOT_COUNTED
from consensus_ros.runtime.step_queue import Fate, StepQueue
from consensus_ros.runtime.ticker import Ticker

STRANDED = (
    "this robot's addresses have changed, and DDS keeps to the old ones until its process ends. An"
    " embedded node cannot replace its process, so restart the program"
)

_LINGER = 2  # In timeouts.
_LINGER_POLL_S = 0.005


@dataclass
class GivenInput:
    """A sum's last input without a number. It ends with a `result`, or a step's `refusal`."""

    tag: int
    result: Result | None = None
    refusal: str = ""


@dataclass
class _Call:
    request: StepRequest
    outcome: StepOutcome | None = None


class InProcessRunner(AgentRunner):
    """Hold `changed` for every method but `take_step` and `close`.

    `given`, `members` and `result_ns` have an entry for each sum.
    """

    def __init__(self, node: Node, settings: NodeSettings, addresses: AddressWatcher) -> None:
        lock = threading.Lock()
        self.changed = threading.Condition(lock)
        super().__init__(node, settings, lock)
        self._addresses, self._logger = addresses, node.get_logger()
        self._steps = StepQueue(self._note_fate) if self._fleet.takes_steps else None
        self.given: dict[str, GivenInput] = {}
        self._call: _Call | None = None  # Until its outcome has been collected.
        self.members: dict[str, Result] = {}  # The last that changed them, or named a restart.
        self.result_ns: dict[str, int] = {}
        self.is_stranded = False
        self._conditions: list[Callable[[], object]] = []  # That threads wait for.
        self.activate()
        self._ticker = Ticker(1.0, self._watch_addresses)

    def give(self, inputs: Mapping[str, Any], tag: int, follows_a_gap: bool = False) -> None:
        """Checked or encoded inputs without a number."""
        now = time.monotonic()
        try:
            for name, values in inputs.items():
                self.given[name] = GivenInput(tag)
                if not isinstance(values, Encoded) and is_missing(values):
                    del self.given[name]  # No result will hold it.
                if self._steps:
                    self._steps.put(Reading(values, tag, now, math.inf, (), follows_a_gap), now)
                elif self._loop:
                    expires_at = now + (self.settings.input_timeout_s or math.inf)
                    self._loop.agent.set_sum_input(name, values, now, tag, expires_at)
            self._step(now)
        except BaseException:
            self._stop()
            raise

    def take_step(self, request: StepRequest, timeout_s: float) -> StepOutcome | None:
        """None once this has stopped, and after a timeout, which leaves the request in place."""
        with self._lock:
            now, call = time.monotonic(), self._call
            # Its outcome may have come since it timed out.
            if not (call and call.outcome and call.request.number == request.number):
                call = self._replace_call(request, now)
        if not call.outcome and self._loop:
            self._topics.read_until(lambda: call.outcome, timeout_s)
        with self.changed:
            if not call.outcome:
                left_s = min(now + timeout_s - time.monotonic(), threading.TIMEOUT_MAX)
                self.wait_for(lambda: call.outcome, left_s)
            if call.outcome and call is self._call:
                self._call = None
        return call.outcome

    def report(self, sum_name: str = "") -> Report:
        if not (self._loop and self.active):
            return Report(Status.INACTIVE, "shut down", None, 0, 0)
        report = self._loop.agent.report(time.monotonic()).of(sum_name)
        return (
            replace(report, detail=f"{report.detail}; {STRANDED}") if self.is_stranded else report
        )

    def wait_for(self, condition: Callable[[], object], timeout_s: float | None) -> None:
        """Also returns once this has stopped."""
        self._conditions.append(condition)
        try:
            self.changed.wait_for(lambda: condition() or not self.active, timeout_s)
        finally:
            self._conditions.remove(condition)

    def close(self) -> None:
        """Stay until the neighbours have the last result, which may have no other copy."""
        self._ticker.stop()
        deadline = time.monotonic() + _LINGER * self._fleet.link_timeout_s
        try:
            with self.changed:
                while (now := time.monotonic()) < deadline and self._is_needed(now):
                    self.changed.wait(_LINGER_POLL_S)
        finally:
            self._addresses.stop()
            super().close()

    def _replace_call(self, request: StepRequest, now: float) -> _Call:
        last = self._call
        if last and not last.outcome:
            reason = "Another call of step has replaced this one."
            last.outcome = StepOutcome(last.request, Verdict.REFUSED, 0, reason=reason)
            self.changed.notify_all()
        self._call = call = _Call(request)
        try:
            if self._loop:
                self._loop.agent.request_step(request, Program.LIVE, now)
                self._loop.step(now)
        except BaseException:
            self._stop()
            raise
        return call

    def _is_needed(self, now: float) -> bool:
        return bool(self._loop and self.active and self._loop.agent.is_needed(now))

    def _stop(self) -> None:
        super()._stop()
        self.changed.notify_all()

    def _attach(self, agent: Agent | None, now: float) -> StepQueue | None:
        stored = self.settings.files.input
        if self._steps:
            self._steps.restore([Reading(stored, 0, 0, math.inf)] if stored else [], 0)
            self._steps.attach(agent, now)
            if agent:
                agent.request_step(None, Program.LIVE, now)
        elif agent and stored:
            agent.set_input(stored, now)
        self.changed.notify_all()
        return self._steps

    def _pass_on(self, agent: Agent, actions: Actions, now: float) -> None:
        for result in actions.results:
            name = result.sum_name
            self.result_ns[name], last = time.time_ns(), self.members.get(name)
            if result.members and (not last or last.members != result.members or result.restarted):
                self.members[name] = replace(result, value=(), quantities={})
            if (given := self.given.get(name)) and given.tag == result.input_tag:
                given.result = result
        for outcome in actions.outcomes:
            if self._call and self._call.request is outcome.request:
                self._call.outcome = outcome
        if self._conditions and any(is_met() for is_met in self._conditions):
            self.changed.notify_all()

    def _note_fate(self, reading: Reading, fate: Fate, now: float) -> None:
        given = self.given.get("")
        if fate is not Fate.COUNTED and given and given.tag == reading.tag:
            given.refusal = WHY_NOT_COUNTED[fate]
            self.changed.notify_all()

    def _watch_addresses(self) -> None:
        with self._lock:
            now = time.monotonic()
            links = self._loop.agent.link_reports(now) if self._loop else []
            target = self.probe_target(links)
        was_stranded, self.is_stranded = (
            self.is_stranded,
            self._addresses.must_restart(links, target, now),
        )
        if self.is_stranded and not was_stranded:
            self._logger.error(f"{STRANDED[0].upper()}{STRANDED[1:]}.")

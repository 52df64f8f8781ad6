"""What a program can do with an embedded node, or with one of its quantities."""

import time
import warnings
from array import array
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from rclpy.time import Time

from consensus_ros.errors import BadInput, FleetWarning
from consensus_ros.fleet.limits import MAX_DIMENSION
from consensus_ros.fleet.names import listed
from consensus_ros.msg import Agreement, Members
from consensus_ros.protocol.base.report import Report, Result
from consensus_ros.ros.client_state.sent_input import AFTER_A_TIMEOUT
from consensus_ros.ros.node.in_process_runner import InProcessRunner
from consensus_ros.runtime.numbered import arrays
from consensus_ros.runtime.step_inputs import NEEDS_A_NUMBER
from consensus_ros.runtime.sum_inputs import SumInputs


class EmbeddedClient:
    """Has the methods of `ConsensusClient`, for the shared sum or else for one `quantity`."""

    def __init__(self, runner: InProcessRunner, inputs: SumInputs, quantity: str = "") -> None:
        self._runner, self._inputs, self._quantity = runner, inputs, quantity
        self._fleet, self._changed = runner.settings.files.fleet, runner.changed
        self._sum = self._fleet.sum_of(quantity)
        self._has_timed_out = False  # The last wait for an input without a number has.

    def set_input(self, values: Any) -> Time:
        """As the client's, except that an input which the fleet cannot take raises `BadInput`."""
        return Time(nanoseconds=self._give(self._flatten(values)[0]))

    def step(self, values: Any, timeout_s: float | None = None) -> np.ndarray | None:
        """As the client's. With several quantities, `values` may also have them by name."""
        numbers, shape = self._flatten(values)
        self._give(numbers)
        self._warn_of_other_sums(numbers)
        result = self._wait(timeout_s)
        return arrays.in_shape(result.value, shape or None) if result else None

    def wait(self, timeout_s: float | None = None) -> Agreement | None:
        """As the client's."""
        result = self._wait(timeout_s)
        with self._changed:
            report = self._report()
        return self._to_agreement(report, result) if result else None

    @property
    def members(self) -> Members | None:
        result = self._runner.members.get(self._sum)
        if result is None:
            return None
        robots, restarted = list(result.members), list(result.restarted)
        return Members(epoch=result.epoch, robots=robots, restarted=restarted)

    @property
    def latest(self) -> Agreement:
        """The node's state now, and its last result."""
        with self._changed:
            report = self._report()
        return self._to_agreement(report, report.result)

    @property
    def alive(self) -> bool:
        return self._runner.active

    @property
    def value(self) -> tuple[float, ...] | None:
        with self._changed:
            report = self._report()
        result = report.result if report.agreed else None
        return tuple(result.value) if result and result.is_defined else None

    def includes(self, agreement: Agreement | None, stamp: Time | None = None) -> bool:
        """Whether the value holds the latest input, or one from `stamp` onwards."""
        given = self._runner.given.get(self._sum)
        if not (given and agreement and agreement.participants):
            return False
        held_ns = Time.from_msg(agreement.input_stamp).nanoseconds
        return bool((given.tag if stamp is None else stamp.nanoseconds) <= held_ns <= given.tag)

    def _report(self) -> Report:
        report = self._runner.report(self._sum)
        return replace(report, result=self._own_part(report.result)) if self._quantity else report

    def _own_part(self, result: Result | None) -> Result | None:
        if not (result and self._quantity):
            return result
        value, error_bound, detail = result.quantities[self._quantity]
        return replace(result, value=value, error_bound=error_bound, detail=detail)

    def _flatten(self, values: Any) -> tuple[Any, arrays.Shape | None]:
        if self._quantity:
            return self._inputs.by_name({self._quantity: values}), getattr(values, "shape", None)
        if type(values) is float:
            return array("d", (values,)), ()
        if isinstance(values, Mapping):
            return self._inputs.by_name(values), None
        if (self._fleet.labels or self._fleet.has_own_sums) and not isinstance(values, np.ndarray):
            return values, None  # A vote may be a word, and an optional input None.
        numbers, shape = arrays.flatten(values)
        return array("d", numbers.tolist()) if len(numbers) <= MAX_DIMENSION else numbers, shape

    def _give(self, values: Any) -> int:
        fleet, runner = self._fleet, self._runner
        if fleet.step_timeout_s:
            raise BadInput(NEEDS_A_NUMBER)
        inputs = self._inputs.prepare(values)
        is_retry, self._has_timed_out = self._has_timed_out and fleet.takes_steps, False
        if is_retry:
            warnings.warn(AFTER_A_TIMEOUT, FleetWarning, stacklevel=3)
        with self._changed:
            tag = max([time.time_ns(), *(one.tag + 1 for one in runner.given.values())])
            runner.give(inputs, tag, is_retry)
        return tag

    def _warn_of_other_sums(self, values: Any) -> None:
        others = [name for name in self._fleet.sums if name not in ("", self._sum)]
        if names := [one for one in others if not isinstance(values, Mapping) or one in values]:
            line = f"`step` returns only the shared sum, which lacks {listed(names)}."
            warnings.warn(f"{line} Use quantity({names[0]!r}).", FleetWarning, stacklevel=3)

    def _wait(self, timeout_s: float | None) -> Result | None:
        runner = self._runner
        with self._changed:
            given = runner.given.get(self._sum)

            def found() -> Result | None:
                if given and self._fleet.takes_steps:
                    return self._own_part(given.result)
                report = self._report()
                result = report.result if report.agreed and report.result else None
                holds_it = result and (not given or result.input_tag >= given.tag)
                return result if result and holds_it and result.is_defined else None

            runner.wait_for(lambda: (given and given.refusal) or found(), timeout_s)
            result = found()
        self._has_timed_out = bool(given and not (result or given.refusal))
        if given and given.refusal:
            warnings.warn(f"The input is in no step: {given.refusal}", FleetWarning, stacklevel=3)
        return result

    def _to_agreement(self, report: Report, result: Result | None) -> Agreement:
        message = Agreement(status=int(report.status), detail=report.detail)
        message.header.stamp = Time(nanoseconds=time.time_ns()).to_msg()
        if result:
            message.value = array("d", np.asarray(result.value, float).tobytes())
            message.agreed = report.vouches_for(result) and result.is_defined
            message.value_stamp = Time(nanoseconds=self._runner.result_ns[self._sum]).to_msg()
            message.input_stamp = Time(nanoseconds=result.input_tag).to_msg()
            message.epoch, message.participants = result.epoch, result.participants
            message.error_bound, message.seconds = float(result.error_bound), result.seconds
            message.rounds = result.rounds
            if result.detail and report.agreed:
                message.detail = f"{result.detail}; {report.detail}"
        return message

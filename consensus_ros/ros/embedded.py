"""A robot's node inside the program that gives its inputs."""

import atexit
import math
import threading
import time
import warnings
from array import array
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from rclpy.time import Time

from consensus_ros.errors import BadInput, FleetWarning
from consensus_ros.fleet.limits import MAX_DIMENSION
from consensus_ros.fleet.values import check_vector
from consensus_ros.msg import Agreement, Members
from consensus_ros.protocol.aggregator import Encoded
from consensus_ros.protocol.base.report import Report, Result
from consensus_ros.protocol.base.steps import StepRequest, Verdict
from consensus_ros.ros.client_state.sent_input import AFTER_A_TIMEOUT
from consensus_ros.ros.node.embedded_settings import read_keywords
from consensus_ros.ros.node.in_process_runner import InProcessRunner
from consensus_ros.ros.node.roaming.address_watcher import AddressWatcher
from consensus_ros.runtime.numbered import arrays
from consensus_ros.runtime.numbered.encoder import InputEncoder
from consensus_ros.runtime.step_inputs import NEEDS_A_NUMBER, NEEDS_STEPS


class EmbeddedNode:
    """Takes the node's parameters as keywords, and has the methods of `ConsensusClient`.

    Inputs and results touch no topic. It runs on threads and in an rclpy context of its own, and
    leaves the program's context and signals alone. The constructor raises `BadInput`, also for a
    parameter that needs topics, such as `input_topic`. Any method works from any thread.
    """

    def __init__(self, **parameters: Any) -> None:
        settings, domain = read_keywords(parameters)
        self._fleet = fleet = settings.files.fleet
        addresses = AddressWatcher(())
        try:
            self._node = domain.join(fleet.name, settings.files.identity.robot)
        except RuntimeError as error:
            raise BadInput(f"ROS cannot start: {str(error).strip().splitlines()[0]}") from None
        addresses.started(self._node.get_logger().warning)
        try:
            self._runner = InProcessRunner(self._node, settings, addresses)
        except BaseException:
            self._leave_domain()
            raise
        self._changed = self._runner.changed
        self._encoder = InputEncoder(fleet) if fleet.is_direct else None
        self._follows: int | None = None  # The step after the last result.
        self._has_timed_out = False  # The last wait for an input without a number has.
        self._closing = threading.Lock()
        # A thread that is still inside rclpy when Python exits can abort the process.
        atexit.register(self.close)

    def set_input(self, values: Any) -> Time:
        """As the client's, except that an input which the fleet cannot take raises `BadInput`."""
        return Time(nanoseconds=self._give(self._flatten(values)[0]))

    def step(
        self, values: Any, timeout_s: float | None = None, *, number: int | None = None
    ) -> np.ndarray | None:
        """As the client's. With several quantities, `values` may also have them by name."""
        numbers, shape = self._flatten(values)
        if number is not None:
            return self._take_step(arrays.check_number(number), numbers, shape, timeout_s)
        self._give(numbers)
        result = self._wait(timeout_s)
        return arrays.in_shape(result.value, shape or None) if result else None

    def wait(self, timeout_s: float | None = None) -> Agreement | None:
        """As the client's."""
        result = self._wait(timeout_s)
        with self._changed:
            report = self._runner.report()
        return self._to_agreement(report, result) if result else None

    @property
    def members(self) -> Members | None:
        result = self._runner.members
        if result is None:
            return None
        robots, restarted = list(result.members), list(result.restarted)
        return Members(epoch=result.epoch, robots=robots, restarted=restarted)

    @property
    def latest(self) -> Agreement:
        """The node's state now, and its last result."""
        with self._changed:
            report = self._runner.report()
        return self._to_agreement(report, report.result)

    @property
    def alive(self) -> bool:
        return self._runner.active

    @property
    def value(self) -> tuple[float, ...] | None:
        with self._changed:
            report = self._runner.report()
        return tuple(report.result.value) or None if report.agreed and report.result else None

    def includes(self, agreement: Agreement | None, stamp: Time | None = None) -> bool:
        """Whether the value holds the latest input, or one from `stamp` onwards."""
        given = self._runner.given
        if not (given and agreement and agreement.participants):
            return False
        held_ns = Time.from_msg(agreement.input_stamp).nanoseconds
        return bool((given.tag if stamp is None else stamp.nanoseconds) <= held_ns <= given.tag)

    def close(self) -> None:
        """Leave the fleet, once the neighbours have the last result or two timeouts have passed."""
        atexit.unregister(self.close)
        with self._closing:
            if self._node.context.ok():
                try:
                    self._runner.close()
                finally:
                    self._leave_domain()

    def __enter__(self) -> "EmbeddedNode":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _leave_domain(self) -> None:
        self._node.destroy_node()
        self._node.context.try_shutdown()

    def _flatten(self, values: Any) -> tuple[Any, arrays.Shape | None]:
        if type(values) is float:
            return array("d", (values,)), ()
        if isinstance(values, Mapping):
            flat = {k: v.reshape(-1) if isinstance(v, np.ndarray) else v for k, v in values.items()}
            return flat, None
        if self._fleet.labels and not isinstance(values, np.ndarray):
            return values, None  # A vote may be a word.
        numbers, shape = arrays.flatten(values)
        return array("d", numbers.tolist()) if len(numbers) <= MAX_DIMENSION else numbers, shape

    def _give(self, values: Any) -> int:
        fleet, runner = self._fleet, self._runner
        if fleet.step_timeout_s:
            raise BadInput(NEEDS_A_NUMBER)
        checked = Encoded(self._encoder.encode(values)) if self._encoder else None
        is_retry, self._has_timed_out = self._has_timed_out and fleet.takes_steps, False
        if is_retry:
            warnings.warn(AFTER_A_TIMEOUT, FleetWarning, stacklevel=3)
        with self._changed:
            tag = max(time.time_ns(), runner.given.tag + 1 if runner.given else 0)
            runner.give(checked or check_vector(fleet, values), tag, is_retry)
        return tag

    def _wait(self, timeout_s: float | None) -> Result | None:
        runner = self._runner
        with self._changed:
            given = runner.given

            def found() -> Result | None:
                if given and self._fleet.takes_steps:
                    return given.result
                report = runner.report()
                result = report.result if report.agreed and report.result else None
                holds_it = result and (not given or result.input_tag >= given.tag)
                return result if result and holds_it and result.value else None

            runner.wait_for(lambda: (given and given.refusal) or found(), timeout_s)
            result = found()
        self._has_timed_out = bool(given and not (result or given.refusal))
        if given and given.refusal:
            warnings.warn(f"The input is in no step: {given.refusal}", FleetWarning, stacklevel=3)
        return result

    def _take_step(
        self, number: int, values: Any, shape: arrays.Shape | None, timeout_s: float | None
    ) -> np.ndarray | None:
        if not (self._encoder and self._fleet.takes_steps):
            raise BadInput(NEEDS_STEPS)
        runner = self._runner
        request = StepRequest(number, self._encoder.encode(values), is_next=number == self._follows)
        outcome = runner.take_step(request, math.inf if timeout_s is None else timeout_s)
        if outcome is None:
            with self._changed:
                raise arrays.unfinished(number, runner.report().detail, not runner.active)
        if outcome.verdict is not Verdict.REFUSED:
            self._follows = outcome.next_number if outcome.answers else None
        value: Sequence[float] = outcome.answers[""].value if outcome.answers else ()
        result = arrays.in_shape(value, shape)
        return arrays.result_or_error(outcome.verdict, outcome.next_number, result, outcome.reason)

    def _to_agreement(self, report: Report, result: Result | None) -> Agreement:
        message = Agreement(status=int(report.status), detail=report.detail)
        message.header.stamp = Time(nanoseconds=time.time_ns()).to_msg()
        if result:
            message.value = array("d", np.asarray(result.value, float).tobytes())
            message.agreed = report.vouches_for(result) and bool(message.value)
            message.value_stamp = Time(nanoseconds=self._runner.result_ns).to_msg()
            message.input_stamp = Time(nanoseconds=result.input_tag).to_msg()
            message.epoch, message.participants = result.epoch, result.participants
            message.error_bound, message.seconds = float(result.error_bound), result.seconds
            message.rounds = result.rounds
            if result.detail and report.agreed:
                message.detail = f"{result.detail}; {report.detail}"
        return message

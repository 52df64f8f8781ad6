"""A robot's node inside the program that gives its inputs."""

import atexit
import math
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from consensus_ros.errors import BadInput
from consensus_ros.fleet.names import listed, suggestion
from consensus_ros.protocol.base.steps import StepRequest, Verdict
from consensus_ros.ros.embedded_client import EmbeddedClient
from consensus_ros.ros.node.embedded_settings import read_keywords
from consensus_ros.ros.node.in_process_runner import InProcessRunner
from consensus_ros.ros.node.roaming.address_watcher import AddressWatcher
from consensus_ros.runtime.numbered import arrays
from consensus_ros.runtime.step_inputs import NEEDS_STEPS
from consensus_ros.runtime.sum_inputs import SumInputs


class EmbeddedNode(EmbeddedClient):
    """Takes the node's parameters as keywords, and has the methods of `ConsensusClient`.

    Inputs and results touch no topic. It runs on threads and in an rclpy context of its own, and
    leaves the program's context and signals alone. The constructor raises `BadInput`, also for a
    parameter that needs topics, such as `input_topic`. Any method works from any thread.
    """

    def __init__(self, **parameters: Any) -> None:
        settings, domain = read_keywords(parameters)
        fleet = settings.files.fleet
        addresses = AddressWatcher(())
        try:
            self._node = domain.join(fleet.name, settings.files.identity.robot)
        except RuntimeError as error:
            raise BadInput(f"ROS cannot start: {str(error).strip().splitlines()[0]}") from None
        addresses.started(self._node.get_logger().warning)
        try:
            runner = InProcessRunner(self._node, settings, addresses)
        except BaseException:
            self._leave_domain()
            raise
        super().__init__(runner, SumInputs(fleet))
        self._follows: int | None = None  # The step after the last result.
        self._closing = threading.Lock()
        # A thread that is still inside rclpy when Python exits can abort the process.
        atexit.register(self.close)

    def step(
        self, values: Any, timeout_s: float | None = None, *, number: int | None = None
    ) -> np.ndarray | None:
        """As the client's. With several quantities, `values` may also have them by name."""
        if number is None:
            return super().step(values, timeout_s)
        numbers, shape = self._flatten(values)
        return self._take_step(arrays.check_number(number), numbers, shape, timeout_s)

    def quantity(self, name: str) -> EmbeddedClient:
        """The same methods for one quantity, as a client of `consensus/NAME` has them."""
        names = [one.name for one in self._fleet.quantities]
        if name not in names:
            advice = suggestion(name, names, f"Those are {listed(names)}." if names else "")
            raise BadInput(f"The fleet has no quantity {name!r}. {advice}".strip())
        return EmbeddedClient(self._runner, self._inputs, name)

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

    def _take_step(
        self, number: int, values: Any, shape: arrays.Shape | None, timeout_s: float | None
    ) -> np.ndarray | None:
        if not self._fleet.takes_steps:
            raise BadInput(NEEDS_STEPS)
        runner, fixed = self._runner, self._inputs.encoders[""].encode(values)
        request = StepRequest(number, fixed, is_next=number == self._follows)
        outcome = runner.take_step(request, math.inf if timeout_s is None else timeout_s)
        if outcome is None:
            with self._changed:
                raise arrays.unfinished(number, runner.report().detail, not runner.active)
        if outcome.verdict is not Verdict.REFUSED:
            self._follows = outcome.next_number if outcome.answers else None
        value: Sequence[float] = outcome.answers[""].value if outcome.answers else ()
        result = arrays.in_shape(value, shape)
        return arrays.result_or_error(outcome.verdict, outcome.next_number, result, outcome.reason)

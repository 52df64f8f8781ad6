"""A client's numbered steps, on `~/step_input` and `~/step_output`."""

import threading
import uuid
from contextlib import suppress
from itertools import count

import numpy as np
from rclpy.duration import Duration
from rclpy.node import Node

from consensus_ros import msg
from consensus_ros.protocol.base.steps import Verdict
from consensus_ros.ros.common import qos
from consensus_ros.ros.common.wait_set_reader import WaitSetReader
from consensus_ros.ros.transport import codec
from consensus_ros.runtime.numbered.call import StepCall
from consensus_ros.runtime.numbered.messages import REPEAT_S, StepInput, StepOutput
from consensus_ros.runtime.ticker import Ticker


class NumberedSteps:
    """Hold `changed` for `begin` and `end`. It is notified when a call has its outcome.

    From its first call on, it tells the node twice a second that the program is alive.
    """

    def __init__(
        self, node: Node, reader: WaitSetReader, changed: threading.Condition, *topics: str
    ) -> None:
        self._changed, self._context = changed, node.context
        self.publisher = node.create_publisher(msg.StepInput, topics[0], qos.STEPS)
        reader.subscribe(msg.StepOutput, topics[1], self._hear, qos.STEPS, raw=True)
        self._client, self._requests = uuid.uuid4().hex, count(1)
        self._node = ""  # As its last answer named it.
        self._call: StepCall | None = None  # It outlasts a timeout.
        self._open_node: tuple[int, str] = (
            -1,
            "",
        )  # A step without an outcome, and who first had it.
        self._follows: int | None = None  # The step after the last result.
        self._ticker: Ticker | None = None

    @property
    def is_in_use(self) -> bool:
        return self._ticker is not None

    def begin(self, number: int, values: np.ndarray) -> StepCall:
        """The call for this input. One that has timed out goes on if it is the same."""
        last = self._call
        if last and last.message.number == number:
            if last.outcome and last.outcome.status != Verdict.REFUSED:
                return last
            if np.array_equal(last.values, values):
                return last
        if last and last.message.node and not last.outcome:
            self._open_node = last.message.number, last.message.node
        node = self._open_node[1] if self._open_node[0] == number else self._node
        head = StepInput(self._client, next(self._requests), False, node, number)
        self._call = call = StepCall(head._replace(is_next=number == self._follows), values.copy())
        self._send(call.message)
        self._ticker = self._ticker or Ticker(REPEAT_S, self._repeat)
        return call

    def end(self, call: StepCall) -> StepOutput:
        """The program takes the outcome of this call."""
        assert call.outcome
        if call is self._call:
            self._call = None
        if call.outcome.status != Verdict.REFUSED:
            self._follows = call.outcome.next_number if call.outcome.participants else None
            self._open_node = -1, ""
        return call.outcome

    def close(self) -> None:
        if ticker := self._ticker:
            self._ticker = None
            ticker.stop()
            if self._send(StepInput(self._client, closing=True)):
                with suppress(RuntimeError):
                    self.publisher.wait_for_all_acked(Duration(nanoseconds=200_000_000))

    def _repeat(self) -> None:
        with self._changed:
            call = self._call
            self._send(call.message if call and not call.outcome else StepInput(self._client))

    def _hear(self, data: bytes) -> None:
        output = codec.decode_step(data, StepOutput)
        if not (output and output.client == self._client):
            return
        with self._changed:
            self._node, call = output.node, self._call
            if call and output.request == call.message.request:
                if call.take(output):
                    self._send(call.message)
                elif call.outcome:
                    self._changed.notify_all()

    def _send(self, message: StepInput) -> bool:
        """Says whether ROS is still running."""
        try:
            self.publisher.publish(codec.encode_step(message))
        except RuntimeError:
            if self._context.ok():
                raise
        return bool(self._context.ok())

"""`~/step_input` and `~/step_output`, which exist only on a trusted domain and for steps."""

import threading
import time
from collections.abc import Callable, Iterable
from functools import partial

from rclpy.node import Node

from consensus_ros import msg
from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.agent import Agent
from consensus_ros.protocol.base.steps import StepOutcome
from consensus_ros.ros.common import qos
from consensus_ros.ros.common.wait_set_reader import WaitSetReader
from consensus_ros.ros.transport import codec
from consensus_ros.runtime.numbered.messages import StepInput, StepOutput
from consensus_ros.runtime.numbered.server import StepServer


class StepTopics:
    """Hold `lock` for every method but `close`. It calls `step` with the lock after each input."""

    def __init__(
        self, node: Node, fleet: Fleet, lock: threading.Lock, step: Callable[[float], None]
    ) -> None:
        self._node, self._fleet, self._lock, self._step = node, fleet, lock, step
        self._server: StepServer | None = None
        self._reader, self._publishers = WaitSetReader(node), {}
        for name in ["", *(quantity.name for quantity in fleet.quantities)]:
            prefix, take = f"~/{name}/" if name else "~/", partial(self._on_input, name)
            output = f"{prefix}step_output"
            self._publishers[name] = node.create_publisher(msg.StepOutput, output, qos.STEPS)
            self._reader.subscribe(msg.StepInput, f"{prefix}step_input", take, qos.STEPS, raw=True)
        self._reader.start()

    def attach(self, agent: Agent | None) -> None:
        self._server = StepServer(self._fleet, agent, self._send) if agent else None

    def conclude(self, outcomes: Iterable[StepOutcome], members_epoch: int) -> None:
        if self._server:
            self._server.conclude(outcomes, members_epoch)

    def expire(self, now: float) -> None:
        if self._server:
            self._server.expire(now)

    def close(self) -> None:
        self._reader.close()
        for publisher in self._publishers.values():
            self._node.destroy_publisher(publisher)

    def _on_input(self, name: str, data: bytes) -> None:
        message = codec.decode_step(data, StepInput)
        with self._lock:
            server = self._server
            if not (server and message):
                return
            calls = server.take(name, message, now := time.monotonic())
            if not calls:
                self._step(now)
                return
        fixed = server.encode(calls)
        with self._lock:
            if server is self._server:
                server.submit(calls, fixed, now := time.monotonic())
                self._step(now)

    def _send(self, name: str, output: StepOutput) -> None:
        self._publishers[name].publish(codec.encode_step(output))

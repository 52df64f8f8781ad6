"""Collects the robot's inputs from its private topics and its sensors."""

import threading
import time
from collections.abc import Callable, Sequence
from functools import partial

from rclpy.node import Node

from consensus_ros.protocol.reporter import InputStatus
from consensus_ros.ros.common.log import ThrottledLog
from consensus_ros.ros.common.reexec import SavedState
from consensus_ros.ros.node.configuration import NodeSettings
from consensus_ros.ros.node.private_topics import PrivateTopics
from consensus_ros.ros.node.sensors.sensor_subscription import SensorSubscription
from consensus_ros.ros.transport import codec
from consensus_ros.runtime.input_marks import read_input
from consensus_ros.runtime.latest_inputs import Arrival, LatestInputs
from consensus_ros.runtime.step_inputs import StepInputs

_REFUSAL_LOG_EVERY_S = 10.0


class InputCollector(InputStatus):
    """Takes `lock` to put messages into `inputs`, and calls `after_inputs` without it."""

    def __init__(
        self,
        node: Node,
        settings: NodeSettings,
        lock: threading.Lock,
        log: ThrottledLog,
        saved: SavedState | None,
        after_inputs: Callable[[], None],
    ) -> None:
        self._lock, self._log, self._after_inputs = lock, log, after_inputs
        fleet, stored = settings.files.fleet, settings.files.input
        self.inputs = (
            StepInputs(fleet, stored)
            if fleet.takes_steps
            else LatestInputs(fleet, settings.input_timeout_s, stored)
        )
        if saved:
            self.inputs.restore(saved)
        self._next_refusal_log_at = time.monotonic()
        self.private_topics: PrivateTopics | None = None
        if settings.trusted_domain:
            self.private_topics = PrivateTopics(node, settings, self._on_input, after_inputs)
        self._sensors = {
            one.extractor.quantity.name: SensorSubscription(
                node,
                one,
                partial(self._on_sample, one.extractor.quantity.name),
                partial(self.inputs.is_ahead, one.extractor.quantity.name),
            )
            for one in settings.sensors
        }

    def lacking(self, now: float) -> Sequence[str]:
        return self.inputs.lacking(now)

    def are_refused(self) -> bool:
        return bool(self.inputs.refusal) or any(one.is_faulty for one in self._sensors.values())

    def refused_quantities(self) -> Sequence[str]:
        parts, sensors = self.inputs.parts.items(), self._sensors
        return [
            name
            for name, part in parts
            if name and (part.refusal or (name in sensors and sensors[name].is_faulty))
        ]

    def remarks(self, is_waiting: bool, now: float) -> list[str]:
        """What to add to the status of a robot that `is_waiting` for an input, or is not."""
        remarks = [remark for name in self._sensors for remark in self._sensor_remarks(name)]
        return self.inputs.remarks(now, is_waiting) + remarks

    def remarks_on(self, quantity: str, now: float) -> list[str]:
        """Those that concern one quantity alone."""
        return self.inputs.remarks_on(quantity, now) + self._sensor_remarks(quantity)

    def publish_refusals(self, now: float) -> None:
        """Call this with the lock."""
        for refused in self.inputs.take_refused():
            if self.private_topics:
                self.private_topics.publish_refusal(refused)
        # Not left to the log's throttle, or a broken sensor would crowd out other warnings.
        if (fault := self.inputs.take_warning()) and now >= self._next_refusal_log_at:
            self._next_refusal_log_at = now + _REFUSAL_LOG_EVERY_S
            self._log.warn(fault)

    def close(self) -> None:
        for sensor in self._sensors.values():
            sensor.close()
        if self.private_topics:
            self.private_topics.close()

    def _sensor_remarks(self, quantity: str) -> list[str]:
        sensor = self._sensors.get(quantity)
        return list(filter(None, (sensor.remark, sensor.warning))) if sensor else []

    def _on_input(self, name: str, data: bytes) -> None:
        values, stamp, frame_id = codec.decode_vector(data)
        origin, age_s = read_input(frame_id)
        self._take(Arrival(name, values, stamp, age_s, origin))

    def _on_sample(self, name: str, values: object, stamp: int, age_s: float) -> None:
        self._take(Arrival(name, values, stamp, age_s, is_sample=True))
        self._after_inputs()

    def _take(self, arrival: Arrival) -> None:
        with self._lock:
            now = time.monotonic()
            self.inputs.take(arrival, now)
            self.publish_refusals(now)

"""`~/agreement`, and the log lines that follow it."""

import math
from array import array

from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.serialization import deserialize_message

from consensus_ros.msg import Agreement
from consensus_ros.protocol.base.report import Report, Result, Status
from consensus_ros.ros.common import qos
from consensus_ros.ros.node.wire import Told

NOT_ACTIVE = "not active"
SHUT_DOWN = "shut down"
MOVING = "joining the network again, since this robot's addresses have changed"

_LOG_EVERY_S = 5.0
_LOGGED_COMPONENTS = 3


class Reporter:
    """Publishes a robot's agreement. The last value outlives the agent that found it."""

    def __init__(self, node: Node, last: Agreement | None = None) -> None:
        self._node = node
        self._publisher = node.create_publisher(Agreement, "~/agreement", qos.AGREEMENT)
        self._clock = node.get_clock()
        self.told = Told.of(last) if last else Told(detail=NOT_ACTIVE)
        self._logged = self.told.detail
        self._logged_at = -math.inf
        self._has_logged_value = False

    def update(self, report: Report, results: list[Result], now: float) -> None:
        """Publish each new result, and any change of status."""
        told = self.told
        changed = (told.status, told.detail) != (report.status, report.detail)
        if not results and report.result and report.result.input_tag != told.input_ns:
            # The same input came again under a new stamp, so the value stands for that one too.
            told.input_ns = report.result.input_tag
        elif not changed and not results:
            return
        told.status, told.detail = int(report.status), report.detail
        for result in results:
            self._take(result)
            told.agreed = report.vouches_for(result)
            self._publisher.publish(told.write(told.value_ns))
        if not results:
            told.agreed = report.agreed
            self.repeat()
        elif report.agreed and not self._has_logged_value:
            self._has_logged_value = True
            self._log(now)

    def deactivate(self, detail: str, status: Status = Status.INACTIVE) -> None:
        self.told.agreed = False
        self.told.status = int(status)
        self.told.detail = detail
        self._has_logged_value = False
        self.repeat()

    def repeat(self) -> None:
        self._publisher.publish(self.told.write(self._clock.now().nanoseconds))

    @property
    def message(self) -> Agreement:
        return deserialize_message(self.told.write(0), Agreement)

    def log_change(self, now: float) -> None:
        """Log the status if it has changed, but only every few seconds."""
        if self.told.status != Status.INACTIVE and now - self._logged_at >= _LOG_EVERY_S:
            self._log(now)

    def flush(self) -> None:
        """Give the last message a moment to arrive before the publisher goes."""
        self._publisher.wait_for_all_acked(Duration(nanoseconds=200_000_000))

    def _log(self, now: float) -> None:
        told = self.told
        line = told.detail
        if told.agreed:
            value = ", ".join(map(repr, told.value[:_LOGGED_COMPONENTS]))
            if len(told.value) > _LOGGED_COMPONENTS:
                value += f", ... ({len(told.value)} components)"
            line = f"agreed on {value} among {told.participants} robots"
        if line != self._logged:
            self._logged, self._logged_at = line, now
            self._node.get_logger().info(line)

    def _take(self, result: Result) -> None:
        told = self.told
        told.value = array("d", result.value)
        told.value_ns = self._clock.now().nanoseconds
        told.epoch = result.epoch
        told.error_bound = result.error_bound
        told.participants = result.participants
        told.input_ns = result.input_tag
        told.rounds = result.rounds
        told.seconds = result.seconds

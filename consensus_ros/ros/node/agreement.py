"""`~/agreement`, and the log lines that follow it."""

import math
from array import array

from builtin_interfaces.msg import Time
from rclpy.duration import Duration
from rclpy.node import Node

from consensus_ros.msg import Agreement
from consensus_ros.protocol.base.report import Report, Result, Status
from consensus_ros.ros.common import qos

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
        self.message = last or Agreement(detail=NOT_ACTIVE)
        self._input_tag = 0
        self._logged = self.message.detail
        self._logged_at = -math.inf
        self._has_logged_value = False

    def update(self, report: Report, results: list[Result], now: float) -> None:
        """Publish each new result, and any change of status."""
        message = self.message
        changed = (message.status, message.detail) != (report.status, report.detail)
        if not results and report.result and report.result.input_tag != self._input_tag:
            # The same input came again under a new stamp, so the value stands for that one too.
            self._stamp_input(report.result.input_tag)
        elif not changed and not results:
            return
        message.status, message.detail = int(report.status), report.detail
        for result in results:
            self._take(result)
            message.agreed = report.vouches_for(result)
            self.repeat()
        if not results:
            message.agreed = report.agreed
            self.repeat()
        elif report.agreed and not self._has_logged_value:
            self._has_logged_value = True
            self._log(now)

    def deactivate(self, detail: str, status: Status = Status.INACTIVE) -> None:
        self.message.agreed = False
        self.message.status = int(status)
        self.message.detail = detail
        self._has_logged_value = False
        self.repeat()

    def repeat(self) -> None:
        self.message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(self.message)

    def log_change(self, now: float) -> None:
        """Log the status if it has changed, but only every few seconds."""
        if self.message.status != Status.INACTIVE and now - self._logged_at >= _LOG_EVERY_S:
            self._log(now)

    def flush(self) -> None:
        """Give the last message a moment to arrive before the publisher goes."""
        self._publisher.wait_for_all_acked(Duration(nanoseconds=200_000_000))

    def _log(self, now: float) -> None:
        message = self.message
        line = message.detail
        if message.agreed:
            value = ", ".join(map(repr, message.value[:_LOGGED_COMPONENTS]))
            if len(message.value) > _LOGGED_COMPONENTS:
                value += f", ... ({len(message.value)} components)"
            line = f"agreed on {value} among {message.participants} robots"
        if line != self._logged:
            self._logged, self._logged_at = line, now
            self._node.get_logger().info(line)

    def _take(self, result: Result) -> None:
        message = self.message
        message.value = array("d", result.value)
        message.value_stamp = self._node.get_clock().now().to_msg()
        message.epoch = result.epoch
        message.error_bound = result.error_bound
        message.participants = result.participants
        self._stamp_input(result.input_tag)
        message.rounds = result.rounds
        message.seconds = result.seconds

    def _stamp_input(self, tag: int) -> None:
        self._input_tag = tag
        seconds, nanoseconds = divmod(tag, 10**9)
        self.message.input_stamp = Time(sec=seconds, nanosec=nanoseconds)

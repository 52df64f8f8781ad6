"""`~/agreement` and each quantity's, and the log lines that follow them."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence

from rclpy.node import Node

from consensus_ros.protocol.base.report import Report, Result, Status
from consensus_ros.ros.node.outputs.agreement_publisher import AgreementPublisher
from consensus_ros.ros.transport.codec import AgreementFields

NOT_ACTIVE = "not active"
SHUT_DOWN = "shut down"
MOVING = "joining the network again, since this robot's addresses have changed"

_LOG_EVERY_S = 5.0
_LOGGED_COMPONENTS = 3


class AgreementReporter:
    """Publishes a robot's agreement. The last value outlives the agent that found it."""

    def __init__(self, node: Node, last: Mapping[str, AgreementFields]) -> None:
        self._node = node
        self._clock = node.get_clock()
        self._publishers = {name: AgreementPublisher(node, name, one) for name, one in last.items()}
        self.open(list(last)[1:])
        self._said: object = None
        self._tag = 0
        self._logged = self._publishers[""].told.detail
        self._logged_at = -math.inf
        self._has_logged_value = False

    def open(self, quantities: Sequence[str]) -> None:
        """Have topics for just these quantities."""
        old, names = self._publishers, ["", *quantities]
        self._publishers = {
            name: old.pop(name)
            if name in old
            else AgreementPublisher(self._node, name, AgreementFields(detail=NOT_ACTIVE))
            for name in names
        }
        for publisher in old.values():
            publisher.close()

    def mark(self, frame_id: str) -> None:
        for publisher in self._publishers.values():
            publisher.told.frame_id = frame_id

    def update(
        self, report: Report, results: list[Result], stamps: Callable[[int], list[int]], now: float
    ) -> None:
        """Publish each new result, and any change of status. `stamps` reads an input's tag."""
        said, self._said = self._said, (report.status, report.detail)
        for result in results:
            now_ns, agreed = self._clock.now().nanoseconds, report.vouches_for(result)
            for publisher, input_ns in self._stamped(result, stamps):
                publisher.take(result, input_ns, now_ns)
                publisher.publish(report.status, report.detail, agreed, now_ns)
        if results:
            if report.agreed and not self._has_logged_value:
                self._has_logged_value = True
                self._log(now)
            return
        due = list(self._publishers.values()) if said != self._said else []
        if report.result and report.result.input_tag != self._tag:
            # The same input came again under a new stamp, so the value stands for that one too.
            for publisher, input_ns in self._stamped(report.result, stamps):
                if publisher.told.input_ns != input_ns and publisher not in due:
                    due.append(publisher)
                publisher.told.input_ns = input_ns
        for publisher in due:
            publisher.publish(
                report.status, report.detail, report.agreed, self._clock.now().nanoseconds
            )

    def deactivate(self, detail: str, status: Status = Status.INACTIVE) -> None:
        self._said, self._has_logged_value = None, False
        for publisher in self._publishers.values():
            publisher.publish(status, detail, False, self._clock.now().nanoseconds)

    def repeat(self) -> None:
        for publisher in self._publishers.values():
            publisher.repeat(self._clock.now().nanoseconds)

    @property
    def messages(self) -> dict[str, AgreementFields]:
        return {name: publisher.told for name, publisher in self._publishers.items()}

    def log_change(self, now: float) -> None:
        """Log the status if it has changed, but only every few seconds."""
        if (
            self._publishers[""].told.status != Status.INACTIVE
            and now - self._logged_at >= _LOG_EVERY_S
        ):
            self._log(now)

    def flush(self) -> None:
        for publisher in self._publishers.values():
            publisher.flush()

    def _log(self, now: float) -> None:
        told = self._publishers[""].told
        line = told.detail
        if told.agreed:
            value = ", ".join(map(repr, told.value[:_LOGGED_COMPONENTS]))
            if len(told.value) > _LOGGED_COMPONENTS:
                value += f", ... ({len(told.value)} components)"
            line = f"agreed on {value} among {told.participants} robots"
        if line != self._logged:
            self._logged, self._logged_at = line, now
            self._node.get_logger().info(line)

    def _stamped(
        self, result: Result, stamps: Callable[[int], list[int]]
    ) -> Iterable[tuple[AgreementPublisher, int]]:
        """Each outlet and its input's stamp. That of all quantities together is the oldest."""
        self._tag, each = result.input_tag, stamps(result.input_tag)
        return zip(self._publishers.values(), [min(each), *each], strict=False)

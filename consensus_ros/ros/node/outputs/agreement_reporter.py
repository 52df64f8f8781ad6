"""Publishes results and status on `~/agreement` and on each quantity's topic, and logs them."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from rclpy.node import Node

from consensus_ros.protocol.base.report import Report, Result, Status
from consensus_ros.ros.node.outputs.agreement_publisher import AgreementPublisher
from consensus_ros.ros.transport.codec import AgreementFields

NOT_ACTIVE = "not active"
SHUT_DOWN = "shut down"
RESTARTING = "joining the network again, since this robot's addresses have changed"

_LOG_EVERY_S = 5.0
_LOGGED_COMPONENTS = 3


class AgreementReporter:
    """Publishes a robot's agreement. The last value outlives the agent that found it."""

    def __init__(self, node: Node, last: Mapping[str, AgreementFields]) -> None:
        self._node = node
        self._now_ns = lambda: node.get_clock().now().nanoseconds
        self._publishers = {name: AgreementPublisher(node, name, one) for name, one in last.items()}
        self.set_quantities(list(last)[1:])
        self._status: object = None
        self._input_tag = 0
        self._logged = self._publishers[""].fields.detail
        self._logged_at: float | None = None
        self._has_logged_value = False

    def set_quantities(self, quantities: Sequence[str]) -> None:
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

    def set_frame_id(self, frame_id: str) -> None:
        for publisher in self._publishers.values():
            publisher.fields.frame_id = frame_id

    def update(
        self, report: Report, results: list[Result], stamps: Callable[[int], list[int]], now: float
    ) -> None:
        """Publish each new result, and any change of status. `stamps` reads an input's tag."""
        previous, self._status = self._status, (report.status, report.detail)
        for result in results:
            now_ns, agreed = self._now_ns(), report.vouches_for(result)
            for publisher, input_ns in self._stamped(result, stamps):
                publisher.set_result(result, input_ns, now_ns)
                publisher.publish(report.status, report.detail, agreed, now_ns)
        if results:
            if report.agreed and not self._has_logged_value:
                self._has_logged_value = True
                self._log(now)
            return
        due = list(self._publishers.values()) if previous != self._status else []
        if report.result and report.result.input_tag != self._input_tag:
            # The same input came again under a new stamp, so the value stands for that one too.
            for publisher, input_ns in self._stamped(report.result, stamps):
                if publisher.fields.input_ns != input_ns and publisher not in due:
                    due.append(publisher)
                publisher.fields.input_ns = input_ns
        for publisher in due:
            publisher.publish(report.status, report.detail, report.agreed, self._now_ns())

    def deactivate(self, detail: str, status: Status = Status.INACTIVE) -> None:
        self._status, self._has_logged_value = None, False
        for publisher in self._publishers.values():
            publisher.publish(status, detail, False, self._now_ns())

    def repeat(self) -> None:
        for publisher in self._publishers.values():
            publisher.repeat(self._now_ns())

    @property
    def agreements(self) -> dict[str, AgreementFields]:
        return {name: publisher.fields for name, publisher in self._publishers.items()}

    def log_change(self, now: float) -> None:
        """Log the status if it has changed, but only every few seconds."""
        is_due = self._logged_at is None or now - self._logged_at >= _LOG_EVERY_S
        if is_due and self._publishers[""].fields.status != Status.INACTIVE:
            self._log(now)

    def flush(self) -> None:
        for publisher in self._publishers.values():
            publisher.flush()

    def _log(self, now: float) -> None:
        fields = self._publishers[""].fields
        line = fields.detail
        if fields.agreed:
            value = ", ".join(map(repr, fields.value[:_LOGGED_COMPONENTS]))
            if len(fields.value) > _LOGGED_COMPONENTS:
                value += f", ... ({len(fields.value)} components)"
            line = f"agreed on {value} among {fields.participants} robots"
        if line != self._logged:
            self._logged, self._logged_at = line, now
            self._node.get_logger().info(line)

    def _stamped(
        self, result: Result, stamps: Callable[[int], list[int]]
    ) -> Iterable[tuple[AgreementPublisher, int]]:
        """Each publisher and its input's stamp. `~/agreement` gets the oldest of the stamps."""
        self._input_tag, each = result.input_tag, stamps(result.input_tag)
        return zip(self._publishers.values(), [min(each), *each], strict=False)

"""Publishes results and status on `~/agreement` and on each quantity's topic, and logs them."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from rclpy.node import Node

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.report import Report, Result, Status
from consensus_ros.ros.node.outputs.agreement_publisher import AgreementPublisher
from consensus_ros.ros.transport.codec import AgreementFields

NOT_ACTIVE = "not active"
SHUT_DOWN = "shut down"
RESTARTING = "joining the network again, since this robot's addresses have changed"

_LOG_EVERY_S = 5.0
_LOGGED_COMPONENTS = 3


Stamps = Callable[[int, str], list[int]]  # Reads the tag of an input for the sum of that name.


def topics_of(sum_name: str, fleet: Fleet) -> list[str]:
    """The quantities of one of the `sums`. The shared one has the robot's own topics first."""
    return [""] * (not sum_name) + [one.name for one in fleet.quantities]


class _SumReporter:
    """Publishes one sum's results, and its status, on the topics of its quantities."""

    def __init__(
        self, name: str, publishers: list[AgreementPublisher], now_ns: Callable[[], int]
    ) -> None:
        self._name, self.publishers, self._now_ns = name, publishers, now_ns
        self._status: object = None
        self._input_tag = 0

    def update(self, report: Report, results: list[Result], stamps: Stamps) -> None:
        previous, self._status = self._status, (report.status, report.detail)
        for result in results:
            now_ns, agreed = self._now_ns(), report.vouches_for(result)
            for publisher, input_ns in self._stamped(result, stamps):
                publisher.set_result(result, input_ns, now_ns)
                publisher.publish(report.status, report.detail, agreed, now_ns)
        if results:
            return
        due = list(self.publishers) if previous != self._status else []
        if report.result and report.result.input_tag != self._input_tag:
            # The same input came again under a new stamp, so the value stands for that one too.
            for publisher, input_ns in self._stamped(report.result, stamps):
                if publisher.fields.input_ns != input_ns and publisher not in due:
                    due.append(publisher)
                publisher.fields.input_ns = input_ns
        for publisher in due:
            publisher.publish(report.status, report.detail, report.agreed, self._now_ns())

    def forget_status(self) -> None:
        self._status = None

    def _stamped(self, result: Result, stamps: Stamps) -> Iterable[tuple[AgreementPublisher, int]]:
        """Each publisher and its input's stamp. `~/agreement` gets the oldest of the stamps."""
        self._input_tag, each = result.input_tag, stamps(result.input_tag, self._name)
        return zip(self.publishers, each if self._name else [min(each), *each], strict=False)


class AgreementReporter:
    """Publishes a robot's agreement. The last value outlives the agent that found it."""

    def __init__(self, node: Node, last: Mapping[str, AgreementFields]) -> None:
        self._node = node
        self._now_ns = lambda: node.get_clock().now().nanoseconds
        self._publishers = {name: AgreementPublisher(node, name, one) for name, one in last.items()}
        self._keep_topics(list(last)[1:])
        self._sums: dict[str, _SumReporter] = {}
        self._logged = self._publishers[""].fields.detail
        self._logged_at: float | None = None
        self._has_logged_value = False

    def set_fleet(self, fleet: Fleet, frames: Mapping[str, str]) -> None:
        """Have topics for just its quantities. `frames` has the `input_frame` of some."""
        self._keep_topics([one.name for one in fleet.quantities])
        quantities = {one.name: one for one, _ in fleet.parts}
        for name, publisher in self._publishers.items():
            publisher.set_quantity(quantities.get(name), frames.get(name, ""))
        self._sums = {
            name: _SumReporter(
                name, [self._publishers[one] for one in topics_of(name, own)], self._now_ns
            )
            for name, own in fleet.sums.items()
        }

    def set_frame_id(self, frame_id: str, sum_name: str = "") -> None:
        for publisher in self._sums[sum_name].publishers:
            publisher.fields.frame_id = frame_id

    def update(self, report: Report, results: list[Result], stamps: Stamps, now: float) -> None:
        """Publish each new result, and any change of status."""
        for name, reporter in self._sums.items():
            reporter.update(
                report.of(name), [one for one in results if one.sum_name == name], stamps
            )
        if results and report.agreed and not self._has_logged_value:
            self._has_logged_value = True
            self._log(now)

    def deactivate(self, detail: str, status: Status = Status.INACTIVE) -> None:
        self._has_logged_value = False
        for reporter in self._sums.values():
            reporter.forget_status()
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
        if fields.agreed and fields.value:
            value = ", ".join(map(repr, fields.value[:_LOGGED_COMPONENTS]))
            if len(fields.value) > _LOGGED_COMPONENTS:
                value += f", ... ({len(fields.value)} components)"
            line = f"agreed on {value} among {fields.participants} robots"
        if line != self._logged:
            self._logged, self._logged_at = line, now
            self._node.get_logger().info(line)

    def _keep_topics(self, quantities: Sequence[str]) -> None:
        old, names = self._publishers, ["", *quantities]
        self._publishers = {
            name: old.pop(name)
            if name in old
            else AgreementPublisher(self._node, name, AgreementFields(detail=NOT_ACTIVE))
            for name in names
        }
        for publisher in old.values():
            publisher.close()

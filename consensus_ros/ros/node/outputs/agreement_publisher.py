"""One topic of type `Agreement`: the robot's own, or a quantity's."""

from array import array

from rclpy.duration import Duration
from rclpy.node import Node

from consensus_ros.msg import Agreement
from consensus_ros.protocol.base.report import Result, Status
from consensus_ros.quantities.kind import Answer
from consensus_ros.quantities.vector import MAX_WHOLE_COMPONENTS
from consensus_ros.ros.common import qos
from consensus_ros.ros.transport.codec import AgreementFields


class AgreementPublisher:
    """Keeps the last message in `fields` and changes it in place."""

    def __init__(self, node: Node, quantity: str, fields: AgreementFields) -> None:
        self._node, self._quantity, self.fields = node, quantity, fields
        topic = f"~/{quantity}/agreement" if quantity else "~/agreement"
        self._publisher = node.create_publisher(Agreement, topic, qos.AGREEMENT)
        self._remark = ""  # The quantity's own remark on the last result.

    def set_result(self, result: Result, input_ns: int, now_ns: int) -> None:
        fields = self.fields
        whole = Answer(result.value, result.error_bound, result.detail)
        value, fields.error_bound, self._remark = result.quantities.get(self._quantity, whole)
        if len(value) > MAX_WHOLE_COMPONENTS:
            value, self._remark = (), "the result is too long for this topic"
        fields.value, fields.value_ns = array("d", value), now_ns
        fields.epoch, fields.participants, fields.input_ns = (
            result.epoch,
            result.participants,
            input_ns,
        )
        fields.rounds, fields.seconds = result.rounds, result.seconds

    def publish(self, status: Status, detail: str, agreed: bool, now_ns: int) -> None:
        fields = self.fields
        fields.status, fields.agreed = int(status), agreed and bool(fields.value)
        fields.detail = f"{self._remark}; {detail}" if agreed and self._remark else detail
        self.repeat(now_ns)

    def repeat(self, now_ns: int) -> None:
        self._publisher.publish(self.fields.encode(now_ns))

    def flush(self) -> None:
        """Give the last message a moment to arrive before the publisher goes."""
        self._publisher.wait_for_all_acked(Duration(nanoseconds=200_000_000))

    def close(self) -> None:
        self._node.destroy_publisher(self._publisher)

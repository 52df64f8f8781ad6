"""One topic of type `Agreement`: the robot's own, or a quantity's."""

from array import array

from rclpy.duration import Duration
from rclpy.node import Node

from consensus_ros.msg import Agreement
from consensus_ros.protocol.base.report import Result, Status
from consensus_ros.quantities.kind import Answer, Quantity
from consensus_ros.quantities.vector import MAX_WHOLE_COMPONENTS
from consensus_ros.ros.common import qos
from consensus_ros.ros.node.outputs.value_publisher import ValuePublisher
from consensus_ros.ros.transport.codec import AgreementFields


class AgreementPublisher:
    """Keeps the last message in `fields` and changes it in place.

    It passes each result on to its `ValuePublisher`, if it has one, once that result is agreed.
    """

    def __init__(self, node: Node, quantity: str, fields: AgreementFields) -> None:
        self._node, self._quantity, self.fields = node, quantity, fields
        topic = f"~/{quantity}/agreement" if quantity else "~/agreement"
        self._publisher = node.create_publisher(Agreement, topic, qos.AGREEMENT)
        self._remark = ""  # The quantity's own remark on the last result.
        self._is_defined = False
        self._values: ValuePublisher | None = None
        self._settings: object = None  # That `_values` was made for.
        self._unpublished: Answer | None = None

    def set_quantity(self, quantity: Quantity | None, frame: str) -> None:
        """Have a topic for this quantity's values, or none."""
        if (quantity, frame) != self._settings:
            if self._values:
                self._values.close()
            self._settings, self._unpublished = (quantity, frame), None
            self._values = ValuePublisher(self._node, quantity, frame) if quantity else None

    def set_result(self, result: Result, input_ns: int, now_ns: int) -> None:
        fields = self.fields
        whole = Answer(result.value, result.error_bound, result.detail)
        answer = result.quantities.get(self._quantity, whole)
        value, fields.error_bound, self._remark = answer
        # A roll call has no value, and no cause for that.
        self._is_defined = bool(value) or not answer.detail
        if len(value) > MAX_WHOLE_COMPONENTS:
            # A grid still fits its own type.
            self._is_defined, value = bool(result.sum_name), ()
            self._remark = "the result is too long for this topic"
        self._unpublished = answer if self._is_defined else None
        fields.value, fields.value_ns = array("d", value), now_ns
        fields.epoch, fields.participants = result.epoch, result.participants
        fields.rounds, fields.seconds, fields.input_ns = result.rounds, result.seconds, input_ns

    def publish(self, status: Status, detail: str, agreed: bool, now_ns: int) -> None:
        fields = self.fields
        fields.status, fields.agreed = int(status), agreed and self._is_defined
        fields.detail = f"{self._remark}; {detail}" if agreed and self._remark else detail
        self.repeat(now_ns)
        if fields.agreed and self._values and self._unpublished:
            self._values.publish(self._unpublished)
            self._unpublished = None

    def repeat(self, now_ns: int) -> None:
        self._publisher.publish(self.fields.encode(now_ns))

    def flush(self) -> None:
        """Give the last message a moment to arrive before the publisher goes."""
        self._publisher.wait_for_all_acked(Duration(nanoseconds=200_000_000))

    def close(self) -> None:
        self.set_quantity(None, "")
        self._node.destroy_publisher(self._publisher)

"""`~/input`, `~/estimate` and `~/rate`, which exist only on a trusted domain."""

from collections.abc import Callable, Sequence

from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription

from consensus_ros.msg import Vector
from consensus_ros.protocol.base.report import Estimate
from consensus_ros.ros.common import qos
from consensus_ros.ros.node.configuration import Settings


class PrivateTopics:
    def __init__(self, node: Node, settings: Settings, on_input: Callable[[Vector], None]) -> None:
        self._node = node
        self._on_input = on_input
        self._input = self._subscribe(qos.INPUT)
        self._estimates = self._rates = None
        self._last_estimate: Estimate | None = None
        if settings.publish_estimate:
            self._estimates = node.create_publisher(Vector, "~/estimate", qos.ESTIMATE)
        if settings.files.fleet.mode == "continuous":
            self._rates = node.create_publisher(Vector, "~/rate", qos.RATE)

    def publish_estimate(self, estimate: Estimate | None) -> None:
        """Publish a round's state once. The header's `frame_id` is `<epoch>/<round>`."""
        if self._estimates and estimate and estimate != self._last_estimate:
            self._last_estimate = estimate
            message = self._vector(estimate.state)
            message.header.frame_id = f"{estimate.epoch}/{estimate.round}"
            self._estimates.publish(message)

    def publish_rate(self, rate: Sequence[float]) -> None:
        if self._rates:
            self._rates.publish(self._vector(rate))

    def close(self) -> None:
        self._node.destroy_subscription(self._input)
        for publisher in filter(None, (self._estimates, self._rates)):
            self._node.destroy_publisher(publisher)

    def _subscribe(self, profile: QoSProfile) -> Subscription:
        events = qos.SubscriptionEventCallbacks(incompatible_qos=self._accept_best_effort)
        return self._node.create_subscription(
            Vector, "~/input", self._on_input, profile, event_callbacks=events
        )

    def _accept_best_effort(self, _event: object) -> None:
        # Best effort from the start would match every publisher, but it often loses the message
        # of one that publishes once and exits.
        if self._input.qos_profile.reliability == qos.INPUT.reliability:
            self._node.destroy_subscription(self._input)
            self._input = self._subscribe(qos.INPUT_BEST_EFFORT)
            self._node.get_logger().info("~/input has a best-effort publisher, and now matches it.")

    def _vector(self, values: Sequence[float]) -> Vector:
        message = Vector(values=list(values))
        message.header.stamp = self._node.get_clock().now().to_msg()
        return message

"""`~/input`, `~/refusal`, `~/estimate` and `~/rate`, which exist only on a trusted domain."""

from collections.abc import Callable, Sequence
from functools import partial

from rclpy.node import Node
from rclpy.qos import ReliabilityPolicy

from consensus_ros.fleet.limits import MAX_INPUTS_AHEAD
from consensus_ros.msg import Refusal, Vector
from consensus_ros.protocol.base.report import Estimate
from consensus_ros.ros.common import qos
from consensus_ros.ros.common.wait_set_reader import WaitSetReader
from consensus_ros.ros.node.configuration import NodeSettings
from consensus_ros.runtime.latest_inputs import Refused


class PrivateTopics:
    def __init__(
        self,
        node: Node,
        settings: NodeSettings,
        on_input: Callable[[str, bytes], None],
        after_inputs: Callable[[], None],
    ) -> None:
        """`on_input` gets a quantity's name too, which is empty for `~/input`."""
        self._node = node
        self._on_input, self._after_inputs = on_input, after_inputs
        named = {one.name: f"~/{one.name}/input" for one in settings.files.fleet.quantities}
        self._topics = {"": "~/input", **named}
        self._refusals = {
            name: node.create_publisher(
                Refusal, topic.removesuffix("input") + "refusal", qos.REFUSAL
            )
            for name, topic in self._topics.items()
        }
        # Each input of a step counts, and otherwise only the latest. DDS drops in silence, so it
        # gets room for far more than the node, which flags what it skips.
        self._depth = 4 * MAX_INPUTS_AHEAD if settings.files.fleet.takes_steps else 1
        # The topics that have a best-effort publisher, and those whose subscription accepts one.
        self._best_effort: frozenset[str] = frozenset()
        self._matched = self._best_effort
        self._reader = self._subscribe()
        self._mismatch = node.create_guard_condition(self._accept_best_effort)
        self._estimates = self._rates = None
        self._last_estimate: Estimate | None = None
        if settings.publish_estimate:
            direct = settings.files.fleet.is_direct
            self._estimates = node.create_publisher(
                Vector, "~/estimate", qos.SHARE if direct else qos.ESTIMATE
            )
        if settings.files.fleet.is_continuous:
            self._rates = node.create_publisher(Vector, "~/rate", qos.RATE)

    def publish_estimate(self, estimate: Estimate | None) -> None:
        """Publish a round's state once. The header's `frame_id` is `<epoch>/<round>`."""
        if self._estimates and estimate and estimate != self._last_estimate:
            self._last_estimate = estimate
            message = self._vector(estimate.state)
            message.header.frame_id = f"{estimate.epoch}/{estimate.round}"
            self._estimates.publish(message)

    def publish_refusal(self, refused: Refused) -> None:
        message = Refusal(reason=refused.reason)
        message.header.stamp = self._node.get_clock().now().to_msg()
        message.input_stamp.sec, message.input_stamp.nanosec = divmod(refused.stamp, 10**9)
        self._refusals[refused.part].publish(message)

    def publish_rate(self, rate: Sequence[float]) -> None:
        if self._rates:
            self._rates.publish(self._vector(rate))

    def check_publishers(self) -> None:
        """Call this now and then. DDS's own event would wake the executor with every input."""
        for topic in set(self._topics.values()) - self._best_effort:
            found = self._node.get_publishers_info_by_topic(self._node.resolve_topic_name(topic))
            if any(one.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT for one in found):
                self._best_effort |= {topic}
                self._mismatch.trigger()

    def close(self) -> None:
        self._node.destroy_guard_condition(self._mismatch)
        self._reader.close()
        for publisher in filter(None, (self._estimates, self._rates, *self._refusals.values())):
            self._node.destroy_publisher(publisher)

    def _subscribe(self) -> WaitSetReader:
        reader = WaitSetReader(self._node, self._after_inputs)
        for name, topic in self._topics.items():
            profile = qos.input_reader(self._depth, reliable=topic not in self._matched)
            reader.subscribe(Vector, topic, partial(self._on_input, name), profile, raw=True)
        reader.start()
        return reader

    def _accept_best_effort(self) -> None:
        # Best effort from the start would match every publisher, but it often loses the message
        # of one that publishes once and exits.
        if new := self._best_effort - self._matched:
            self._matched |= new
            self._reader.close()
            self._reader = self._subscribe()
            for topic in new:
                self._node.get_logger().info(
                    f"{topic} has a best-effort publisher, and now matches it."
                )

    def _vector(self, values: Sequence[float]) -> Vector:
        message = Vector(values=list(values))
        message.header.stamp = self._node.get_clock().now().to_msg()
        return message

"""The drivers of a parked robot, for examples and tests. They know nothing of consensus."""

import math
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from sensor_msgs.msg import BatteryState, Imu
from std_msgs.msg import String

from consensus_ros.ros.drive import declare

_LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class SimulatedSensors(Node):
    """Publishes fixed readings, each at the rate and with the QoS that is usual for its type."""

    def __init__(self) -> None:
        super().__init__("sensors")
        level = declare.number(self, "battery", 1.0, (0, 1), "The battery's level.")
        yaw = declare.number(self, "yaw", 0.0, (-math.tau, math.tau), "The heading, in rad.")
        x, y, variance = declare.numbers(self, "target", 3, "A sighting: [x, y, its variance].")
        dock = declare.typed(self, "dock", "", "The dock that this robot prefers.")

        imu, target = Imu(), PoseWithCovarianceStamped()
        imu.orientation.z, imu.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
        target.header.frame_id = "map"
        target.pose.pose.position.x, target.pose.pose.position.y = x, y
        target.pose.covariance[0] = target.pose.covariance[7] = variance
        self._repeat("battery_state", BatteryState(percentage=level), 1.0, 10)
        self._repeat("imu", imu, 50.0, qos_profile_sensor_data)
        self._repeat("target", target, 5.0, 10)
        self.create_publisher(String, "preferred_dock", _LATCHED).publish(String(data=dock))

    def _repeat(self, topic: str, message: Any, rate_hz: float, profile: QoSProfile | int) -> None:
        publisher = self.create_publisher(type(message), topic, profile)

        def publish() -> None:
            message.header.stamp = self.get_clock().now().to_msg()
            publisher.publish(message)

        self.create_timer(1 / rate_hz, publish)

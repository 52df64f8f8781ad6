"""An ideal base for examples and tests: `cmd_vel` in, `odom` out."""

import cmath
import math
import time

from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from consensus_ros.ros.drive import declare
from consensus_ros.ros.drive.steering import Command, Pose, advance

_ODOMETRY_HZ = 30.0

# Real bases stop, too, when their commands do.
_COMMAND_LASTS_S = 0.5


class SimulatedBase(Node):
    """A base that has no mass and no slip, and passes through other robots."""

    def __init__(self) -> None:
        super().__init__("base")
        x, y, yaw = declare.numbers(self, "start", 3, "The first pose: [x, y, yaw], in m and rad.")
        self._holonomic = declare.drive(self) == "holonomic"
        self._pose = Pose(complex(x, y), yaw)
        self._command = Command()
        self._moved_at = self._command_ends_at = time.monotonic()
        self._odometry = self.create_publisher(Odometry, "odom", 10)
        if declare.stamped(self):
            self.create_subscription(TwistStamped, "cmd_vel", lambda m: self._on_twist(m.twist), 1)
        else:
            self.create_subscription(Twist, "cmd_vel", self._on_twist, 1)
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(1 / _ODOMETRY_HZ, self._publish, clock=steady)

    def _on_twist(self, twist: Twist) -> None:
        velocity = complex(twist.linear.x, twist.linear.y if self._holonomic else 0.0)
        if cmath.isfinite(velocity) and math.isfinite(twist.angular.z):
            self._move()
            self._command = Command(velocity, twist.angular.z)
            self._command_ends_at = self._moved_at + _COMMAND_LASTS_S

    def _move(self) -> None:
        now = time.monotonic()
        seconds = min(now, self._command_ends_at) - self._moved_at
        self._pose = advance(self._pose, self._command, seconds)
        self._moved_at = now
        if now >= self._command_ends_at:
            self._command = Command()

    def _publish(self) -> None:
        self._move()
        message = Odometry(child_frame_id="base_link")
        message.header.stamp = self.get_clock().now().to_msg()
        message.header.frame_id = "map"
        pose, twist = message.pose.pose, message.twist.twist
        pose.position.x, pose.position.y = self._pose.position.real, self._pose.position.imag
        pose.orientation.z = math.sin(self._pose.yaw / 2)
        pose.orientation.w = math.cos(self._pose.yaw / 2)
        twist.linear.x, twist.linear.y = self._command.velocity.real, self._command.velocity.imag
        twist.angular.z = self._command.turn_rate
        self._odometry.publish(message)

"""Drives a base to where the fleet meets."""

import cmath
import math
import time

from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.clock import Clock, ClockType
from rclpy.duration import Duration
from rclpy.node import Node

from consensus_ros.msg import Vector
from consensus_ros.ros.common import qos
from consensus_ros.ros.common.geometry import yaw_of
from consensus_ros.ros.common.log import ThrottledLog
from consensus_ros.ros.drive import declare
from consensus_ros.ros.drive.centroid_goal import CentroidGoal
from consensus_ros.ros.drive.steering import STRATEGIES, Command, Pose, Steering

# This matches reliable publishers too, and never works through a backlog of old poses.
_ODOMETRY = qos.input_reader(1, reliable=False)
_CHECKS_PER_TIMEOUT = 10


class Controller(Node):
    """`odom` becomes `consensus/input`, and `consensus/rate` becomes `cmd_vel`.

    It stops the base when either is older than `timeout` by the steady clock, and as it exits.
    Under `strategy: centroid`, a `CentroidGoal` gives the input and a goal instead.
    """

    def __init__(self) -> None:
        # First, because Kilted destroys a node whose constructor failed too.
        self._moving = False
        super().__init__("consensus_controller")
        self._steering = Steering(
            drive=declare.drive(self),
            max_speed=declare.number(self, "max_speed", 0.5, (1e-3, 100), "In m/s."),
            max_turn_rate=declare.number(
                self, "max_turn_rate", 1.5, (1e-3, 100), "In rad/s, for a differential drive."
            ),
            lookahead=declare.number(
                self, "lookahead", 0.15, (1e-3, 10), "Metres from the axle to the steered point."
            ),
            offset=complex(
                *declare.numbers(self, "offset", 2, "This robot's [x, y] in the formation, in m.")
            ),
        )
        self._timeout_s = declare.number(
            self, "timeout", 0.5, (0.01, 60), "Stop after this many seconds without odom or rate."
        )
        strategy = declare.choice(self, "strategy", STRATEGIES, "How to find the meeting point")
        self._stamped = declare.stamped(self)
        self._log = ThrottledLog(self)
        self._odometry = Odometry()
        self._pose = Pose(0j, 0.0)
        self._pose_at: float | None = None
        self._rate_at: float | None = None
        self._inputs = self.create_publisher(Vector, "consensus/input", qos.INPUT)
        self._commands = self.create_publisher(
            TwistStamped if self._stamped else Twist, "cmd_vel", 1
        )
        self.create_subscription(Odometry, "odom", self._on_odometry, _ODOMETRY)
        self._centroid_goal = None
        if strategy == "centroid":
            self._centroid_goal = CentroidGoal(self, self._inputs.publish)
        else:
            self.create_subscription(Vector, "consensus/rate", self._on_rate, qos.RATE)
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(self._timeout_s / _CHECKS_PER_TIMEOUT, self._stop_if_stale, clock=steady)

    def destroy_node(self) -> None:
        if self._moving:
            self._send(Command())
            self._commands.wait_for_all_acked(Duration(nanoseconds=200_000_000))
        super().destroy_node()

    def _on_odometry(self, message: Odometry) -> None:
        stamp = message.header.stamp
        # A driver that has lost its sensor may go on repeating the last reading.
        if (stamp.sec or stamp.nanosec) and stamp == self._odometry.header.stamp:
            return
        point, turn = message.pose.pose.position, message.pose.pose.orientation
        pose = Pose(complex(point.x, point.y), yaw_of(turn.x, turn.y, turn.z, turn.w))
        if not (cmath.isfinite(pose.position) and math.isfinite(pose.yaw)):
            self._log.warn("Ignored odometry whose pose is not finite, or has no orientation.")
            return
        self._odometry, self._pose, self._pose_at = message, pose, time.monotonic()
        if self._centroid_goal:
            self._approach(self._centroid_goal.goal(pose.position - self._steering.offset))
            return
        state = self._steering.state(pose)
        self._inputs.publish(Vector(header=message.header, values=[state.real, state.imag]))

    def _approach(self, centroid: complex | None) -> None:
        self._rate_at, command = self._pose_at, Command()
        if centroid is not None:
            command = self._steering.approach(self._pose, centroid + self._steering.offset)
        if self._moving or command != Command():
            self._send(command)

    def _on_rate(self, message: Vector) -> None:
        if len(message.values) != 2:
            self._log.warn("Ignored a rate that is not [x, y]. Set dimension: 2 in the fleet file.")
            return
        self._rate_at = time.monotonic()
        if self._is_fresh(self._pose_at):
            self._send(self._steering.command(self._pose, complex(*message.values)))

    def _stop_if_stale(self) -> None:
        for topic, received_at in (("odom", self._pose_at), ("consensus/rate", self._rate_at)):
            if self._moving and not self._is_fresh(received_at):
                self._send(Command())
                self._log.warn(f"Stopped the base: nothing on {topic} for {self._timeout_s:g} s.")

    def _is_fresh(self, received_at: float | None) -> bool:
        return received_at is not None and time.monotonic() - received_at <= self._timeout_s

    def _send(self, command: Command) -> None:
        self._moving = command != Command()
        message = TwistStamped()
        message.header.stamp = self.get_clock().now().to_msg()
        message.header.frame_id = self._odometry.child_frame_id
        message.twist.linear.x = command.velocity.real
        message.twist.linear.y = command.velocity.imag
        message.twist.angular.z = command.turn_rate
        self._commands.publish(message if self._stamped else message.twist)

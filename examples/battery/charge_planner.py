"""Charges a robot when its battery is low compared with the fleet's, which it never sees.

Reads `battery_state`, and publishes its decision on `charge`.
"""

import time
from contextlib import suppress

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Bool

from consensus_ros.ros.client import ConsensusClient

RESERVE = 0.15
MARGIN = 0.1
SMOOTHING = 0.2
MEAN_LASTS_S = 10.0


class ChargePlanner(Node):
    def __init__(self):
        super().__init__("charge_planner")
        self.level = None
        self.mean = None
        self.mean_at = 0.0
        self.charging = False
        self.client = ConsensusClient(self, on_agreement=self.on_agreement)
        self.decisions = self.create_publisher(Bool, "charge", 1)
        self.create_subscription(
            BatteryState, "battery_state", self.on_reading, qos_profile_sensor_data
        )

    def on_agreement(self, agreement):
        self.mean, self.mean_at = agreement.value[0], time.monotonic()
        self.get_logger().info(
            f"The fleet's mean level is {self.mean:.1%}.", throttle_duration_sec=5
        )

    def on_reading(self, reading):
        # A battery that cannot measure its level reports NaN, which fails this test too.
        if not 0 <= reading.percentage <= 1:
            return
        # Many drivers never set `present`, so a battery is absent only if it has no reading either.
        if not (reading.present or reading.percentage or reading.voltage > 0):
            return
        if self.level is None:
            self.level = reading.percentage
        self.level += SMOOTHING * (reading.percentage - self.level)
        self.client.set_input(self.level)
        self.decide()

    def decide(self):
        # `agreed` falls during each new epoch, so any recent mean serves.
        known = self.mean is not None and time.monotonic() - self.mean_at < MEAN_LASTS_S
        mean = self.mean if known and self.client.alive else 0.0
        start_below = max(RESERVE, mean - MARGIN)
        charging = self.level < start_below + (MARGIN if self.charging else 0.0)
        if charging != self.charging:
            self.get_logger().info("Going to charge." if charging else "Going back to work.")
        self.charging = charging
        self.decisions.publish(Bool(data=charging))


if __name__ == "__main__":
    rclpy.init()
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(ChargePlanner())

"""A battery that drains, fills while `charge` is true, and has a noisy gauge."""

import random
from contextlib import suppress

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Bool

PERIOD_S = 0.2
DRAIN_PER_S = 0.004
CHARGE_PER_S = 0.02
NOISE = 0.01


def clamp(level):
    return min(1.0, max(0.0, level))


class SimulatedBattery(Node):
    def __init__(self):
        super().__init__("battery")
        self.level = self.declare_parameter("start_level", 1.0).value
        self.charging = False
        self.readings = self.create_publisher(BatteryState, "battery_state", 10)
        self.create_subscription(Bool, "charge", self.on_charge, 1)
        self.create_timer(PERIOD_S, self.step)

    def on_charge(self, message):
        self.charging = message.data

    def step(self):
        self.level = clamp(
            self.level + PERIOD_S * (CHARGE_PER_S if self.charging else -DRAIN_PER_S)
        )
        reading = BatteryState(percentage=clamp(random.gauss(self.level, NOISE)), present=True)
        reading.header.stamp = self.get_clock().now().to_msg()
        self.readings.publish(reading)


if __name__ == "__main__":
    rclpy.init()
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(SimulatedBattery())

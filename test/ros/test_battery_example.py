import math
import signal

import pytest
from control_support import SHARE, start_program
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Bool

EXAMPLE = SHARE / "examples" / "battery"


@pytest.mark.long
def test_robots_follow_the_mean_level_and_the_low_one_charges(lab):
    levels = {"a": 0.9, "b": 0.8, "c": 0.4}
    lab.fleet(robots=list(levels), bound=1, tolerance=1e-4, period=0.2)
    lab.start_all(trusted_domain=True)
    decisions, gauges = {}, {}
    for robot in levels:
        start_program(lab, EXAMPLE / "charge_planner.py", robot)
        decisions[robot] = lab.record(Bool, f"/{robot}/charge")
        gauges[robot] = lab.node.create_publisher(BatteryState, f"/{robot}/battery_state", 10)

    def report():
        for robot, gauge in gauges.items():
            gauge.publish(BatteryState(percentage=math.nan))
            gauge.publish(BatteryState(present=False))
            gauge.publish(BatteryState(percentage=levels[robot]))

    def charging():
        return {robot for robot, made in decisions.items() if made and made[-1].data}

    lab.node.create_timer(0.1, report)
    lab.until_agreed(0.7, tolerance=1e-3)
    lab.until(lambda: all(decisions.values()) and charging() == {"c"}, "c to charge")

    levels.update(a=0.3, c=0.7)
    lab.until_agreed(0.6, tolerance=1e-3)
    lab.until(lambda: charging() == {"a"}, "a to take over the charger")

    # Without a mean, only a battery below its reserve charges.
    lab.robots["a"].stop(signal.SIGKILL)
    levels.update(b=0.1)
    lab.until(lambda: charging() == {"b"}, "the robots to decide alone")


@pytest.mark.long
def test_the_simulated_battery_drains_and_charges(lab):
    start_program(lab, EXAMPLE / "simulated_battery.py", "a", start_level=0.5)
    readings = lab.record(BatteryState, "/a/battery_state")
    lab.until(lambda: readings)
    assert readings[0].percentage == pytest.approx(0.5, abs=0.15)

    def level():
        return sum(reading.percentage for reading in readings[-5:]) / len(readings[-5:])

    lab.until(lambda: level() < 0.49, "it to drain")
    charger = lab.node.create_publisher(Bool, "/a/charge", 1)
    lab.node.create_timer(0.1, lambda: charger.publish(Bool(data=True)))
    lab.until(lambda: level() > 0.54, "it to charge")

"""The controller as a process, with this test as its base and its consensus node."""

import math
import signal

import pytest
from control_support import start_program
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry

from consensus_ros.msg import Vector


class Bench:
    """A robot at (1, 2) that faces along y, and is told to move at (3, 4) m/s."""

    def __init__(self, lab, command_type=Twist, **parameters):
        self.lab = lab
        self.process = start_program(lab, "consensus_controller", "r", **parameters)
        self.inputs = lab.record(Vector, "/r/consensus/input")
        self.commands = lab.record(command_type, "/r/cmd_vel")
        self.odometry = Odometry(child_frame_id="r/base_link")
        pose = self.odometry.pose.pose
        pose.position.x, pose.position.y = 1.0, 2.0
        pose.orientation.z = pose.orientation.w = math.sqrt(0.5)
        self.rate = Vector(values=[3.0, 4.0])
        self.frozen = set()
        self._poses = lab.node.create_publisher(Odometry, "/r/odom", 1)
        self._rates = lab.node.create_publisher(Vector, "/r/consensus/rate", 1)
        lab.node.create_timer(0.05, self._publish)

    def _publish(self):
        if "stamp" not in self.frozen:
            self.odometry.header.stamp = self.lab.node.get_clock().now().to_msg()
        if "odom" not in self.frozen:
            self._poses.publish(self.odometry)
        if "rate" not in self.frozen:
            self._rates.publish(self.rate)

    def until_moving(self):
        self.lab.until(lambda: self.commands and self.commands[-1] != Twist(), "a command")
        return self.commands[-1]

    def until_stopped(self):
        self.lab.until(lambda: self.commands[-1] == Twist(), "a stop")


def parts(twist):
    return pytest.approx((twist.linear.x, twist.linear.y, twist.angular.z))


def test_a_holonomic_base_gets_the_rate_in_its_own_frame_at_the_speed_limit(lab):
    bench = Bench(lab, max_speed=1, offset=[10, 20])
    assert parts(bench.until_moving()) == (0.8, -0.6, 0)
    sent = lab.until(lambda: bench.inputs)[-1]
    assert list(sent.values) == [-9, -18]
    assert sent.header.stamp.sec > 0


def test_a_differential_base_turns_instead_of_moving_sideways(lab):
    bench = Bench(
        lab, TwistStamped, drive="differential", stamped=True, max_speed=1.0, lookahead=0.2
    )
    command = bench.until_moving()
    # Sideways at 0.6 m/s would be a turn of 3 rad/s, twice the limit.
    assert parts(command.twist) == (0.4, 0, -1.5)
    assert command.header.frame_id == "r/base_link"
    assert list(lab.until(lambda: bench.inputs)[-1].values) == pytest.approx([1, 2.2])


def test_old_or_bad_data_stops_the_base_even_while_simulated_time_stands_still(lab):
    bench = Bench(lab, use_sim_time=True)
    for part in ("rate", "odom", "stamp"):
        bench.until_moving()
        bench.frozen.add(part)
        bench.until_stopped()
        bench.frozen.clear()
    for values in ([math.nan, 1.0], [1.0]):
        bench.until_moving()
        bench.rate.values = values
        bench.until_stopped()
        bench.rate.values = [3.0, 4.0]
    bench.until_moving()
    bench.odometry.pose.pose.position.x = math.nan
    bench.until_stopped()
    assert all(math.isfinite(value) for sent in bench.inputs for value in sent.values)
    assert "nothing on odom" in bench.process.log
    assert "Set dimension: 2" in bench.process.log


def test_the_last_command_is_a_stop(lab):
    bench = Bench(lab, timeout=60)
    bench.until_moving()
    assert bench.process.stop(signal.SIGTERM) == 0
    bench.until_stopped()
    assert "Traceback" not in bench.process.log


@pytest.mark.parametrize(
    ("name", "value"),
    [("drive", "tank"), ("max_speed", -1.0), ("timeout", 0), ("offset", [1.0]), ("stamped", 1)],
)
def test_a_bad_parameter_gets_one_line(lab, name, value):
    process = start_program(lab, "consensus_controller", "r", **{name: value})
    assert process.wait(120) == 2
    (line,) = process.log.splitlines()
    assert f"The parameter {name} must be" in line

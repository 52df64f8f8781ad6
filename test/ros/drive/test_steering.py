import cmath
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from consensus_ros.ros.common.geometry import yaw_of
from consensus_ros.ros.drive.steering import DRIVES, Command, Pose, Steering, advance

# Rounded, since the phase of a subnormal number overflows.
coordinates = st.floats(-70, 70).map(lambda value: round(value, 300))
points = st.builds(complex, coordinates, coordinates)
poses = st.builds(Pose, points, st.floats(-math.pi, math.pi))
seeded = settings(derandomize=True, deadline=None, max_examples=100)


def velocity_of_state(steering, pose, rate):
    moment = 1e-7
    later = advance(pose, steering.command(pose, rate), moment)
    return (steering.state(later) - steering.state(pose)) / moment


@seeded
@given(st.sampled_from(DRIVES), poses, points)
def test_within_the_limits_the_state_moves_at_the_rate(drive, pose, rate):
    steering = Steering(drive, max_speed=1e3, max_turn_rate=1e4, lookahead=0.2, offset=1 - 2j)
    assert velocity_of_state(steering, pose, rate) == pytest.approx(rate, rel=1e-3, abs=1e-5)


@seeded
@given(st.sampled_from(DRIVES), poses, st.floats(-math.pi, math.pi), st.floats(1, 1e6))
def test_the_limits_slow_a_base_and_keep_its_direction(drive, pose, angle, speed):
    steering = Steering(drive, max_speed=0.5, max_turn_rate=1.0, lookahead=0.2)
    rate = cmath.rect(speed, angle)
    command = steering.command(pose, rate)
    assert abs(command.velocity) <= 0.5 + 1e-12
    assert abs(command.turn_rate) <= 1.0 + 1e-12
    assert command.turn_rate == 0 if drive == "holonomic" else command.velocity.imag == 0
    moved = velocity_of_state(steering, pose, rate)
    assert abs(moved) > 0.19
    assert cmath.phase(moved / rate) == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("rate", [complex(math.nan, 0), complex(1, math.inf), 1.7e308 + 1.7e308j])
def test_a_rate_that_is_no_number_stops_the_base(rate):
    assert Steering("holonomic", 1, 1, 0.2).command(Pose(0j, 0.3), rate) == Command()


def test_a_quarter_circle_takes_one_step():
    pose = advance(Pose(0j, 0.0), Command(2 + 0j, 1.0), math.pi / 2)
    assert (pose.position, pose.yaw) == pytest.approx((2 + 2j, math.pi / 2))


def test_yaw_needs_a_quaternion_but_not_a_unit_one():
    assert yaw_of(0, 0, 3 * math.sin(1.25), 3 * math.cos(1.25)) == pytest.approx(2.5)
    assert math.isnan(yaw_of(0, 0, 0, 0))

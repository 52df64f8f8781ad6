"""Consensus nodes, controllers and simulated bases: three processes for each robot."""

import signal

import pytest
from control_support import centroid, near, position, spread, start_program
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry

from consensus_ros.msg import Vector

STARTS = {"a": 2 + 1j, "b": -1 + 2j, "c": 0.5 - 1.5j}


def start_robots(lab, drive, offsets=None, max_speed=5.0, gain=0.3):
    """Return each robot's growing list of odometry."""
    lab.fleet(robots=list(STARTS), mode="continuous", dimension=2, gain=gain)
    tracks = {}
    for yaw, (robot, start) in enumerate(STARTS.items()):
        offset = offsets[robot] if offsets else 0j
        pose = [start.real, start.imag, 2.0 * yaw]
        start_program(lab, "simulated_base", robot, drive=drive, start=pose)
        settings = {"drive": drive, "offset": [offset.real, offset.imag], "max_speed": max_speed}
        start_program(lab, "consensus_controller", robot, **settings)
        tracks[robot] = lab.record(Odometry, f"/{robot}/odom")
    inputs = [lab.record(Vector, f"/{robot}/consensus/input") for robot in STARTS]
    lab.until(lambda: all(inputs) and all(tracks.values()), "the bases and controllers")
    lab.start_all(trusted_domain=True)
    return tracks


def places(tracks):
    return {robot: position(track[-1]) for robot, track in tracks.items()}


@pytest.mark.long
def test_holonomic_robots_meet_at_their_starting_centroid(lab):
    tracks = start_robots(lab, "holonomic", gain=0.15)
    lab.until(lambda: spread(places(tracks).values()) < 0.005, "the robots to meet")
    met = centroid(places(tracks).values())
    assert met == near(centroid(STARTS.values()), 0.05 * spread(STARTS.values()))


@pytest.mark.long
def test_differential_robots_take_up_a_formation_and_hold_it(lab):
    offsets = {"a": 2 + 0j, "b": 2j, "c": -2 + 0j}
    tracks = start_robots(lab, "differential", offsets, max_speed=0.5)

    def error():
        return spread(place - offsets[robot] for robot, place in places(tracks).items())

    def speed():
        return max(abs(track[-1].twist.twist.linear.x) for track in tracks.values())

    # The steered points are 0.15 m ahead of the axles, which odometry reports.
    lab.until(lambda: error() < 0.31 and speed() < 0.002, "the formation")
    held, seen = places(tracks), len(tracks["a"])
    lab.until(lambda: len(tracks["a"]) > seen + 60)
    for robot, place in places(tracks).items():
        assert place == near(held[robot], 0.01)
        twists = [odometry.twist.twist for odometry in tracks[robot]]
        assert max(abs(twist.linear.x) for twist in twists) <= 0.5 + 1e-9


@pytest.mark.long
def test_robots_stop_when_their_node_dies_or_their_neighbours_do(lab):
    # At this gain the robots are still far apart when the test ends.
    tracks = start_robots(lab, "holonomic", gain=0.002)
    commands = [lab.record(Twist, f"/{robot}/cmd_vel") for robot in STARTS]
    lab.until(lambda: all(sent and sent[-1] != Twist() for sent in commands), "all to move")
    for robot in "ab":
        lab.robots[robot].stop(signal.SIGKILL)
    lab.until(lambda: all(sent[-1] == Twist() for sent in commands), "all to stop")
    assert spread(places(tracks).values()) > 1

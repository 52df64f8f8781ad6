"""`strategy: centroid`."""

import cmath

import pytest
from control_support import centroid, near, position, start_program
from nav_msgs.msg import Odometry

from consensus_ros.ros.drive.steering import Command, Pose, Steering, advance


@pytest.mark.parametrize("drive", ["holonomic", "differential"])
@pytest.mark.parametrize("pause_s", [0.03, 0.5])
def test_a_base_reaches_its_goal_from_any_side_also_with_slow_commands(drive, pause_s):
    steering = Steering(drive, max_speed=0.5, max_turn_rate=1.5, lookahead=0.15)
    for eighth in range(8):
        pose = Pose(cmath.rect(3, eighth * cmath.pi / 4), 0.0)
        for _ in range(round(40 / pause_s)):
            command = steering.approach(pose, 0j)
            assert abs(command.velocity) <= 0.5 + 1e-9 and abs(command.turn_rate) <= 1.5 + 1e-9
            pose = advance(pose, command, pause_s)
        assert abs(pose.position) <= 1e-3 and command == Command()


@pytest.mark.long
def test_a_controller_that_restarts_on_the_way_does_not_move_the_centroid(lab):
    starts = {"a": 8 + 0j, "b": -2 + 3j, "c": -3 - 6j}
    lab.fleet(robots=list(starts), protocol="direct", dimension=2, period=0)
    lab.start_all(trusted_domain=True, input_timeout=60)
    tracks, controllers = {}, {}
    for robot, start in starts.items():
        tracks[robot] = lab.record(Odometry, f"/{robot}/odom", 1)
        start_program(lab, "simulated_base", robot, start=[start.real, start.imag, 0.0])
        controllers[robot] = start_program(
            lab, "consensus_controller", robot, strategy="centroid", max_speed=2
        )
    lab.until(lambda: tracks["a"] and position(tracks["a"][-1]).real < 7)
    controllers["a"].kill()
    start_program(lab, "consensus_controller", "a", strategy="centroid", max_speed=2)
    goal = near(centroid(starts.values()), 0.002)
    lab.until(lambda: all(one and position(one[-1]) == goal for one in tracks.values()))


@pytest.mark.long
def test_a_controller_gives_its_start_to_a_node_that_only_relays(lab):
    inputs = {robot: [3, 0] for robot in "abcd"}
    lab.fleet(inputs, protocol="direct", masks="fleet", on_link_loss="drop", dimension=2)
    for robot in "abc":
        lab.start(robot)
    lab.start("d", input_file="", trusted_domain=True)
    lab.until_agreed([3, 0])
    start_program(lab, "simulated_base", "d", start=[-1.0, 4.0, 0.0])
    start_program(lab, "consensus_controller", "d", strategy="centroid")
    lab.until_agreed([2, 1])

"""Nodes of the first release and today's in one fleet, with keys that the release made."""

import signal
import sys
from pathlib import Path

import pytest
from ros_support import NODE

from consensus_ros.msg import Agreement, Vector

pytestmark = pytest.mark.long

INPUTS = {"a": 100.0, "b": -250.5, "c": 730.25, "d": 20.25}


class MixedFleet:
    """Robots a and c run the release, so links of every pairing exist."""

    def __init__(self, lab, release, inputs=INPUTS, **settings):
        self.lab, self.release = lab, release
        lab.fleet(inputs, robots=list(INPUTS), topology="complete", **settings)
        self.keys = lab.folder / "keys"
        release.run(release.programs / "consensus-ros", "keys", lab.fleet_file, "--out", self.keys)

    def start(self, robot, old, *ros_args, **parameters):
        released = [*self.release.prefix, sys.executable, self.release.programs / "consensus_node"]
        keystore = str(self.keys / robot)
        node = self.lab.start(
            robot, *ros_args, command=released if old else NODE, keystore=keystore, **parameters
        )
        self.lab.until(lambda: self.lab.latest(robot).status, f"{robot} to start")
        assert (str(self.release.install) in Path(f"/proc/{node.pid}/maps").read_text()) == old

    def start_all(self, **parameters):
        for robot in INPUTS:
            self.start(robot, robot in "ac", **parameters)


def test_under_wait_robots_are_upgraded_one_at_a_time(release, lab):
    fleet = MixedFleet(lab, release)
    for robot in INPUTS:
        fleet.start(robot, old=True)
    epoch = lab.until_agreed(150)[0].epoch
    for robot in INPUTS:
        assert lab.robots[robot].stop() == 0
        fleet.start(robot, old=False)
        # Messages of the process before may still be on their way.
        lab.until(lambda before=epoch: min(lab.latest(one).epoch for one in INPUTS) > before)
        epoch = lab.until_agreed(150)[0].epoch


@pytest.mark.parametrize("leaver", ["c", "d"])
def test_under_drop_the_others_go_on_without_a_robot_of_either_release(release, lab, leaver):
    fleet = MixedFleet(lab, release, on_link_loss="drop")
    fleet.start_all()
    lab.until_agreed(150)
    lab.robots[leaver].stop(signal.SIGKILL)
    others = [robot for robot in INPUTS if robot != leaver]
    for agreement in lab.until_agreed((600 - INPUTS[leaver]) / 3, others):
        assert agreement.participants == 3
    fleet.start(leaver, old=leaver == "c")
    lab.until_agreed(150)


def test_under_drop_a_half_working_link_to_a_released_robot_is_left_out(release, lab):
    fleet = MixedFleet(lab, release, on_link_loss="drop")
    fleet.start("a", True, "-r", "/lab/edges/a/b/response:=/lost")
    for robot in "bcd":
        fleet.start(robot, old=robot == "c")
    lab.until(lambda: "dropping the link to a" in lab.robots["b"].log)
    lab.until_agreed(150)


def test_in_continuous_mode_robots_that_follow_their_rates_meet_at_the_centroid(release, lab):
    fleet = MixedFleet(lab, release, None, mode="continuous", rate=5, gain=0.3, link_timeout=4)
    fleet.start_all(trusted_domain=True)
    places = dict(INPUTS)
    inputs = {
        one: lab.node.create_publisher(Vector, f"/{one}/consensus/input", 1) for one in places
    }
    rates = {one: lab.record(Vector, f"/{one}/consensus/rate") for one in places}

    def publish():
        for robot, place in places.items():
            inputs[robot].publish(Vector(values=[place]))

    def tracks_all(robot):
        latest = lab.latest(robot)
        return latest.status == Agreement.STATUS_TRACKING and latest.detail.count(",") == 2

    def move():
        for robot in places:
            places[robot] += 0.1 * rates[robot][-1].values[0]

    lab.node.create_timer(0.1, publish)
    lab.until(lambda: all(tracks_all(one) and rates[one] for one in places), "every link")
    # While all stand still, the two ends of each link get opposite terms.
    lab.until(lambda: all(rates[one][-1].values[0] for one in places), "rates")
    lab.until(lambda: abs(sum(rates[one][-1].values[0] for one in places)) < 1e-6, "a zero sum")
    lab.node.create_timer(0.1, move)
    lab.until(lambda: max(places.values()) - min(places.values()) < 5, "the meeting")
    assert places["a"] == pytest.approx(150, abs=40)

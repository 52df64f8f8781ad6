"""Released nodes and today's in one fleet of the exchange, with the first release's keys."""

import signal

import pytest
from release_fleet import MixedFleet

from consensus_ros.msg import Agreement, Vector
from consensus_ros.ros.client import ConsensusClient

pytestmark = pytest.mark.long

INPUTS = {"a": 100.0, "b": -250.5, "c": 730.25, "d": 20.25}
OLD = "ac"  # So links of every pairing exist.


def complete_fleet(lab, release, inputs=INPUTS, **settings):
    return MixedFleet(lab, release, inputs, robots=list(INPUTS), topology="complete", **settings)


def test_under_wait_robots_are_upgraded_one_at_a_time(first_release, lab):
    fleet = complete_fleet(lab, first_release)
    fleet.start_all(old=INPUTS)
    epoch = lab.until_agreed(150)[0].epoch
    for robot in INPUTS:
        assert lab.robots[robot].stop() == 0
        fleet.start(robot, old=False)
        # Messages of the process before may still be on their way.
        lab.until(lambda before=epoch: min(lab.latest(one).epoch for one in INPUTS) > before)
        epoch = lab.until_agreed(150)[0].epoch


@pytest.mark.parametrize("leaver", ["c", "d"])
def test_under_drop_the_others_go_on_without_a_robot_of_either_release(first_release, lab, leaver):
    fleet = complete_fleet(lab, first_release, on_link_loss="drop")
    fleet.start_all(old=OLD)
    lab.until_agreed(150)
    lab.robots[leaver].stop(signal.SIGKILL)
    others = [robot for robot in INPUTS if robot != leaver]
    for agreement in lab.until_agreed((600 - INPUTS[leaver]) / 3, others):
        assert agreement.participants == 3
    fleet.start(leaver, old=leaver == "c")
    lab.until_agreed(150)


def test_under_drop_a_half_working_link_to_a_released_robot_is_left_out(first_release, lab):
    fleet = complete_fleet(lab, first_release, on_link_loss="drop")
    fleet.start("a", True, "-r", "/lab/edges/a/b/response:=/lost")
    for robot in "bcd":
        fleet.start(robot, old=robot == "c")
    lab.until(lambda: "dropping the link to a" in lab.robots["b"].log)
    lab.until_agreed(150)


def test_in_continuous_mode_robots_that_follow_their_rates_meet_at_the_centroid(first_release, lab):
    fleet = complete_fleet(
        lab, first_release, None, mode="continuous", rate=5, gain=0.3, link_timeout=4
    )
    fleet.start_all(old=OLD, trusted_domain=True)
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


def test_both_releases_and_today_agree_in_one_fleet(first_release, second_release, lab):
    fleet = complete_fleet(lab, first_release)
    releases = {"a": first_release, "b": second_release, "c": None, "d": second_release}
    fleet.start_each(releases, trusted_domain=True)
    lab.until_agreed(150)
    for robot, mean in (("a", 160), ("b", 170), ("c", 180)):
        with ConsensusClient(lab.node, f"/{robot}/consensus") as client:
            client.set_input(INPUTS[robot] + 40)
            assert {one.participants for one in lab.until_agreed(mean)} == {4}

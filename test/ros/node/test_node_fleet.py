"""Fleets of real nodes: start order, restarts, moving inputs and continuous mode."""

import math
import signal
import time
from collections import defaultdict

import pytest
from ros_support import TRIO, TRIO_MEAN

from consensus_ros.msg import Agreement, Vector
from consensus_ros.ros.common import qos


def input_publisher(lab, robot, profile=1):
    publisher = lab.node.create_publisher(Vector, f"/{robot}/consensus/input", profile)
    lab.until(publisher.get_subscription_count, f"{robot} to listen")
    return publisher


def vector(*values, stamp=0):
    message = Vector(values=[float(value) for value in values])
    message.header.stamp.sec = stamp
    return message


def test_robots_start_in_any_order_and_say_whom_they_wait_for(lab):
    lab.fleet({"north": 1, "east": 2, "south": 9})
    lab.start("south")
    lab.until(
        lambda: "north" in lab.latest("south").detail and "east" in lab.latest("south").detail
    )
    lab.start("north")
    lab.until(lambda: "north" not in lab.latest("south").detail)
    lab.until(lambda: "east" in lab.robots["north"].log)
    assert "east" in lab.latest("south").detail
    assert not any(one.agreed or one.value for seen in lab.agreements.values() for one in seen)

    lab.start("east")
    for agreement in lab.until_agreed(4):
        assert agreement.status == Agreement.STATUS_AGREED
        assert agreement.participants == 3
        assert abs(agreement.value[0] - 4) <= agreement.error_bound <= 1e-6
    late = lab.record(Agreement, "/east/consensus/agreement", qos.AGREEMENT)
    assert lab.until(lambda: late)[0].agreed


@pytest.mark.long
def test_agreed_falls_when_a_robot_is_killed_and_returns_with_it(lab):
    lab.fleet(TRIO)
    lab.start_all()
    epoch = lab.until_agreed(TRIO_MEAN)[0].epoch
    lab.robots["c"].stop(signal.SIGKILL)
    lab.until(lambda: not lab.latest("a").agreed and not lab.latest("b").agreed)
    assert lab.latest("a").value[0] == pytest.approx(TRIO_MEAN, abs=1e-6)
    lab.start("c")
    assert all(agreement.epoch > epoch for agreement in lab.until_agreed(TRIO_MEAN))


@pytest.mark.long
def test_under_drop_the_survivors_agree_on_their_own_average(lab):
    lab.fleet({**TRIO, "d": 5}, on_link_loss="drop")
    lab.start_all()
    lab.until_agreed((sum(TRIO.values()) + 5) / 4)
    lab.robots["d"].stop(signal.SIGKILL)
    assert [one.participants for one in lab.until_agreed(TRIO_MEAN, "abc")] == [3, 3, 3]
    lab.robots["c"].stop(signal.SIGKILL)
    lab.until(lambda: lab.latest("a").status == Agreement.STATUS_WITHDRAWN)


def test_inputs_come_from_any_publisher_and_bad_ones_are_refused(lab):
    lab.fleet(period=0.1)
    lab.start_all(trusted_domain=True)
    reliable = {robot: input_publisher(lab, robot) for robot in "ab"}
    best_effort = input_publisher(lab, "c", qos.input_reader(1, reliable=False))
    reliable["a"].publish(vector(3, stamp=41))
    reliable["b"].publish(vector(6))
    lab.until(lambda: lab.latest("c").status == Agreement.STATUS_WAITING_FOR_INPUT)
    assert not any(one.value for seen in lab.agreements.values() for one in seen)
    repeat = lab.node.create_timer(0.1, lambda: best_effort.publish(vector(-30)))
    assert lab.until_agreed(-7)[0].input_stamp.sec == 41
    repeat.cancel()

    for values in ([math.nan], [math.inf], [], [432.125, 432.125], [4321.5]):
        reliable["a"].publish(vector(*values, stamp=42))
        reliable["a"].wait_for_all_acked()
    lab.until(lambda: "Refused" in lab.robots["a"].log)
    reliable["b"].publish(vector(36))
    assert lab.until_agreed(3)[0].input_stamp.sec == 41
    assert "432.125" not in lab.robots["a"].log and "4321.5" not in lab.robots["a"].log
    assert lab.robots["a"].log.count("Refused") <= 2
    reliable["a"].publish(vector(3, stamp=43))
    lab.until(lambda: lab.latest("a").input_stamp.sec == 43, "the new stamp of an equal input")


@pytest.mark.long
def test_inputs_that_move_at_50_hz_give_a_series_of_exact_averages(lab):
    def reading(robot, tick):
        return TRIO[robot] + 100 * math.sin(tick * ord(robot))

    def publish():
        tick = int((time.monotonic() - start) * 50)
        for robot, publisher in publishers.items():
            publisher.publish(vector(reading(robot, tick), stamp=tick))

    def epochs():
        found = defaultdict(dict)
        for robot, seen in lab.agreements.items():
            for agreement in seen:
                if agreement.value:
                    found[agreement.epoch][robot] = agreement
        return [found[epoch] for epoch in sorted(found)]

    lab.fleet(period=0.3)
    lab.start_all(trusted_domain=True)
    publishers = {robot: input_publisher(lab, robot) for robot in TRIO}
    lab.until(lambda: all(lab.agreements.values()))
    start = time.monotonic()
    lab.node.create_timer(0.02, publish)
    lab.until(lambda: len(epochs()) > 6, "six averages")
    for results in epochs()[:-1]:
        assert set(results) == set(TRIO)
        mean = sum(reading(robot, one.input_stamp.sec) for robot, one in results.items()) / 3
        assert all(abs(one.value[0] - mean) <= one.error_bound for one in results.values())


@pytest.mark.long
def test_continuous_mode_publishes_rates_and_zero_for_a_stale_input(lab):
    lab.fleet({"a": 0, "b": 10, "c": 20}, mode="continuous")
    lab.start("a", trusted_domain=True, input_file="")
    for robot in "bc":
        lab.start(robot, trusted_domain=True)
    rates = {robot: lab.record(Vector, f"/{robot}/consensus/rate") for robot in "abc"}

    def rate(robot):
        return rates[robot][-1].values[0] if rates[robot] else math.nan

    publisher = input_publisher(lab, "a")
    repeat = lab.node.create_timer(0.05, lambda: publisher.publish(vector(0)))
    lab.until(lambda: rate("a") > 0 > rate("c"), "rates towards the middle")
    lab.until(lambda: lab.latest("a").status == Agreement.STATUS_TRACKING)
    repeat.cancel()
    lab.until(lambda: lab.latest("a").status == Agreement.STATUS_WAITING_FOR_INPUT)
    lab.until(lambda: rate("a") == 0 and rate("b") > 0, "a to stop, and b to follow c alone")
    assert lab.robots["b"].stop() == 0
    lab.until(lambda: rate("b") == 0, "a last rate of zero")


@pytest.mark.long
def test_under_drop_a_link_that_loses_every_response_is_left_out(lab):
    lab.fleet({**TRIO, "d": 105.125}, on_link_loss="drop")
    lab.start("a", "-r", "/lab/edges/a/b/response:=/lost")
    for robot in "bcd":
        lab.start(robot)
    assert [one.participants for one in lab.until_agreed(150)] == [4] * 4
    lab.until(lambda: any("dropping the link" in node.log for node in lab.robots.values()))

"""Real nodes beside one that is sick."""

import signal

import pytest
from ros_hosts import Listener

pytestmark = pytest.mark.long

FIVE = {"a": 10, "b": 20, "c": 60, "d": 110, "e": 300}
WELL = "abcd"


def start(lab, hosts=None):
    lab.fleet(FIVE, robots="any", protocol="direct", period=0)
    for robot in FIVE:
        lab.start(robot, prefix=hosts[robot].prefix if hosts else ())


def is_left_out(lab, why):
    return all(f"leaving out e, which {why}" in lab.latest(robot).detail for robot in WELL)


def test_a_robot_that_runs_twice_is_left_out_until_one_process_ends(lab):
    start(lab)
    lab.until_agreed(100)
    first = lab.robots["e"]
    lab.start("e")
    lab.until(lambda: is_left_out(lab, ""), "all to name e")
    lab.until_agreed(50, WELL)
    first.stop()
    lab.until_agreed(100)


def test_a_robot_that_keeps_restarting_is_left_out_until_it_stays_up(lab):
    start(lab)
    lab.until_agreed(100)

    def restart_once_it_takes_part():
        if lab.latest("e").agreed:
            lab.robots["e"].stop(signal.SIGKILL)
            lab.start("e")
        return is_left_out(lab, "keeps restarting")

    lab.until(restart_once_it_takes_part, "all to name e")
    lab.until_agreed(50, WELL)
    lab.until_agreed(100)


def test_a_robot_that_hears_little_is_left_out_until_its_radio_works(network, lab):
    hosts = {robot: network.add_host() for robot in FIVE}
    listener = Listener(lab, network.add_host(), only="agreement")
    start(lab, hosts)
    lab.until(lambda: listener.agree_on(100, FIVE))
    hosts["e"].drop("deaf", [hosts[robot] for robot in WELL], 90)
    lab.until(lambda: all("leaving out e" in listener.detail(robot) for robot in WELL))
    lab.until(lambda: listener.agree_on(50, WELL))
    hosts["e"].restore("deaf")
    lab.until(lambda: listener.agree_on(100, FIVE))

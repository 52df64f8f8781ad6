"""Sensors that die, freeze or read out of range."""

import pytest

from consensus_ros.fleet.file import make_fleet
from consensus_ros.runtime.live_input import LiveInput

FLEET = make_fleet(fleet="f", robots=["a", "b", "c"], bound=1000)
FOUR = {"a": 0, "b": 20, "c": 60, "d": 10}


def test_only_a_new_reading_puts_off_the_timeout():
    live = LiveInput(FLEET, 5)
    assert live.take([1], tag=7, age_s=0, now=100).expires_at == 105
    assert live.take([1], tag=7, age_s=0, now=102).expires_at == 105
    assert live.take([1], tag=7, age_s=0, now=106) is None
    assert live.take([1], tag=8, age_s=0, now=107).expires_at == 112
    assert live.take([1], tag=0, age_s=0, now=108).expires_at == 113
    assert live.take([1], tag=0, age_s=0, now=109).expires_at == 114


def test_a_clients_repeat_keeps_its_age_and_displaces_no_later_input():
    live = LiveInput(FLEET, 5)
    assert live.take([1], tag=7, age_s=6, now=100) is None
    assert live.take([1], tag=7, age_s=3, now=100).expires_at == 102
    live.take([2], tag=9, age_s=0, now=101)
    assert live.take([1], tag=7, age_s=4.5, now=101.5) is None
    assert live.latest.values == (2,)


@pytest.mark.long
@pytest.mark.parametrize("policy", ["drop", "wait"])
def test_a_robot_whose_sensor_fails_is_missing_until_the_next_good_reading(lab, policy):
    from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

    from consensus_ros.ros.client import ConsensusClient

    def sense():
        if reading is not None:
            client.set_input(reading)

    def is_missing():
        latest = lab.latest("a")
        return not latest.agreed and "input_timeout" in latest.detail

    def own_diagnostics():
        return [one for array in arrays for one in array.status if one.name == "a: consensus"]

    lab.fleet(FOUR, on_link_loss=policy, period=0.1, link_timeout=5)
    for robot in "bcd":
        lab.start(robot)
    lab.start("a", input_file="", trusted_domain=True, input_timeout=3)
    arrays = lab.record(DiagnosticArray, "/diagnostics")
    lab.node.create_timer(0.2, sense)
    with ConsensusClient(lab.node, "/a/consensus") as client:
        for reading in (110, None, 310, 4321.5):
            if reading in (110, 310):
                lab.until_agreed((reading + 90) / 4)
                continue
            lab.until(is_missing, "the input to time out")
            if policy == "drop":
                lab.until_agreed(30, "bcd")
            else:
                lab.until(lambda: not any(lab.latest(robot).agreed for robot in FOUR))
            # By now the client has sent its input again, which must not count.
            so_far = len(lab.agreements["a"])
            lab.until(lambda so_far=so_far: len(lab.agreements["a"]) > so_far + 1)
            assert is_missing()
    assert "past the fleet's bound" in lab.latest("a").detail
    status = own_diagnostics()[-1]
    assert "past the fleet's bound" in status.message and status.level == DiagnosticStatus.WARN
    assert "4321" not in f"{lab.latest('a').detail} {status}"
    assert "4321.5" not in lab.robots["a"].log

"""Putting a whole input together from those of the quantities."""

from input_support import GOOD, Feed
from quantity_support import YARD, fleet_with

from consensus_ros.runtime.latest_inputs import LatestInputs


def latest(timeout_s=0, stored=None):
    return Feed(LatestInputs(fleet_with(YARD), timeout_s, stored))


def test_a_robot_takes_part_once_it_has_every_quantity_and_until_one_times_out():
    feed = latest(5)
    assert feed.take("battery", [1], -7, now=0) is None
    assert feed.inputs.lacking(0) == ["dock", "load"]
    feed.take("dock", [2], 2**62, now=2)
    whole = feed.take("load", [3, 1], 0, now=3)
    assert (whole.values, whole.expires_at) == ([1, 2, 3, 1], 5)
    assert feed.inputs.stamps(whole.tag) == [-7, 2**62, 0]
    assert feed.take("dock", [0], 9, now=6) is None
    assert feed.inputs.lacking(6) == ["battery"]
    assert feed.inputs.remarks(6, True) == ["the last one for battery is older than input_timeout"]


def test_a_refusal_loses_no_input_and_the_file_fills_the_gaps():
    feed = latest(stored=(50, 0, 5, 1))
    assert [one.values for one in feed.resume()] == [[50, 0, 5, 1]]
    assert not feed.inputs.lacking(0)
    assert feed.take("dock", [2], 1).values == [50, 2, 5, 1]
    assert feed.take("dock", [7], 2) is feed.take("", [1, 7, 1, 1], 3) is None
    assert "for dock is an unknown choice" in feed.inputs.refusal
    assert feed.refused() == [("dock", 2), ("", 3)]
    assert feed.take("battery", GOOD["battery"], 4).values == [30, 2, 5, 1]
    assert feed.take("", [1, 1, 1, 1], 5).values == [1, 1, 1, 1]
    assert not feed.inputs.refusal and feed.inputs.refusals == 2


def test_a_repeat_of_the_later_input_counts_though_the_earlier_came_late():
    feed = latest()
    feed.take("", [1, 1, 1, 1], 1, now=0.05)
    assert feed.take("", [2, 2, 2, 1], 2, now=1, age_s=0.99).values[0] == 2

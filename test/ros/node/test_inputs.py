"""Putting a whole input together from those of the quantities."""

import json

from quantity_support import YARD, fleet_with

from consensus_ros.ros.node.inputs import Inputs

GOOD = {"battery": [30], "dock": [1], "load": [10, 1]}


def fill(inputs, stamp, now=0):
    return [inputs.take(name, values, stamp, 0, now) for name, values in GOOD.items()]


def test_a_robot_takes_part_once_it_has_every_quantity_and_until_one_times_out():
    inputs = Inputs(fleet_with(YARD), 5, None)
    assert inputs.take("battery", [1], -7, 0, now=0) is None
    assert inputs.remarks(0, is_waiting=True) == ["there is none for dock and load"]
    inputs.take("dock", [2], 2**62, 0, now=2)
    whole = inputs.take("load", [3, 1], 0, 0, now=3)
    assert (list(whole.values), whole.expires_at) == ([1, 2, 3, 1], 5)
    assert inputs.stamps(whole.tag) == [-7, 2**62, 0]
    assert inputs.take("dock", [0], 9, 0, now=6) is None
    assert inputs.remarks(6, True) == ["the last one for battery is older than input_timeout"]


def test_a_refusal_loses_no_input_and_the_file_fills_the_gaps():
    inputs = Inputs(fleet_with(YARD), 0, (50, 0, 5, 1))
    assert inputs.resume(0) is None
    assert list(inputs.take("dock", [2], 1, 0, 0).values) == [50, 2, 5, 1]
    assert inputs.take("dock", [7], 2, 0, 0) is inputs.take("", [1, 7, 1, 1], 3, 0, 0) is None
    assert "for dock is an unknown choice" in inputs.refusal
    assert list(inputs.take("battery", [9], 4, 0, 0).values) == [9, 2, 5, 1]
    assert list(inputs.take("", [1, 1, 1, 1], 5, 0, 0).values) == [1, 1, 1, 1]
    assert not inputs.refusal and inputs.refusals == 2


def test_a_step_takes_one_new_input_of_each_quantity_in_order():
    inputs = Inputs(fleet_with(YARD, wait_for="all"), 0, None)
    for stamp, level in ((1, 10), (1, 10), (2, 20), (1, 99)):
        assert inputs.take("battery", [level], stamp, 0, 0) is None
    assert "older" in inputs.take_warning()
    steps = [fill(inputs, stamp)[-1] for stamp in (0, 0, 0)]
    assert [step.values[0] for step in steps] == [10, 20, 30]
    inputs.note_result(steps[0].tag)
    assert inputs.resume(0) == steps[1:]


def test_all_that_waits_survives_a_new_process_image():
    fleet = fleet_with(YARD, wait_for="all")
    old, new = Inputs(fleet, 0, None), Inputs(fleet, 0, None)
    first = fill(old, 1)[-1]
    old.take("battery", [20], 2, 0, 0)
    new.restore(json.loads(json.dumps(old.to_note())))
    assert [one.tag for one in new.resume(0)] == [first.tag]
    second = fill(new, 2)[-1]
    assert second.values[0] == 20 and second.tag > first.tag


def test_a_whole_input_is_one_step_and_a_step_that_lacks_a_quantity_says_so():
    inputs = Inputs(fleet_with(YARD, wait_for="all"), 0, (50, 0, 5, 1))
    inputs.take("battery", [10], 1, 0, now=0)
    assert list(inputs.take("", [1, 1, 1, 1], 2, 0, now=0).values) == [1, 1, 1, 1]
    assert [one.values[0] for one in inputs.resume(0)] == [50, 1]
    assert inputs.remarks(1, False) == []
    assert inputs.remarks(3, False) == ["the next step lacks an input for dock and load"]


def test_a_repeat_of_the_later_input_counts_though_the_earlier_came_late():
    inputs = Inputs(fleet_with(YARD), 0, None)
    inputs.take("", [1, 1, 1, 1], 1, 0, now=0.05)
    assert inputs.take("", [2, 2, 2, 1], 2, 0.99, now=1).values[0] == 2

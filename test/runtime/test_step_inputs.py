"""Which messages make a robot's steps, and where they leave a gap."""

import json
from itertools import permutations

import pytest
from input_support import GOOD, Feed
from quantity_support import YARD, fleet_with

from consensus_ros.fleet.file import make_fleet
from consensus_ros.fleet.limits import MAX_INPUTS_AHEAD
from consensus_ros.runtime.input_marks import Origin, read_input, write_input
from consensus_ros.runtime.step_inputs import StepInputs

SCALAR = make_fleet(fleet="f", robots=list("abc"), protocol="direct", wait_for="all", bound=100)
EMPTY_QUEUES = {"queues": {name: [] for name in YARD}}  # `restore` adds to those that are there.
HOUR = 3600 * 10**9


def yard(stored=None):
    return Feed(StepInputs(fleet_with(YARD, wait_for="all"), stored))


def scalar():
    return Feed(StepInputs(SCALAR, None))


def fill(feed, stamp, **other):
    return [feed.take(name, values, stamp) for name, values in {**GOOD, **other}.items()][-1]


def send(feed, number, client="one", after=0):
    return feed.take("", [number], 1000 + number, origin=Origin(client, number, after))


def gaps(feed):
    return [one.follows_a_gap for one in feed.given]


def test_a_step_takes_one_new_input_of_each_quantity_in_order():
    feed = yard()
    for stamp, level in ((1, 10), (1, 10), (2, 20), (1, 10)):
        assert feed.take("battery", [level], stamp) is None
    steps = [fill(feed, 0) for _ in range(3)]
    assert [step.values[0] for step in steps] == [10, 20, 30] and not any(gaps(feed))
    feed.count(steps[0], epoch=7)
    assert [one.tag for one in feed.resume()] == [one.tag for one in steps[1:]]
    assert (feed.followed, gaps(feed)) == ([7], [True, False])


def test_a_whole_input_is_one_step_and_a_step_that_lacks_a_quantity_says_so():
    feed = yard((50, 0, 5, 1))
    feed.take("battery", [10], 1)
    assert feed.take("", [1, 1, 1, 1], 2).values == [1, 1, 1, 1]
    assert [one.values[0] for one in feed.resume()] == [50, 1]
    assert feed.inputs.remarks(1, False) == []
    assert feed.inputs.remarks(3, False) == ["the next step lacks an input for dock and load"]


@pytest.mark.parametrize("name", YARD)
def test_a_step_is_refused_whole_and_a_repeat_of_the_refused_input_costs_no_other(name):
    feed = yard()
    assert fill(feed, 1, **{name: [-1000] * len(GOOD[name])}) is None
    feed.take(name, [-1000] * len(GOOD[name]), 1)
    assert sorted(feed.refused()) == [(one, 1) for one in sorted(YARD)]
    assert feed.inputs.stamps(fill(feed, 2).tag) == [2, 2, 2]
    assert gaps(feed) == [True]


def test_a_refused_input_may_come_again_corrected():
    feed = scalar()
    assert feed.take("", [1000], 5) is None
    assert feed.take("", [10], 5).follows_a_gap


def test_a_quantity_that_runs_too_far_ahead_leaves_a_gap():
    feed = yard()
    for stamp in range(1, MAX_INPUTS_AHEAD + 2):
        feed.take("battery", [stamp], stamp)
    assert feed.refused() == [("battery", 1)]
    assert fill(feed, 0).follows_a_gap


@pytest.mark.parametrize("is_active", [False, True])
def test_the_oldest_inputs_are_skipped_and_the_gap_outlives_the_agent(is_active):
    feed = scalar()
    feed.inputs.attach(feed if is_active else None, 0)
    for stamp in range(1, 41):
        feed.take("", [stamp], stamp)
    assert [one.values for one in feed.resume()] == [[stamp] for stamp in range(24, 41)]
    assert gaps(feed) == [True] + [False] * MAX_INPUTS_AHEAD
    assert len(feed.refused()) == 23


def test_a_new_client_and_a_number_that_is_left_out_are_gaps_and_a_repeat_is_nothing():
    feed = scalar()
    for number, client in ((0, "one"), (1, "one"), (1, "one"), (3, "one"), (0, "two"), (1, "two")):
        send(feed, number, client)
    assert send(feed, 3, "one") is None
    assert gaps(feed) == [False, False, True, True, False]


def test_inputs_that_another_node_has_served_are_not_summed_again():
    feed = scalar()
    feed.count(send(feed, 0), epoch=4)
    assert not send(feed, 1, after=4).follows_a_gap
    send(feed, 2, after=9)
    assert send(feed, 3, after=10).follows_a_gap and feed.followed == [9, 10]
    assert [one.values for one in feed.resume()] == [[3]]


@pytest.mark.parametrize("client", [False, True])
@pytest.mark.parametrize("fate", ["skipped", "lost", "returned"])
def test_only_an_input_that_was_returned_may_come_again(fate, client):
    feed = scalar()
    origin = Origin("one", 0, 0) if client else None
    given = feed.take("", [1], 5, origin=origin)
    for _ in range((1 + MAX_INPUTS_AHEAD) * (fate == "skipped")):
        feed.take("", [2], 0)
    if fate == "lost":
        feed.lose(given)
    elif fate == "returned":
        feed.return_inputs()
    assert bool(feed.take("", [1], 5, now=1, origin=origin)) == (fate == "returned")
    assert bool(feed.refused()) == (fate != "returned")


def test_a_lost_input_is_named_until_the_next_and_the_same_values_again_draw_a_warning():
    feed = scalar()
    feed.lose(feed.take("", [1], 5))
    assert feed.take("", [1], 5, now=100) is None
    (remark,) = feed.inputs.remarks(100, False)
    assert "give the next step's input" in remark
    assert feed.take("", [1], 6, now=100) and not feed.inputs.remarks(200, False)
    assert "the same as one that is in no step" in feed.inputs.take_warning()


@pytest.mark.parametrize("stamps", [(1, HOUR, 2, 3), (1, 2, 1, 2)], ids=["future", "loop"])
@pytest.mark.parametrize("is_sample", [False, True])
def test_stamps_that_go_back_stop_no_step_and_are_named(stamps, is_sample):
    feed = scalar()
    for place, stamp in enumerate(stamps):
        feed.count(feed.take("", [place], stamp, 3 * place, is_sample=is_sample), place, 3 * place)
    assert gaps(feed) == [False, False, not is_sample, False]
    assert feed.inputs.remarks(9, False) == ["an input's stamp was older than the last one's"]
    assert feed.inputs.remarks(60, False) == []


def test_a_stamp_that_stands_still_is_named_and_a_repeat_that_crossed_its_result_is_not():
    feed = scalar()
    first, second = feed.take("", [1], 5), feed.take("", [2], 6)
    feed.count(first, 1), feed.count(second, 2)
    assert feed.take("", [1], 5, now=0.1) is None and not feed.inputs.remarks(0.1, False)
    assert feed.take("", [3], 6, now=9) is None
    assert "repeat the stamp of an earlier step" in feed.inputs.remarks(9, False)[0]


def test_after_a_refused_step_every_quantity_is_lacking_until_it_comes_again():
    feed = yard()
    assert fill(feed, 1, dock=[7]) is None
    feed.take("dock", [1], 2)
    assert feed.inputs.lacking(0) == ["battery", "load"]
    assert not scalar().inputs.lacking(0)


def test_a_refused_sample_costs_no_step():
    feed = yard()
    feed.take("battery", [1000], 1, is_sample=True)
    assert not fill(feed, 2).follows_a_gap and not feed.refused()


def test_all_that_waits_survives_a_new_process_image():
    old, new = yard(), yard()
    old.count(fill(old, 1), epoch=3)
    second = fill(old, 2)
    old.take("battery", [20], 3)
    new.inputs.restore(json.loads(json.dumps(old.inputs.save())))
    assert [one.tag for one in new.resume()] == [second.tag] and new.followed == [3]
    assert fill(new, 2) is None
    third = fill(new, 4)
    assert third.values[0] == 20 and third.tag > second.tag


@pytest.mark.parametrize("origin", [None, Origin("f00d", 3, 2**62), Origin("f00d", 0, 0, True)])
@pytest.mark.parametrize("age_s", [None, 1.5])
def test_a_frame_id_gives_back_what_was_written(origin, age_s):
    assert read_input(write_input(origin, age_s)) == (origin, age_s or 0)
    assert write_input(None, 1.5) == "age=1.500" and read_input("base_link") == (None, 0)


def send_part(feed, name, client, number, stamp):
    return feed.take(name, GOOD[name], stamp, origin=Origin(client, number, 0))


@pytest.mark.parametrize("order", permutations(GOOD))
def test_half_a_step_of_a_program_that_has_died_is_in_no_step_of_the_next(order):
    feed = yard()
    for name in GOOD:
        send_part(feed, name, "first_", 0, 1)
    send_part(feed, "battery", "first_", 1, 2)
    for number in range(2):
        step = [send_part(feed, name, "second_", number, 3 + number) for name in order][-1]
        assert feed.inputs.stamps(step.tag) == [3 + number] * 3
    assert gaps(feed) == [False, True, False] and feed.refused() == [("battery", 2)]


@pytest.mark.parametrize("order", permutations(GOOD))
@pytest.mark.parametrize("left", [1, 3])
@pytest.mark.parametrize("dies_twice", [False, True])
def test_a_program_that_dies_in_its_first_step_leaves_the_next_aligned(order, left, dies_twice):
    feed = yard()
    for name in GOOD if dies_twice else ():
        send_part(feed, name, "first_", 0, 1)
    for number in range(left):
        send_part(feed, "battery", "second_", number, 2 + number)
    for name in order:
        for number in range(left + 1):
            send_part(feed, name, "third_", number, 10 + number)
            feed.inputs.restore(json.loads(json.dumps(feed.inputs.save())) | EMPTY_QUEUES)
    assert feed.inputs.stamps(feed.given[-1].tag) == [10 + left] * 3
    mixed = [len(set(feed.inputs.stamps(one.tag))) > 1 for one in feed.given]
    assert not any(mixed) or feed.given[-1].follows_a_gap


@pytest.mark.parametrize("order", permutations(GOOD))
def test_the_rest_of_a_step_that_an_earlier_node_has_answered_in_part_is_refused(order):
    feed = yard()
    for name in order:
        values = [] if name == "battery" else GOOD[name]
        feed.take(name, values, 1, age_s=1, origin=Origin("first_", 0, 0))
    assert sorted(feed.refused()) == [("dock", 1), ("load", 1)]
    step = [send_part(feed, name, "first_", 1, 2) for name in order][-1]
    assert feed.inputs.stamps(step.tag) == [2, 2, 2] and gaps(feed) == [True]


@pytest.mark.parametrize("other", [Origin("first_", 5, 7), Origin("second_", 4, 7)])
def test_a_spent_input_costs_no_input_of_another_step_or_program(other):
    feed = yard()
    feed.take("battery", [], 1, age_s=1, origin=Origin("first_", 4, 7))
    feed.take("dock", [1], 2, age_s=1, origin=other)
    assert not feed.refused() and feed.inputs.lacking(0) == ["battery", "load"]


def test_a_spent_input_ends_the_step_of_a_client_that_has_missed_the_last_result():
    feed = yard()
    feed.take("battery", [], 1, age_s=1, origin=Origin("first_", 4, 7))
    feed.take("dock", [1], 2, age_s=1, origin=Origin("first_", 4, 6))
    assert feed.refused() == [("dock", 2)]


@pytest.mark.parametrize("order", permutations(GOOD))
def test_a_refused_input_takes_none_of_the_next_step_with_it_if_its_own_was_lost(order):
    feed = yard()
    send_part(feed, "load", "first_", 0, 1)
    feed.take("dock", [7], 1, origin=Origin("first_", 0, 0))
    step = [send_part(feed, name, "first_", 1, 2) for name in order][-1]
    assert feed.inputs.stamps(step.tag) == [2, 2, 2] and gaps(feed) == [True]


def test_a_spent_input_is_no_news_to_the_node_that_has_refused_it():
    feed = yard()
    for values, age_s in (([1000], 0), ([], 1)):
        feed.take("battery", values, 1, age_s=age_s, origin=Origin("first_", 0, 0))
    for number, names in enumerate((["dock", "load"], GOOD)):
        step = [send_part(feed, name, "first_", number, 1 + number) for name in names][-1]
    assert feed.inputs.stamps(step.tag) == [2, 2, 2]


def test_an_input_that_is_shared_is_not_skipped():
    feed = scalar()
    send(feed, 0)
    feed.has_shared_input = True
    for number in range(1, MAX_INPUTS_AHEAD + 2):
        send(feed, number)
    kept = [(one.values, one.follows_a_gap) for one in feed.resume()]
    assert kept[:3] == [([0], False), ([2], True), ([3], False)]


def test_a_gap_and_a_lost_input_outlive_the_process_image():
    old, new = yard(), yard()
    old.lose(fill(old, 1))
    fill(old, 2, dock=[7])
    new.inputs.restore(json.loads(json.dumps(old.inputs.save())))
    assert fill(new, 3).follows_a_gap
    assert "the same as one that is in no step" in new.inputs.take_warning()


def test_an_input_that_the_agent_has_shared_is_not_refused_when_another_node_has_served():
    feed = scalar()
    send(feed, 0)
    feed.has_shared_input = True
    send(feed, 1, after=9)
    assert feed.followed == [9] and not feed.refused()
    assert [one.values for one in feed.resume()] == [[0], [1]]


def test_one_of_several_programs_restarts_and_the_inputs_of_the_others_stay():
    feed = yard()
    for number, names in enumerate((GOOD, ["battery", "dock"])):
        for name in names:
            send_part(feed, name, f"{name}_", number, 1 + number)
    send_part(feed, "dock", "restarted_", 0, 3)
    assert feed.inputs.stamps(send_part(feed, "load", "load_", 1, 2).tag) == [2, 3, 2]
    assert feed.refused() == [("dock", 2)]


@pytest.mark.parametrize("by_the_agent", [False, True])
def test_every_input_that_is_returned_may_come_again_or_is_refused(by_the_agent):
    feed = scalar()
    for number in range(3):
        send(feed, number)
    if by_the_agent:
        feed.return_inputs()
    else:
        send(feed, 3, after=9)
    refused = [stamp - 1000 for _, stamp in feed.refused()]
    assert refused + [number for number in range(3) if send(feed, number)] == [0, 1, 2]


@pytest.mark.parametrize("order", permutations(GOOD))
def test_inputs_of_one_client_are_paired_by_number_if_a_topic_has_lost_some(order):
    feed = yard()
    for name in order:
        for number in range(2 * (name == "dock"), 4):
            send_part(feed, name, "first_", number, 10 + number)
    assert [feed.inputs.stamps(one.tag) for one in feed.given] == [[12] * 3, [13] * 3]
    assert gaps(feed) == [True, False]
    assert {stamp for _, stamp in feed.refused()} == {10, 11}


def test_a_spent_input_costs_nothing_of_the_clients_that_follow():
    feed = yard()
    feed.take("battery", [], 1, age_s=1, origin=Origin("first_a", 0, 0))
    for stamp, client in enumerate(("first_b", "first_c"), 2):
        step = [send_part(feed, name, client, 0, stamp) for name in GOOD][-1]
        assert feed.inputs.stamps(step.tag) == [stamp] * 3
    assert not feed.refused()


def test_a_client_that_is_opened_for_each_step_is_paired_with_those_that_stay():
    feed = yard()
    for number in range(3):
        for name in ("battery", "load"):
            send_part(feed, name, "first_0", number, 1 + number)
        step = send_part(feed, "dock", f"first_{number}", 0, 1 + number)
        assert feed.inputs.stamps(step.tag) == [1 + number] * 3
    assert not feed.refused()


def test_an_input_that_its_client_marks_follows_a_gap():
    feed = scalar()
    for number in range(3):
        feed.take("", [1], 1 + number, origin=Origin("one", number, 0, number == 1))
    assert gaps(feed) == [False, True, False]


@pytest.mark.parametrize("after, is_refused", [(6, True), (7, False)])
def test_a_spent_input_ends_its_step_for_a_client_with_another_name_too(after, is_refused):
    feed = yard()
    feed.take("dock", [1], 2, age_s=1, origin=Origin("first_a", 9, after))
    feed.take("load", [5, 1], 2, age_s=1, origin=Origin("second_a", 9, 6))
    feed.take("battery", [], 1, age_s=1, origin=Origin("first_b", 0, 7))
    assert feed.refused() == [("dock", 2)] * is_refused


def test_a_client_that_has_been_replaced_ends_no_step_of_the_new_ones():
    feed = yard()
    for name in ("battery", "dock"):
        send_part(feed, name, "first_b", 0, 2)
    feed.take("battery", [], 1, age_s=1, origin=Origin("first_a", 3, 7))
    assert send_part(feed, "load", "first_b", 0, 2) and not feed.refused()


@pytest.mark.parametrize("is_whole", [(True, True, False, False), (False, False, True, True)])
def test_a_program_that_uses_other_topics_than_the_last_leaves_a_gap(is_whole):
    feed = yard()
    for stamp, whole in enumerate(is_whole, 1):
        feed.take("", [1, 1, 1, 1], stamp) if whole else fill(feed, stamp)
    assert gaps(feed) == [False, False, True, False]


def test_a_spent_input_that_is_repeated_ends_one_step_only():
    feed = yard()
    for number in (9, 10):
        feed.take("dock", [1], number, age_s=1, origin=Origin("first_a", number, 6))
        feed.take("battery", [], 1, age_s=1, origin=Origin("first_b", 0, 7))
    assert feed.refused() == [("dock", 9)]

"""What `check` says of `masks: fleet`, `rejoin_timeout` and `cohorts`."""

import json

import pytest
import yaml
from cli_support import check
from direct_support import line, star

RING, AUTO = {"masks": "fleet", "topology": "ring"}, {"masks": "fleet", "topology": "auto"}


@pytest.fixture
def checked(tmp_path):
    def run(size, **settings):
        path, robots = tmp_path / "fleet.yaml", [f"r{at}" for at in range(size)]
        path.write_text(
            yaml.safe_dump({"fleet": "f", "robots": robots, "protocol": "direct", **settings})
        )
        return json.loads(check(path, "--json").stdout), " ".join(check(path).stdout.split())

    return run


@pytest.mark.parametrize("graph", [line(6), star(6), RING])
def test_under_wait_any_graph_tolerates_all_but_two_and_draws_no_warning(checked, graph):
    facts, text = checked(6, **graph)
    assert (facts["tolerated_colluders"], facts["cut_robots"], facts["warnings"]) == (4, [], [])
    assert "no 4 robots together learn more than the average" in text and "Advice" not in text


@pytest.mark.parametrize(("size", "colluders"), [(3, 1), (33, 31), (34, 31), (200, 31)])
def test_a_large_fleet_tolerates_31(checked, size, colluders):
    assert checked(size, **line(size))[0]["tolerated_colluders"] == colluders


def test_under_auto_the_tolerance_follows_the_number_that_are_on(checked):
    facts, text = checked(40, **AUTO)
    by_size = {one["most"]: one["tolerated_colluders"] for one in facts["attendance"]}
    assert (by_size[3], by_size[20], by_size[40]) == (1, 18, 31)
    assert "tolerates n - 2, or 31 if that is less" in text


def test_under_drop_it_names_who_can_cut_robots_off_and_subtract(checked):
    facts, text = checked(5, **line(5), on_link_loss="drop", rejoin_timeout=30)
    assert facts["cut_robots"] == ["r1", "r2", "r3"]
    assert "A cut robot alone (r1, r2 and r3)" in text and "only delays that" in text
    assert "2 robots together, or a jammer" in checked(5, **RING, on_link_loss="drop")[1]
    facts, _ = checked(5, **line(5), on_link_loss="drop", min_participants=5)
    assert (facts["cut_robots"], facts["warnings"]) == ([], [])


@pytest.mark.parametrize(
    ("size", "words"),
    [(2, "each robot so learns the other's input"), (3, "2 robots of a cohort of 3")],
)
def test_it_lists_the_cohorts_and_says_what_they_leave(checked, size, words):
    facts, text = checked(6, **AUTO, cohorts=size)
    assert [len(one) for one in facts["cohorts"]] == [size] * (6 // size)
    assert words in text and "hides an input that changes alone" in text


@pytest.mark.parametrize("settings", [AUTO, {"topology": "auto"}, {"on_link_loss": "drop"}])
def test_it_warns_where_rejoin_timeout_is_missing(checked, settings):
    assert "There is no rejoin_timeout" in checked(6, **settings)[1]
    assert "There is no rejoin_timeout" not in checked(6, **settings, rejoin_timeout=30)[1]


def test_it_says_that_no_sum_waits_for_a_robot_without_a_name(checked):
    _, text = checked(0, robots="any", masks="fleet", rejoin_timeout=30)
    assert "no sum waits for a robot that nobody has heard yet" in text


def test_it_advises_fleet_masks_only_where_they_can_be_set(checked):
    assert "Set `masks: fleet`" in checked(6)[1]
    assert "masks: fleet" not in checked(6, protocol="private")[1]


def test_the_smallest_sum_is_one_of_whole_cohorts(checked):
    assert "A sum may have only 4 robots" in checked(8, **AUTO, cohorts=4)[1]
    for settings in ({"cohorts": 3, "min_participants": 4}, {"cohorts": 4}):
        found, text = checked(6, **AUTO, **settings)
        assert found["warnings"] == [
            "With these cohorts, there is no result while any robot is missing."
        ]
        assert "agrees only once all are" in text


def test_under_step_timeout_it_says_what_steps_reveal_and_when_they_can_split(checked):
    steps = {"topology": "ring", "wait_for": "all", "step_timeout": 5}
    facts, text = checked(6, **steps, dimension=200_000)
    assert "or 5 s after 3 were" in text and "1.6 MB as words" in text
    roughly, split = facts["warnings"]
    assert "a robot's input roughly" in roughly and "min_participants to 4" in split
    assert len(checked(6, **steps, min_participants=4)[0]["warnings"]) == 1

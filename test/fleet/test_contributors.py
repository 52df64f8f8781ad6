"""The keys that say who is in a sum, the function that chooses, and the graph of the masks."""

from itertools import combinations
from random import Random

import networkx as nx
import pytest
from cli_support import check, fleet_file
from direct_support import direct_fleet

from consensus_ros.errors import BadInput, FleetWarning
from consensus_ros.fleet.contributors import choose_contributors
from consensus_ros.fleet.file import load_fleet, make_fleet
from consensus_ros.fleet.graphs.mask_graph import mask_partners

DROP = "protocol: direct\non_link_loss: drop\n"


def test_fleet_masks_lower_min_neighbors_and_keep_two_robots_from_summing_alone():
    fleet = direct_fleet(5, masks="fleet", on_link_loss="drop")
    assert (fleet.min_neighbors, fleet.min_participants) == (1, 3)
    assert choose_contributors(fleet, ["r3", "r1"]) == ()
    assert choose_contributors(fleet, ["r3", "r1", "r0"]) == ("r0", "r1", "r3")


def test_two_robots_may_have_fleet_masks_and_are_warned():
    with pytest.warns(FleetWarning, match="each then learns the other's input"):
        fleet = make_fleet(fleet="f", robots=["a", "b"], protocol="direct", masks="fleet")
    assert choose_contributors(fleet, "ab") == ("a", "b")


def test_under_wait_the_contributors_are_all_or_none():
    fleet = direct_fleet(5, masks="fleet")
    assert choose_contributors(fleet, fleet.robots) == fleet.robots
    assert choose_contributors(fleet, fleet.robots[1:]) == ()


@pytest.mark.parametrize("size", range(3, 12))
def test_cohorts_are_dealt_whatever_the_order_of_the_roster_and_count_only_whole(size):
    names = [f"r{at}" for at in range(size)]
    settings = {"fleet": "f", "protocol": "direct", "topology": "auto", "cohorts": 3}
    fleet = make_fleet(robots=names, **settings)
    assert (
        fleet.has_fleet_masks and fleet.digest == make_fleet(robots=names[::-1], **settings).digest
    )
    assert sorted(name for one in fleet.cohorts for name in one) == sorted(names)
    assert len(fleet.cohorts) == size // 3 and min(map(len, fleet.cohorts)) >= 3
    for missing in combinations(names, 2):
        whole = [name for one in fleet.cohorts if set(one).isdisjoint(missing) for name in one]
        assert choose_contributors(fleet, set(names) - set(missing)) == tuple(sorted(whole))


@pytest.mark.parametrize("cohorts", ["[[d, b], [c, a]]", "\n  - [a, c]\n  - [b, d]", "2"])
def test_cohorts_may_be_listed_in_any_order(tmp_path, cohorts):
    fleet = load_fleet(fleet_file(tmp_path, f"{DROP}cohorts: {cohorts}"))
    assert fleet.cohorts == (("a", "c"), ("b", "d"))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("masks: fleet", "needs `protocol: direct`"),
        ("on_link_loss: drop\nrejoin_timeout: 5", "needs `protocol: direct`"),
        ("cohorts: 2", "needs `protocol: direct`"),
        ("protocol: direct\nmasks: all", "The choices are links and fleet"),
        ("protocol: direct\nrejoin_timeout: 5", "waits for a missing robot without end"),
        (f"{DROP}rejoin_timeout: -1", "outside the limits"),
        (f"{DROP}cohorts: 2\nmasks: links", "cohorts need `masks: fleet`"),
        (f"{DROP}cohorts: 1", "outside the limits"),
        (f"{DROP}cohorts: 5", "only 4 robots"),
        (f"{DROP}cohorts: [[a, b], [c, e]]", "'e'"),
        (f"{DROP}cohorts: [[a, b], [b, c, d]]", "b is repeated"),
        (f"{DROP}cohorts: [[a, b, c]]", "no cohort has d"),
        (f"{DROP}cohorts: [[a, b, c], [d]]", "fewer than two"),
        (f"{DROP}cohorts: [a, b, c, d]", "lists of names"),
    ],
)
def test_a_setting_that_does_not_fit_gets_one_line_and_status_2(tmp_path, settings, words):
    done = check(fleet_file(tmp_path, settings))
    (message,) = done.stderr.splitlines()
    assert done.returncode == 2 and words in message
    assert f"line {2 + len(settings.splitlines())}" in message


def test_cohorts_need_a_roster():
    with pytest.raises(BadInput, match="List the robots"):
        make_fleet(fleet="f", robots="any", protocol="direct", cohorts=3)


def test_each_key_enters_the_digest_unless_it_has_its_default():
    def digest(**settings):
        return direct_fleet(
            on_link_loss="drop", min_neighbors=2, min_participants=3, **settings
        ).digest

    assert digest() == digest(masks="links", rejoin_timeout=0, cohorts=None)
    others = [{"masks": "fleet"}, {"rejoin_timeout": 1}, {"cohorts": 2}, {"cohorts": 3}]
    assert len({digest(), *(digest(**one) for one in others)}) == 5


@pytest.mark.parametrize("size", [3, 33, 34, 60])
def test_masks_are_mutual_and_no_31_robots_split_the_others(size):
    names = [f"r{at}" for at in range(size)]
    fleet = make_fleet(fleet="f", robots="any", protocol="direct", masks="fleet")
    partners = {name: mask_partners(fleet, names, name) for name in names}
    assert all(name in partners[peer] for name in names for peer in partners[name])
    assert {len(set(peers)) for peers in partners.values()} == {min(size - 1, 32)}
    graph = nx.Graph(partners)
    for one, other in (Random(seed).sample(names, 2) for seed in range(10)):
        assert nx.node_connectivity(graph, one, other) == min(size - 1, 32)

from itertools import combinations

import networkx as nx
import numpy as np
import pytest

from consensus_ros.fleet.file import make_fleet
from consensus_ros.fleet.graphs import topologies
from consensus_ros.fleet.graphs.cuts import smallest_cut
from consensus_ros.fleet.graphs.exposure import assess

pytestmark = pytest.mark.filterwarnings("ignore::consensus_ros.errors.FleetWarning")


def named(count, **keys):
    return make_fleet(fleet="f", robots=[f"r{place}" for place in range(count)], **keys)


def fleet_of(graph):
    edges = [(f"r{one}", f"r{other}") for one, other in graph.edges]
    return named(len(graph), edges=edges, min_neighbors=1)


def random_graphs():
    for seed in range(150):
        clusters = nx.stochastic_block_model([6, 7], [[0.85, 0.12], [0.12, 0.85]], seed=seed)
        for graph in (clusters, nx.random_geometric_graph(24, 0.4, seed=seed)):
            if nx.is_connected(graph):
                yield graph


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"topology": "ring"}, nx.cycle_graph(6)),
        ({"topology": "line"}, nx.path_graph(6)),
        ({"topology": "star"}, nx.star_graph(5)),
        ({"topology": "complete"}, nx.complete_graph(6)),
        ({"degree": 8}, nx.complete_graph(6)),
        ({"topology": "grid", "columns": 3}, nx.ladder_graph(3)),
    ],
)
def test_named_topologies(keys, expected):
    assert named(6, min_neighbors=1, **keys).edges == fleet_of(expected).edges


@pytest.mark.parametrize("degree", [2, 3, 4, 5, 8, 32])
def test_regular_graphs_are_regular_and_keep_the_ring(degree):
    for count in (6, 7, 10, 34, 35, 100):
        if count * degree % 2 == 0:
            links = topologies.regular(count, degree)
            assert {links for _, links in nx.Graph(links).degree} == {min(degree, count - 1)}
            assert set(topologies.ring(count)) <= set(links)


def test_the_regular_graph_ignores_the_order_of_robots():
    fleet = named(20)
    assert make_fleet(fleet="f", robots=fleet.robots[::-1]).digest == fleet.digest


@pytest.mark.parametrize("count", [30, 100, 300])
def test_the_regular_graph_mixes_like_a_random_one(count):
    def gap(graph):
        return 4 - np.linalg.eigvalsh(nx.to_numpy_array(graph))[-2]

    random = np.median([gap(nx.random_regular_graph(4, count, seed)) for seed in range(5)])
    assert gap(nx.Graph(topologies.regular(count, 4))) > 0.85 * random


def test_cuts_agree_with_networkx():
    below_least_degree = 0
    for graph in random_graphs():
        cut = smallest_cut({robot: list(graph[robot]) for robot in graph})
        assert len(cut) == nx.node_connectivity(graph)
        assert not nx.is_connected(graph.subgraph(set(graph) - cut))
        below_least_degree += len(cut) < min(degree for _, degree in graph.degree)
    assert below_least_degree > 30


def test_a_cut_through_the_weakest_robot_is_found():
    graph = nx.disjoint_union(nx.complete_graph(6), nx.complete_graph(6))
    graph.add_edges_from((12, peer) for peer in (0, 1, 6, 7))
    assert smallest_cut(fleet_of(graph).neighbors) == {"r12"}


def test_a_ring_tolerates_one_colluder_and_no_failure():
    exposure = assess(named(6, topology="ring"))
    assert (exposure.tolerated_colluders, exposure.tolerated_failures) == (1, 0)
    assert exposure.cut_robots == ()
    assert exposure.all_coalitions_listed
    assert len(exposure.coalitions) == 9
    assert exposure.coalitions[0] == (("r1", "r5"), ("r0",))


def test_a_complete_graph_falls_only_to_all_the_others():
    exposure = assess(named(5, topology="complete"))
    assert (exposure.tolerated_colluders, exposure.suggested_links) == (3, ())
    assert [len(members) for members, _ in exposure.coalitions] == [4] * 5


def test_a_cut_robot_learns_a_partial_sum():
    exposure = assess(fleet_of(nx.Graph([(0, 1), (1, 2), (0, 2), (2, 3), (3, 4), (2, 4)])))
    assert (exposure.tolerated_colluders, exposure.cut_robots) == (0, ("r2",))
    assert exposure.coalitions == ((("r2",), ("r0", "r1")),)


def test_suggested_links_are_new_and_do_what_is_claimed():
    claims = []
    for graph in [nx.cycle_graph(40), nx.star_graph(5), *list(random_graphs())[:40]]:
        fleet = fleet_of(graph)
        exposure = assess(fleet)
        assert not set(exposure.suggested_links) & set(fleet.edges)
        better = nx.node_connectivity(nx.Graph(fleet.edges + exposure.suggested_links))
        claims.append(exposure.suggested_links_suffice)
        assert claims[-1] == (better > exposure.tolerated_colluders + 1)
    assert set(claims) == {True, False}


def test_tolerated_failures_are_exactly_those_that_force_no_withdrawal():
    fleet = named(9)
    graph, spare = nx.Graph(fleet.edges), assess(fleet).tolerated_failures

    def survives(count):
        rests = (graph.subgraph(set(graph) - set(lost)) for lost in combinations(graph, count))
        return all(len(nx.k_core(rest, fleet.min_neighbors)) == len(rest) for rest in rests)

    assert survives(spare)
    assert not survives(spare + 1)


def test_the_largest_fleet_is_assessed():
    exposure = assess(named(1000))
    assert (exposure.tolerated_colluders, exposure.all_coalitions_listed) == (3, False)
    assert len(exposure.coalitions[0].members) == 4


@pytest.mark.long
@pytest.mark.parametrize("least", [2, 3])
def test_every_robot_that_one_cut_forces_out_is_named_and_the_links_prevent_it(least):
    def leaves_alone(graph, robot, cheat):
        rest = nx.restricted_view(graph, [], [(robot, cheat)])
        core = nx.k_core(nx.Graph(rest), least)
        return robot not in core and len(core) > 0

    def assessed(graph):
        return assess(
            named(len(graph), edges=[*graph.edges], on_link_loss="drop", min_neighbors=least)
        )

    found = 0
    for seed in range(60):
        graph = nx.relabel_nodes(nx.gnm_random_graph(8, 7 * least, seed=seed), "r{}".format)
        if not nx.is_connected(graph) or min(dict(graph.degree).values()) < least:
            continue
        exposure = assessed(graph)
        forced = {one for one in graph if any(leaves_alone(graph, one, by) for by in graph[one])}
        assert forced <= set(exposure.can_be_forced_out)
        assert all(graph.degree[one] == least for one in exposure.can_be_forced_out)
        found += len(forced)
        graph.add_edges_from(exposure.links_against_forcing_out)
        assert assessed(graph).can_be_forced_out == ()
    assert found > 3


def test_nobody_is_forced_out_of_a_ring_or_under_wait():
    assert assess(named(6, topology="ring", on_link_loss="drop")).can_be_forced_out == ()
    assert assess(named(6, topology="grid", columns=3)).can_be_forced_out == ()

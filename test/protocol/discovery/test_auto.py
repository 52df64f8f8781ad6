"""`topology: auto`: whoever is switched on agrees."""

from dataclasses import replace
from random import Random

import networkx as nx
import pytest
from auto_support import auto_world, groups_of, links_of
from direct_support import agreed_world

from consensus_ros.crypto.identity import Authority
from consensus_ros.fleet.file import make_fleet
from consensus_ros.fleet.graphs.rings import ring_edges, tolerance_by_size
from consensus_ros.fleet.graphs.search import find_cuts
from consensus_ros.protocol.base.report import Overdue, Status
from consensus_ros.protocol.discovery import neighbor_selection
from consensus_ros.protocol.link.signer import Signer

TIMEOUT_S = 2


def settle(world, within_s=60):
    assert world.run_until(world.agreed_as_one, within_s), world.reports()


def at_rest(size, **options):
    world = auto_world(size, **options)
    settle(world)
    world.run_for(5 * TIMEOUT_S)
    return world


@pytest.mark.parametrize("loss", [0, 0.1])
@pytest.mark.parametrize(
    ("on", "size", "trials"),
    [
        (3, 12, 3),
        (8, 12, 3),
        *(
            pytest.param(*case, 20, marks=pytest.mark.long)
            for case in ((5, 12), (8, 12), (10, 20), (14, 20), (25, 50))
        ),
    ],
)
def test_any_robots_that_are_on_agree_as_one_group(on, size, trials, loss):
    for seed in range(trials):
        world = auto_world(size, on=Random(seed).sample(range(size), on), seed=seed)
        world.network.loss = loss
        settle(world)


def test_robots_that_start_together_reveal_no_partial_sum():
    world = at_rest(12)
    assert world.tracer.results == 12
    assert links_of(world) == set(world.fleet.edges)


@pytest.mark.parametrize("min_neighbors", [2, 5])
def test_the_rings_tolerate_what_check_says(min_neighbors):
    fleet = make_fleet(fleet="f", robots="any", protocol="direct", min_neighbors=min_neighbors)
    for count in (6, 7, 9, 30):
        graph = nx.Graph(ring_edges(fleet, [f"r{place}" for place in range(count)]))
        (span,) = (one for one in tolerance_by_size(fleet) if one.least <= count <= one.most)
        assert span.agrees and nx.node_connectivity(graph) > span.tolerated_colluders >= 3
        assert min(degree for _, degree in graph.degree) >= min_neighbors + span.tolerated_failures


def test_a_join_and_a_death_take_little_and_leave_the_links_of_the_rings():
    world = at_rest(13, on=range(12))
    before, lapses = links_of(world), []
    world.start("r12")

    def has_joined():
        lapses.extend(one for one in world.reports().values() if one.status is Status.WITHDRAWN)
        return world.agreed_as_one()

    assert world.run_until(has_joined, 2 * TIMEOUT_S, 0.001) and not lapses
    world.run_for(5 * TIMEOUT_S)
    assert links_of(world) == set(world.fleet.edges) and len(links_of(world) ^ before) <= 9
    world.kill("r12")
    settle(world, 2 * TIMEOUT_S)
    world.run_for(5 * TIMEOUT_S)
    assert links_of(world) == before
    for agent in world.agents.values():
        assert "r12" not in agent.discovery.candidates.heard
        assert len(agent.aggregator.neighbors.by_link) == len(agent.links)


def test_a_corridor_agrees_as_one():
    world = at_rest(14, hears=lambda a, b: b - a <= 2)
    assert nx.node_connectivity(nx.Graph(sorted(links_of(world)))) == 2


def two_rooms(doors):
    return lambda a, b: (a < 10) == (b < 10) or (a, b) in doors


@pytest.mark.long
def test_two_rooms_find_their_one_link_keep_it_and_report_its_ends(monkeypatch):
    def with_door(door):
        return auto_world(20, hears=two_rooms([door]))

    # Some door that neither end would choose on the rings.
    with monkeypatch.context() as patch:
        patch.setattr(neighbor_selection.NeighborSelector, "_choose_bridge", lambda *_: [])
        doors = ((place, 10 + place) for place in range(10))
        door = next(one for one in doors if not (w := with_door(one)).run_until(w.agreed_as_one, 8))
    world = with_door(door)
    settle(world)
    world.run_for(5 * TIMEOUT_S)
    results = world.tracer.results
    world.run_for(10 * TIMEOUT_S)
    assert world.tracer.results == results and world.agreed_as_one()
    ends = " and ".join(sorted(f"r{place}" for place in door))
    assert world.reports()["r5"].detail.endswith(f"the sum of each side: {ends}")
    assert any(ends in line for line in world.take_notices("r5"))


def test_two_rooms_with_several_links_have_no_cut_robot():
    world = at_rest(20, hears=two_rooms([(0, 10), (0, 11), (1, 10), (2, 12)]))
    assert nx.is_biconnected(nx.Graph(sorted(links_of(world))))


def test_the_search_for_two_paths_matches_networkx():
    for seed in range(60):
        graph = nx.relabel_nodes(nx.gnp_random_graph(9, 0.3, seed), dict(enumerate("012345678")))
        graph = graph.subgraph(nx.node_connected_component(graph, "0")).copy()
        lists = {robot: list(graph[robot]) for robot in graph}
        assert set(find_cuts(lists, "0").cuts) == set(nx.articulation_points(graph))
        for peer in lists["0"]:
            rest = nx.restricted_view(graph, [], [("0", peer)])
            blocks = [block for block in nx.biconnected_components(rest) if "0" in block]
            assert find_cuts(lists, "0", peer).biconnected == {"0"}.union(*blocks)


def test_a_majority_alone_agrees_and_the_rest_say_why():
    world = at_rest(7, min_participants=4)
    sides = [(f"r{a}", f"r{b}") for a in range(3) for b in range(3, 7)]
    for pair in sides:
        world.cut(*pair)
    world.run_for(4 * TIMEOUT_S)
    assert groups_of(world) == {("r3", "r4", "r5", "r6")}
    assert (
        "only 3 robots reach each other, and min_participants is 4" in world.reports()["r0"].detail
    )
    for pair in sides:
        world.mend(*pair)
    settle(world)


def test_a_robot_with_other_settings_or_no_input_takes_no_link_from_the_rest():
    world = auto_world(7, on=range(5))
    other = make_fleet(fleet="lab", robots=world.fleet.robots, protocol="direct", topology="auto")
    world.start("r5", fleet=other)
    del world.inputs["r6"]
    world.start("r6")
    world.run_for(5 * TIMEOUT_S)
    assert groups_of(world) == {tuple(f"r{place}" for place in range(5))}
    assert not world.agents["r5"].links and not world.agents["r6"].links
    assert "other fleet settings (period)" in world.reports()["r5"].detail
    world.set_input("r6", (6.0,))
    assert world.run_until(lambda: [len(one) for one in groups_of(world)] == [6], 2 * TIMEOUT_S)


@pytest.mark.parametrize("ghosts", [1, 30])
def test_replayed_beacons_delay_a_result_by_less_than_a_timeout(ghosts):
    def replay(at):
        for beacon in recorded:
            boot = world.rng.randbytes(16) if at % 2 else beacon.boot
            for number in (2 * at + 1, 2 * at + 2):
                world.broadcast(beacon._replace(number=number, boot=boot), "")

    earlier = auto_world(4 + ghosts, on=range(4, 4 + ghosts))
    earlier.run_for(0.6)
    recorded = list({beacon.sender: beacon for beacon in earlier.beacons}.values())
    world = auto_world(4 + ghosts, on=range(4))
    for at in range(40):
        world.at(at / 4, replay, at)
    settle(world, TIMEOUT_S / 4 + TIMEOUT_S + 0.2)
    results = world.tracer.results
    world.run_for(5 * TIMEOUT_S)
    assert world.agreed_as_one() and world.tracer.results <= results + 3 * 4


def test_one_old_beacon_each_of_many_robots_changes_nothing():
    earlier = auto_world(68, on=range(8, 68))
    world = auto_world(68, on=range(8))
    for beacon in earlier.beacons:
        world.at(0.1, world.broadcast, beacon, "")
    settle(world, TIMEOUT_S / 2)
    assert world.tracer.results == 8


@pytest.mark.parametrize("noise", ["its old beacon", "a timed flood"])
def test_no_noise_keeps_a_newcomer_out(noise):
    def make_noise():
        for _ in range(1 if noise == "its old beacon" else 60):
            forged = old._replace(certificate=old.certificate[:-8] + world.rng.randbytes(8))
            world.broadcast(old if noise == "its old beacon" else forged, "")
        world.at(world.now + 0.1001, make_noise)

    world = at_rest(5, on=range(4))
    world.network.delay_s = 0.05
    del world.inputs["r4"]
    world.start("r4")
    old = world.beacons[-1]
    world.kill("r4")
    make_noise()
    world.start("r4", (4.0,))
    settle(world, 5 * TIMEOUT_S)


def test_forged_beacons_cost_little_and_displace_nothing(monkeypatch):
    world = at_rest(6, on=range(5), plaintext=False)
    victim, rng, checks = world.agents["r0"], Random(0), []
    for name in ("admit", "verify"):
        original = getattr(Signer, name)
        monkeypatch.setattr(Signer, name, lambda *a, call=original: checks.append(1) or call(*a))
    real = next(one for one in reversed(world.beacons) if one.sender == "r1")
    foreign = Authority.generate("lab", rng).issue("r5", rng).certificate
    before, results = links_of(world), world.tracer.results
    for number in range(3000):
        for forged in (
            real,
            real._replace(number=10**6 + number, asks=b""),
            real._replace(sender="r5", certificate=foreign),
            real._replace(sender="r5", certificate=foreign[:-8] + rng.randbytes(8)),
            real._replace(sender=f"x{number}"),
        ):
            victim.receive(forged, world.now)
    assert len(checks) < 150 and victim.discovery.refused.total() == 15_000
    world.run_for(2 * TIMEOUT_S)
    assert (links_of(world), world.tracer.results) == (before, results)
    assert len(victim.discovery.candidates.heard) == 4


def test_beacons_hold_no_input_and_no_result():
    world = auto_world(3)
    for robot in world.fleet.robots:
        world.set_input(robot, (765432.0,))
    settle(world)
    world.run_for(2)
    assert world.beacons[-1].status == Status.AGREED
    assert not any("7654" in one.detail + one.settings for one in world.beacons)


def test_the_settings_and_every_note_fit_a_beacon():
    world, sent = agreed_world(6, topology="auto", cohorts=3, rejoin_timeout=3), []
    agent, sender = world.agents["r0"], world.agents["r0"].discovery._beacon_sender
    sender.report_health(world.fleet.robots, world.fleet.robots, 3600)
    notes = {"overdue": Overdue.OTHER_ROBOTS, "refuses_inputs": True, "only_relays": True}
    worst = replace(agent.report(world.now), result_at=-1e9, **notes)
    agent.report, world.on_broadcast = lambda now: worst, lambda _, beacon: sent.append(beacon)
    agent.discovery.broadcast(agent.report, world.now + 2)
    world.wake("r0")
    world.run_for(0.01)
    assert sent[0].note("slow") and sent[0].note("relay") and len(sent[0].settings) <= 512

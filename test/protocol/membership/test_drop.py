"""Stories of robots that leave, join and withdraw under `drop`."""

from random import Random

import networkx as nx
import pytest
from sim_support import expect_agreement, fleet_of, has_agreed, world_of

from consensus_ros.protocol.base.report import Status
from consensus_ros.sim.network import Network

TRIANGLES = [["r0", "r1"], ["r1", "r2"], ["r2", "r0"], ["r3", "r4"], ["r4", "r5"], ["r5", "r3"]]


def dropping(size=6, **settings):
    if "edges" not in settings:
        settings.setdefault("topology", "regular")
    return fleet_of(size, on_link_loss="drop", **settings)


def statuses(world):
    return {report.status for report in world.reports().values()}


def test_survivors_agree_among_themselves_and_a_late_robot_joins():
    world = world_of(dropping(), off=("r5",))
    expect_agreement(world, ["r0", "r1", "r2", "r3", "r4"])
    world.start("r5")
    expect_agreement(world)
    world.kill("r0")
    expect_agreement(world, ["r1", "r2", "r3", "r4", "r5"])


def test_each_side_of_a_partition_agrees_and_they_merge():
    bridges = [["r0", "r3"], ["r1", "r4"]]
    world = world_of(dropping(edges=TRIANGLES + bridges))
    expect_agreement(world)
    for bridge in bridges:
        world.cut(*bridge)
    expect_agreement(world, ["r0", "r1", "r2"])
    expect_agreement(world, ["r3", "r4", "r5"])
    world.mend(*bridges[0])
    expect_agreement(world)


def test_on_a_ring_one_cut_makes_everyone_withdraw_until_it_mends():
    world = world_of(dropping(topology="ring"))
    expect_agreement(world)
    world.network.cuts.add(("r0", "r1"))
    assert world.run_until(lambda: statuses(world) == {Status.WITHDRAWN}, 10)
    assert "fewer than 2 neighbours" in world.reports()["r3"].detail
    epoch = world.reports()["r3"].epoch
    world.run_for(20)
    assert world.reports()["r3"].epoch == epoch
    world.mend("r0", "r1")
    expect_agreement(world)


def test_groups_that_touch_through_a_robot_without_input_keep_their_own_epochs():
    world = world_of(dropping(7, edges=[*TRIANGLES, ["r0", "r6"], ["r3", "r6"]]), off=("r6",))
    del world.inputs["r6"]
    world.start("r6")
    expect_agreement(world, ["r3", "r4", "r5"])
    epoch = world.reports()["r4"].epoch
    for value in range(5):
        world.set_input("r1", (value,))
        expect_agreement(world, ["r0", "r1", "r2"])
    assert world.reports()["r4"].epoch == epoch
    world.set_input("r6", (1,))
    expect_agreement(world)


def test_twins_with_different_neighbours_never_both_count():
    world = world_of(dropping(topology="complete", size=5))
    world.network.cuts = {("r0", "r3"), ("r0", "r4")}
    expect_agreement(world)
    first = world.agents["r0"]
    second = world.start("r0", (-900,))
    world.network.cuts = set()
    for agent, unheard in ((first, ("r3", "r4")), (second, ("r1", "r2"))):
        hear = agent.receive
        agent.receive = lambda packet, now, peer, hear=hear, unheard=unheard: (
            peer in unheard or hear(packet, now, peer)
        )
    world.run_for(10)
    assert "some robot runs twice" in world.reports()["r1"].detail
    assert not any(report.agreed for report in world.reports().values())


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.long
def test_the_participants_are_the_core_of_the_live_graph(seed):
    rng = Random(seed)
    fleet = dropping(9, min_neighbors=rng.choice([1, 2, 3]), tolerance=1e-2)
    world = world_of(fleet, seed=seed)
    world.network.loss, world.network.jitter_s = 0.05, 0.01
    for _ in range(3):
        down = rng.sample(fleet.edges, rng.randint(1, 10))
        world.network.cuts = {rng.choice([edge, edge[::-1]]) for edge in down}
        core = nx.k_core(nx.Graph(sorted(set(fleet.edges) - set(down))), fleet.min_neighbors)
        world.run_for(3 * fleet.link_timeout_s)
        groups = [sorted(group) for group in nx.connected_components(core)]
        assert world.run_until(lambda g=groups: all(has_agreed(world, each) for each in g), 120)
        for robot in set(fleet.robots) - set(core):
            assert world.reports()[robot].status in (Status.WITHDRAWN, Status.WAITING_FOR_ROBOTS)


@pytest.mark.parametrize("trouble", ["slow", "lossy"])
@pytest.mark.long
def test_one_marginal_link_does_not_keep_the_fleet_from_agreeing(trouble):
    class Marginal(Network):
        def delays(self, packet, rng):
            if {packet.envelope.sender, packet.envelope.receiver} != {"r0", "r1"}:
                return super().delays(packet, rng)
            return [1.1] if trouble == "slow" else [0.002] * (rng.random() > 0.8)

    world = world_of(dropping(tolerance=1e-2))
    world.network = Marginal()
    agreed = 0
    for _ in range(120):
        world.run_for(1)
        agreed += world.reports()["r3"].agreed
    assert agreed > (110 if trouble == "slow" else 60)

"""What users get from `protocol: direct`, on a simulated network."""

import math
from dataclasses import replace
from fractions import Fraction
from random import Random

import numpy as np
import pytest
from direct_support import (
    COMPLETE_DROP,
    Diary,
    agreed_world,
    direct_fleet,
    give,
    restart,
    settle,
    strand_a_leaf,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from sim_support import expect_agreement, fleet_of, world_of

from consensus_ros.protocol.base.messages import Hello, Piece
from consensus_ros.protocol.base.packet_checks import COUNTER_LIMIT
from consensus_ros.protocol.base.report import Status
from consensus_ros.protocol.direct.words import Layout
from consensus_ros.protocol.membership.spanning_tree import fixed_tree
from consensus_ros.sim.tracer import WorldTracer
from consensus_ros.sim.world import World


def details(world):
    return {robot: report.detail for robot, report in world.reports().items()}


def test_all_get_the_same_bits_and_make_no_paillier_key():
    class Keys(WorldTracer):
        def sent(self, packet):
            assert not isinstance(packet, Hello) or packet.paillier_key == b""

    world = world_of(direct_fleet(), tracer=Keys(), plaintext=False)
    settle(world)
    (value,) = {report.result.value for report in world.reports().values()}
    assert value == pytest.approx([2936 / 6], rel=0, abs=1e-10)


def test_a_step_on_a_ring_of_six_takes_five_hops_and_ten_pieces():
    world = agreed_world(wait_for="all")
    give(world, 7)
    world.run_for(5 * world.network.delay_s + 1e-6)
    assert [world.tracer.means(robot) for robot in world.fleet.robots] == [[7]] * 6
    assert len(world.tracer.pieces) == 10


@pytest.mark.parametrize(
    ("graph", "most"), [({"topology": "grid", "columns": 5}, 10), ({"topology": "complete"}, 2)]
)
def test_the_tree_is_shallow(graph, most):
    assert fixed_tree(direct_fleet(25, **graph)).hops <= most


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    st.sampled_from([3, 4, 7, 8, 63, 64, 65, 1000]),
    st.one_of(st.floats(1e-80, 1e100), st.integers(-200, 300).map(lambda power: 2.0**power)),
    st.sampled_from([1, 2, 16, 1000, 1e9]),
    st.integers(0, 2**32),
)
def test_the_error_bound_is_true_at_every_limit(robots, bound, slack, seed):
    fleet = replace(
        direct_fleet(3),
        robots=tuple(f"r{place}" for place in range(robots)),
        dimension=4,
        bound=bound,
        tolerance=4 * math.ulp(bound) * slack,
    )
    layout, rng = Layout(fleet), Random(seed)
    inputs = [
        (bound, -bound, bound * rng.uniform(0.9, 1), bound * rng.uniform(-1, 1))
        for _ in range(robots)
    ]
    total = np.sum([layout.to_words(layout.to_fixed(one), None) for one in inputs], axis=0)
    for value, column in zip(
        layout.read(total, fleet.robots).whole.value, zip(*inputs, strict=True), strict=True
    ):
        assert abs(Fraction(value) - sum(map(Fraction, column)) / robots) <= fleet.tolerance
        assert abs(value) <= bound


def test_a_mean_has_no_digits_of_noise():
    world = agreed_world(3, bound=1e6)
    give(world, 0.1)
    settle(world)
    assert world.tracer.means("r0")[-1] == 0.1


@pytest.mark.parametrize("settings", [{}, COMPLETE_DROP])
def test_at_30_percent_loss_all_publish_every_sum_and_agreed_never_falls(settings):
    world = agreed_world(5, link_timeout=10, **settings)
    world.network.loss, world.network.jitter_s = 0.3, 0.004
    for count in range(300):
        give(world, count, [f"r{count % 5}"])
        world.run_for(0.01)
    settle(world)
    (epochs,) = {tuple(one.epoch for one in heard) for heard in world.tracer.heard.values()}
    assert len(epochs) > 10
    assert not world.tracer.lapses


def test_agreed_stays_true_through_a_slow_sum_on_a_deep_tree():
    world = agreed_world(24, link_timeout=0.5)
    world.network.delay_s = 0.02
    world.run_for(1)
    give(world, 5, ["r0"])
    settle(world)
    assert not world.tracer.lapses


def test_the_same_value_under_a_new_tag_costs_no_sum():
    world = agreed_world(3)
    world.set_input("r0", world.inputs["r0"][0])
    assert world.agreed_as_one()
    world.run_for(1)
    assert not world.tracer.heard


def test_inputs_that_keep_changing_give_a_sum_per_period_with_all_of_them_in_it():
    world = agreed_world(period=0.5)
    for count in range(100):
        give(world, count)
        world.run_for(0.05)
    assert 9 <= len(world.tracer.heard["r0"]) <= 10
    assert all(mean == int(mean) for mean in world.tracer.means("r0"))


def test_a_fleet_at_rest_stays_live_without_a_signature():
    world = agreed_world()
    world.run_for(2)
    world.network.filters.update(
        {
            (a, b): lambda packet: pytest.fail("a hello") if isinstance(packet, Hello) else False
            for edge in world.fleet.edges
            for a, b in (edge, edge[::-1])
        }
    )
    world.run_for(20)
    assert world.agreed_as_one()


def test_under_wait_a_death_ends_agreed_everywhere_and_only_a_new_sum_brings_it_back():
    world = agreed_world(8)
    world.kill("r4")
    world.run_for(1.1 * world.fleet.link_timeout_s)
    assert {one.status for one in world.reports().values()} == {Status.WAITING_FOR_ROBOTS}
    assert all("r4" in detail for detail in details(world).values())
    give(world, 1000, ["r4"])
    world.start("r4")
    while not world.agreed_as_one():
        world.run_for(0.001)
        fresh = [bool(world.tracer.heard[r]) for r, one in world.reports().items() if one.agreed]
        assert all(fresh) and world.now < 20
    assert world.tracer.heard["r0"][-1].restarted == ("r4",)


def test_under_drop_the_others_go_on_and_name_their_members():
    world = agreed_world(5, **COMPLETE_DROP)
    world.kill("r2")
    expect_agreement(world, ["r0", "r1", "r3", "r4"])
    last = world.tracer.heard["r0"][-1]
    assert (last.members, last.restarted) == (("r0", "r1", "r3", "r4"), ())
    world.start("r2")
    settle(world)
    assert next(one.restarted for one in world.tracer.heard["r0"] if "r2" in one.members) == ("r2",)


def test_under_drop_a_lost_link_among_the_same_members_does_not_end_agreed():
    world = agreed_world(5, **COMPLETE_DROP)
    world.cut("r0", "r1")
    world.run_for(5)
    assert world.tracer.heard["r0"] and not world.tracer.lapses


def test_under_drop_two_halves_agree_apart_and_then_together():
    world = agreed_world(6, **COMPLETE_DROP)
    left, right = ["r0", "r1", "r2"], ["r3", "r4", "r5"]
    world.network.cuts |= {
        (a, b) for one in left for other in right for a, b in [(one, other), (other, one)]
    }
    for half in (left, right):
        expect_agreement(world, half)
    world.network.cuts.clear()
    settle(world)
    assert not any(world.take_notices(agent.robot) for agent in world.agents.values())


def test_a_newcomer_is_not_handed_a_total_from_before_it_came():
    world = agreed_world(5, off=["r3", "r4"], **COMPLETE_DROP)
    late = [world.start(robot) for robot in ("r3", "r4")]
    settle(world)
    inflows = [one.total for agent in late for one in agent.aggregator.neighbors.by_link.values()]
    assert any(inflow.epoch for inflow in inflows)
    assert not any(inflow.filled for inflow in inflows)
    assert world.tracer.heard["r0"][-1].restarted == ()


@pytest.mark.parametrize("dimension", [1, 2400])
def test_a_total_is_handed_over_a_new_session(dimension):
    world = agreed_world(dimension=dimension)
    leaf = strand_a_leaf(world, 40)
    give(world, 50)
    settle(world)
    assert world.tracer.means(leaf)[0] == 40


def test_a_link_that_loses_long_pieces_is_named_under_wait():
    world = agreed_world(3, dimension=500)
    for way in [("r0", "r1"), ("r0", "r2")]:
        world.network.filters[way] = lambda one: isinstance(one, Piece) and len(one.sealed) > 900
    give(world, 1)
    world.run_for(10)
    assert "hellos arrive, but pieces do not" in details(world)["r0"]
    assert "MTU" in details(world)["r0"]
    assert not any(report.agreed for report in world.reports().values())
    world.network.filters.clear()
    settle(world)


def test_under_drop_such_links_stay_out_until_they_pass_a_trial():
    world = agreed_world(4, dimension=500, **COMPLETE_DROP)
    for peer in ("r1", "r2", "r3"):
        world.network.filters["r0", peer] = lambda one: (
            len(getattr(one, "sealed", b"") or getattr(one, "filler", b"")) > 900
        )
    give(world, 1)
    expect_agreement(world, ["r1", "r2", "r3"])
    so_far = len(world.tracer.heard["r1"])
    world.run_for(100)
    assert len(world.tracer.heard["r1"]) == so_far
    world.network.filters.clear()
    settle(world, within_s=5)


@pytest.mark.parametrize("settings", [{}, COMPLETE_DROP])
def test_epochs_start_from_zero_at_their_limit(settings):
    world = agreed_world(4, **settings)
    world.agents["r0"].aggregator.neighbors.by_link[
        world.agents["r0"].links["r1"]
    ].partial_sum.epoch = COUNTER_LIMIT - 1
    world.tracer.published = lambda agent, result: None  # It expects epochs to rise.
    for count in range(3):
        give(world, count)
        settle(world)
    assert all(report.epoch < 100 for report in world.reports().values())


def test_twins_under_drop_cause_no_storm_of_epochs():
    world = world_of(direct_fleet(5, **COMPLETE_DROP), seed=1, tracer=WorldTracer())
    world.start("r0")
    world.run_for(12)
    assert max(report.epoch for report in world.reports().values()) < 100


@pytest.mark.parametrize("odd_one", ["direct", "private"])
def test_robots_of_different_protocols_refuse_each_other_and_say_so(odd_one):
    fleets = {name: fleet_of(3, protocol=name) for name in ("direct", "private")}
    odd = fleets.pop(odd_one)
    world = World(*fleets.values(), plaintext=True)
    for robot in odd.robots:
        world.start(robot, [1], fleet=odd if robot == "r0" else None)
    world.run_for(2)
    assert all("names another protocol" in detail for detail in details(world).values())
    assert "another protocol" in world.take_notices("r0")[0]


def test_many_robots_restart_at_once_and_all_are_named():
    fleet = direct_fleet(70, topology="regular")
    world = world_of(fleet, tracer=Diary(fleet))
    settle(world)
    for robot in ("r1", "r9", "r68"):
        restart(world, robot)
    settle(world)
    assert {name for one in world.tracer.heard["r0"] for name in one.restarted} == {
        "r1",
        "r9",
        "r68",
    }

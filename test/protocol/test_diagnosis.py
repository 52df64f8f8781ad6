"""What a robot says of a link that is too slow or half works, and of an input that is too old."""

from dataclasses import replace

import pytest
from sim_support import expect_agreement, fleet_of, world_of

from consensus_ros.crypto.identity import Authority
from consensus_ros.protocol.base.report import Status
from consensus_ros.protocol.exchange.messages import Request, Response

STALLED = "hellos arrive, but requests or responses do not"


def details(world):
    return {robot: report.detail for robot, report in world.reports().items()}


def ever_says(world, words, seconds):
    return world.run_until(lambda: any(words in one for one in details(world).values()), seconds)


@pytest.mark.parametrize("policy", ["wait", "drop"])
@pytest.mark.parametrize("round_trip_s", [2, 2.5, 7])
def test_late_replies_are_named_with_a_timeout_that_cures_them(policy, round_trip_s):
    fleet = fleet_of(3, on_link_loss=policy, tolerance=1)
    world = world_of(fleet)
    world.network.delay_s = round_trip_s / 2
    late = "r1 (replies come later than link_timeout)"
    assert world.run_until(lambda: late in details(world)["r0"], 60), details(world)
    advised = float(details(world)["r0"].split("set link_timeout to ")[1].split()[0])
    assert advised <= 5 * round_trip_s
    world = world_of(replace(fleet, link_timeout_s=advised))
    world.network.delay_s = round_trip_s / 2
    expect_agreement(world, within_s=100 * round_trip_s)


def test_a_late_neighbour_is_named_while_another_is_off():
    world = world_of(fleet_of(3), off=["r2"])
    world.network.delay_s = 1
    assert ever_says(world, "r1 (replies come later than link_timeout), r2 (not heard yet)", 30)


@pytest.mark.long
@pytest.mark.parametrize("policy", ["wait", "drop"])
def test_outages_and_loss_are_neither_late_nor_stalled(policy):
    world = world_of(fleet_of(4, topology="complete", on_link_loss=policy, tolerance=1))
    world.network.loss = 0.3
    for way in [("r0", "r1"), ("r1", "r0"), ("r2", "r3")]:
        world.network.cuts.add(way)
        assert not ever_says(world, "; ", 10), details(world)
        world.network.cuts.clear()
        assert not ever_says(world, "; ", 10), details(world)


@pytest.mark.parametrize("kinds", [(Request,), (Response,), (Request, Response)])
@pytest.mark.parametrize("start_s", [0, 0.05, 5])
def test_both_ends_of_a_half_working_link_name_it_and_nobody_else_is_blamed(kinds, start_s):
    world = world_of(fleet_of(5))
    world.run_for(start_s)
    world.network.filters["r0", "r1"] = lambda packet: isinstance(packet, kinds)
    world.run_for(30)
    said = details(world)
    assert f"r1 ({STALLED})" in said["r0"] and f"r0 ({STALLED})" in said["r1"]
    assert "IP fragments" in said["r0"]
    assert sum(line.count(STALLED) for line in said.values()) == 2
    world.network.filters.clear()
    expect_agreement(world)


def test_other_settings_come_with_the_way_to_find_them():
    fleet = fleet_of(3)
    world = world_of(fleet, off=["r1"])
    world.start("r1", fleet=replace(fleet, period_s=2.0))
    assert ever_says(world, "consensus-ros check", 5)


@pytest.mark.parametrize("policy", ["wait", "drop"])
def test_a_robot_whose_input_has_expired_is_missing_until_the_next(policy):
    world = world_of(fleet_of(4, topology="complete", on_link_loss=policy))
    values, tag = world.inputs["r0"]
    world.agents["r0"].set_input(values, world.now, tag, expires_at=3.0)
    expect_agreement(world, within_s=3)
    world.run_for(3.1 - world.now)
    assert world.reports()["r0"].status is Status.WAITING_FOR_INPUT
    if policy == "drop":
        expect_agreement(world, ["r1", "r2", "r3"])
    else:
        assert not world.run_until(lambda: any(r.agreed for r in world.reports().values()), 10)
        assert "r0 (not ready)" in details(world)["r1"]
    world.set_input("r0", (5,))
    expect_agreement(world)


@pytest.mark.parametrize("settings", [{}, {"topology": "auto", "protocol": "direct"}])
def test_robots_whose_keys_are_from_another_authority_suspect_their_own(settings):
    world = world_of(fleet_of(5, **settings), off=["r0", "r1"], plaintext=False)
    other = Authority.generate(world.fleet.name, world.rng)
    for robot in ("r0", "r1"):
        world.identities[robot] = other.issue(robot, world.rng)
        world.start(robot, [1.0])
    world.run_for(5)
    for robot in ("r0", "r1"):
        assert "a certificate from another authority" in details(world)[robot]
        assert "this robot may be the one with the wrong keys" in details(world)[robot]

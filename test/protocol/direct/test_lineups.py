"""When one contributor takes a new input out of turn, all the others do too."""

from itertools import pairwise
from random import Random

import pytest
from direct_support import agreed_world, give, restart, settle, star
from puppet_hub import PuppetHub

from consensus_ros.protocol.base.packet_checks import COUNTER_LIMIT
from consensus_ros.protocol.direct.contributor_selection import OfferSelector
from consensus_ros.protocol.direct.tree_sum import TreeSum
from consensus_ros.protocol.transport.frames import PartialSum, TotalDigest, TotalResponse
from consensus_ros.sim.checker import Violation
from consensus_ros.sim.direct.offer_faults import expire_key, offers_of

LEAVES, OTHERS, FIRST = ["r1", "r2", "r3"], ["r2", "r3"], 2000


def renumber_one_leaf(**settings):
    """The hub obtains one sum with the share of r1 from before, and one with that from after."""
    hub = PuppetHub(**settings)
    before, last = dict(hub.offers), hub.last_epoch
    hub.say(["r1"], hub.own_offer(FIRST))
    hub.say(["r1"], PartialSum(COUNTER_LIMIT - 1, bytes(16), 0, b""), wait_s=0.1)
    hub.connect("r1")
    hub.world.run_for(5)
    hub.say(["r1"], hub.own_offer(1), *before.values())
    hub.say(["r1"], TotalDigest(last), wait_s=0.1)
    hub.say(["r1"], hub.own_offer(last + 1), wait_s=0.1)
    hub.say(["r1"], TotalResponse(last, bytes(16), 0, b""))
    hub.say(OTHERS, hub.own_offer(FIRST), wait_s=0.005)
    hub.say(OTHERS, hub.offers["r1"], hub.own_offer(FIRST + 1), wait_s=0)
    hub.say(["r1"], hub.own_offer(FIRST + 1))
    return hub.world.tracer.tags


def lead_one_leaf_away_and_back():
    """The hub shows r1 another generation of its own for a moment, so that r1 drops its input."""
    hub = PuppetHub(wait_for="all")
    hub.say(LEAVES, hub.own_offer(FIRST))
    hub.say(["r1"], hub.own_offer(FIRST + 1, generation=1))
    hub.say(LEAVES, hub.own_offer(FIRST + 10))
    return hub


@pytest.mark.parametrize("settings", [{"wait_for": "all"}, {"period": 1}])
def test_a_leaf_that_is_renumbered_alone_does_not_change_alone(settings):
    tags = renumber_one_leaf(**settings)
    assert tags["r1", FIRST] != tags["r1", FIRST + 1]
    for robot in OTHERS:
        assert tags[robot, FIRST] != tags.get((robot, FIRST + 1))


@pytest.mark.parametrize("settings", [{"wait_for": "all"}, {"period": 1}])
def test_the_checker_catches_robots_that_ignore_the_lineup(monkeypatch, settings):
    monkeypatch.setattr(TreeSum, "_follow_lineup", lambda self: None)
    with pytest.raises(Violation, match="a change of the input of r1"):
        renumber_one_leaf(**settings)


def test_a_lineup_in_which_a_robot_has_dropped_an_input_never_returns():
    offers = lead_one_leaf_away_and_back().offers
    assert [offers[leaf].generation for leaf in LEAVES] == [1, 0, 0]


def test_the_checker_catches_a_lineup_that_returns(monkeypatch):
    monkeypatch.setattr(OfferSelector, "retire", lambda self, lineup: None)
    with pytest.raises(Violation, match="a change of the input of r1"):
        lead_one_leaf_away_and_back()


@pytest.mark.parametrize(
    ("masks", "away"), [("fleet", "sensor"), ("fleet", "node"), ("links", "node")]
)
def test_a_robot_that_comes_back_between_two_periods_does_not_change_alone(masks, away):
    world = agreed_world(
        4, masks=masks, topology="complete", on_link_loss="drop", period=1, rejoin_timeout=2
    )

    def feed(rng):
        for robot in sorted(world.agents.keys() - world.without_input):
            world.set_input(robot, (rng.uniform(0, 900),))
        world.at(world.now + 0.1, feed, rng)

    feed(Random(0))
    for pause_s in (2.0, 2.3, 2.6):
        world.run_for(pause_s)
        (world.drop_input if away == "sensor" else world.kill)("r1")
        world.run_for(4.3 if away == "sensor" else 0.3)
        world.set_input("r1", (5,)) if away == "sensor" else world.start("r1")
    world.run_for(2)
    results = world.tracer.heard["r3"]
    changes = [pair for pair in pairwise(results) if pair[0].value != pair[1].value]
    assert len(changes) > 4 and all(one.input_tag != other.input_tag for one, other in changes)


def test_a_robot_that_drops_its_input_for_a_new_lineup_is_flagged():
    world = agreed_world(3, **star(3), wait_for="all")
    world.tracer.dropped = lambda agent, fate: None  # Only a cheat changes its generation.
    give(world, 1, ["r0", "r1"])
    world.run_for(0.1)
    offers_of(world.agents["r2"]).leave_generation()
    expire_key(world, "r2")
    world.run_for(0.1)
    assert world.spent == {"r0", "r1", "r2"}
    heard = world.tracer.heard
    world.tracer.published = lambda agent, result: heard[agent.robot].append(result)
    give(world, 2)
    settle(world)
    assert [one.restarted for one in heard["r2"]] == [("r0", "r1")]


def test_a_sensor_that_flaps_within_a_period_leaves_the_fleet_time_to_agree():
    world = agreed_world(4, masks="fleet", on_link_loss="drop", period=2)
    for tick in range(600):
        if tick == 23:
            restart(world, "r1")
        give(world, tick, ["r0", "r1", "r2"])
        give(world, tick, ["r3"]) if tick % 10 < 5 else world.drop_input("r3")
        world.run_for(0.1)
    assert len(world.tracer.heard["r0"]) >= 12

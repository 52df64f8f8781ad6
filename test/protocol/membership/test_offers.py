"""Offers: when they are sent, their limits, and what a cheat can do with them."""

from random import Random

import pytest
from direct_support import (
    COMPLETE_DROP,
    agreed_world,
    direct_fleet,
    give,
    line,
    overhear,
    restart,
    settle,
)
from sim_support import inputs_of

from consensus_ros.protocol.base.messages import Hello
from consensus_ros.protocol.base.packet_checks import COUNTER_LIMIT
from consensus_ros.protocol.link.signer import Authenticator, Signer
from consensus_ros.protocol.membership.epochs import EpochState
from consensus_ros.protocol.membership.offers import KEY_LIFETIME_S, SUM_ID_BYTES
from consensus_ros.protocol.transport.frames import Offer
from consensus_ros.sim.cheat.forgery import altered
from consensus_ros.sim.cheat.offer_moves import OfferCheat
from consensus_ros.sim.cheat.sum_checker import SumCheatChecker
from consensus_ros.sim.checker import Violation
from consensus_ros.sim.direct.offer_faults import offers_of
from consensus_ros.sim.world import World

POLICIES = [{}, {"on_link_loss": "drop"}]


def held(world, robot):
    return offers_of(world.agents[robot]).flooded.records


def signed(world, robot, offer):
    return offer._replace(signature=Signer(world.fleet, world.identities[robot]).sign(offer))


def tell(world, sender, receiver, offer):
    world.tracer.neighbors[sender, receiver].connection.send(offer)
    world.wake(sender)


@pytest.mark.parametrize("period", [1, 2, 5])
def test_a_robot_that_is_made_to_renumber_twice_keeps_offering_its_input(period):
    def greet_at_the_limit(packet):
        is_lie = isinstance(packet, Hello) and packet.envelope.receiver == "r2"
        return altered(packet, era=COUNTER_LIMIT - 1) if is_lie else packet

    fleet = direct_fleet(5, masks="fleet", period=period, **COMPLETE_DROP)
    world = World(fleet, plaintext=True, tracer=SumCheatChecker(fleet, "r0"))
    world.start_all(inputs_of(fleet))
    world.run_for(20)
    victim = world.agents["r2"]
    for _ in range(2):
        world.lies["r0"] = greet_at_the_limit
        world.agents["r0"].links["r2"].end_session(world.now)
        world.wake("r0")
        assert world.run_until(lambda: victim.membership.state is EpochState.RENUMBERING, 5, 5e-4)
        del world.lies["r0"]
        assert world.run_until(lambda: victim.membership.state is EpochState.ACTIVE, 10, 0.005)
        world.run_for(0.02)
        assert offers_of(victim).is_willing("r2", victim.fleet)
    settle(world)


def cheated(size=4, **settings):
    """A line with real signatures, in which r1 lies to r0."""
    fleet = direct_fleet(size, **line(size), **settings)
    checker = SumCheatChecker(fleet, "r1")
    world = World(fleet, tracer=checker)
    cheat = OfferCheat(world, "r1", "r0", Random(0), checker)
    world.start_all(inputs_of(fleet))
    settle(world)
    return world, cheat


@pytest.mark.parametrize("settings", [*POLICIES, {"wait_for": "all"}])
def test_a_steady_fleet_sends_no_offers(settings):
    world = agreed_world(4, **line(4), **settings)
    offers = overhear(world, Offer)
    for value in range(20):
        give(world, value)
        world.run_for(1)
    assert len(world.tracer.heard["r0"]) == 20 and not offers
    restart(world, "r3")
    world.run_for(3)
    assert ("r1", "r0", held(world, "r3")["r3"]) in offers


@pytest.mark.parametrize("wait_for", ["any", "all"])
def test_a_key_is_new_within_the_hour_and_agreed_never_falls_for_it(wait_for):
    world = agreed_world(3, **line(3), link_timeout=60, wait_for=wait_for)
    before = {offer.key for offer in held(world, "r0").values()}
    world.run_for(KEY_LIFETIME_S + 1)
    assert len(before | {offer.key for offer in held(world, "r0").values()}) == 6
    give(world, 1)
    settle(world)
    assert not world.tracer.lapses and world.tracer.means("r0")[-1] == 1


def test_a_robot_that_numbers_its_epochs_from_zero_again_draws_a_new_key():
    world, cheat = cheated()
    before = offers_of(world.agents["r0"]).key.public
    cheat.raise_a_counter("epoch", 2)
    cheat.force_epochs()
    world.rejoin("r1")
    assert world.run_until(lambda: offers_of(world.agents["r0"]).key.public != before, 20)
    assert world.reports()["r0"].epoch < COUNTER_LIMIT // 2


@pytest.mark.parametrize("settings", POLICIES)
@pytest.mark.parametrize("keeps_certificate", [False, True])
def test_a_forged_offer_is_refused(settings, keeps_certificate):
    world, _ = cheated(**settings)
    own, genuine = held(world, "r1")["r1"], held(world, "r1")["r3"]
    certificate = (genuine if keeps_certificate else own).certificate
    forged = genuine._replace(epoch=genuine.epoch + 1, key=own.key, certificate=certificate)
    tell(world, "r1", "r0", signed(world, "r1", forged))
    world.run_for(0.1)
    assert held(world, "r0")["r3"] == genuine
    assert sum(world.agents["r0"].links["r1"].counters.refused.values()) >= 1


def test_the_checker_catches_a_robot_that_takes_a_forged_offer(monkeypatch):
    world, _ = cheated(3)
    monkeypatch.setattr(Authenticator, "verify", lambda *_: None)
    genuine = held(world, "r1")["r2"]
    tell(
        world,
        "r1",
        "r0",
        genuine._replace(epoch=genuine.epoch + 1, key=held(world, "r1")["r1"].key),
    )
    with pytest.raises(Violation, match="a key that r2 has never had"):
        world.run_for(1)


@pytest.mark.parametrize(
    "change",
    [
        {"sums": bytes(SUM_ID_BYTES * 100)},
        {"sums": b"odd"},
        {"robot": b"stranger"},
        {"settings": bytes(32)},
        {"epoch": COUNTER_LIMIT},
    ],
    ids=lambda change: next(iter(change)),
)
def test_an_offer_beyond_the_limits_is_refused_though_it_is_signed(change):
    world, _ = cheated(3)
    before, own = dict(held(world, "r0")), held(world, "r1")["r1"]
    tell(world, "r1", "r0", signed(world, "r1", own._replace(**{"epoch": own.epoch + 1, **change})))
    world.run_for(0.01)
    assert world.agents["r0"].links["r1"].counters.refused["frame"] == 1
    assert held(world, "r0") == before


def test_a_flood_of_offers_is_passed_on_at_a_bounded_rate():
    world, _ = cheated()
    offers, own = overhear(world, Offer), held(world, "r1")["r1"]
    for count in range(1, 401):
        tell(world, "r1", "r2", signed(world, "r1", own._replace(epoch=10 * count)))
        world.run_for(world.fleet.link_timeout_s / 200)
    world.run_for(world.fleet.link_timeout_s)
    passed_on = [offer for *ends, offer in offers if ends == ["r2", "r3"]]
    assert 8 < len(passed_on) <= 8 + 3 * 8 and passed_on[-1].epoch >= 4000
    assert len(held(world, "r3")) == 4


def test_an_input_that_keeps_lapsing_draws_few_offers():
    world = agreed_world(4, **line(4), on_link_loss="drop")
    offers = overhear(world, Offer)
    for _ in range(100):
        world.drop_input("r0")
        world.run_for(0.02)
        give(world, 1, ["r0"])
        world.run_for(0.02)
    assert sum(ends == ["r0", "r1"] for *ends, _ in offers) <= 10
    settle(world)


def test_an_old_offer_without_an_input_keeps_no_robot_out_of_a_sum():
    """A cheat has seen one from an earlier process of r0, in an epoch far beyond the present."""
    world = agreed_world(4, masks="fleet", topology="complete", on_link_loss="drop")
    old = held(world, "r0")["r0"]._replace(epoch=1000, sums=b"")
    restart(world, "r0")
    settle(world)
    world.tracer.heard.clear()
    for robot in ("r2", "r3"):
        tell(world, "r1", robot, old)
    world.run_for(5)
    settle(world)
    assert {one.participants for results in world.tracer.heard.values() for one in results} == {4}


@pytest.mark.parametrize("settings", POLICIES)
@pytest.mark.parametrize(
    "move",
    ["forge_offers", "replay_offers", "withhold_offers", "double_its_offer", "offer_a_bad_key"],
)
def test_a_lie_about_offers_unmasks_nobody_and_the_fleet_recovers(settings, move):
    world, cheat = cheated(**settings)
    getattr(cheat, move)()
    for value in range(6):
        give(world, value)
        world.run_for(1)
    cheat.stop()
    restart(world, "r1")
    give(world, 9)
    settle(world)
    assert world.reports()["r0"].result.value == (9,)

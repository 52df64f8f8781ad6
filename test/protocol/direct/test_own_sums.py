"""Quantities with sums of their own: their pace, their contributors, and changes of the file."""

from collections import defaultdict
from random import Random

import pytest
from direct_support import direct_fleet, line, settle

from consensus_ros.fleet.inputs import check_input
from consensus_ros.protocol.base.packet_checks import COUNTER_LIMIT, BadPacket
from consensus_ros.protocol.base.report import Status
from consensus_ros.protocol.direct import pair_masks
from consensus_ros.protocol.membership.offers import OfferTable, sum_id
from consensus_ros.protocol.transport import frames
from consensus_ros.protocol.transport.buffers import SendBuffer
from consensus_ros.sim.cheat.sum_checker import SumCheatChecker
from consensus_ros.sim.checker import Violation
from consensus_ros.sim.direct.checker import SumChecker
from consensus_ros.sim.direct.offer_faults import offers_of, without_quantity
from consensus_ros.sim.world import World

GAS = {"level": {}, "gas": {"optional": True}}
MAP = {"kind": "grid", "width": 200, "height": 200, "resolution": 0.05, "period": 1}
POLICIES = [{}, {"on_link_loss": "drop"}]


class Site:
    """A fleet with a record of its results, by sum and robot. Robot k's inputs are k."""

    def __init__(self, size, quantities, lacking=(), checker=SumChecker, **settings):
        settings = {"masks": "fleet", "topology": "ring", **settings}
        if "edges" in settings:
            del settings["topology"]
        self.fleet = fleet = direct_fleet(size, quantities=quantities, **settings)
        self.world = World(fleet, plaintext=True, tracer=checker(fleet))
        self.heard = defaultdict(list)
        self.world.on_result = lambda robot, one: self.heard[one.sum_name, robot].append(one)
        for place, robot in enumerate(fleet.robots):
            given = {one.name: [place] * one.size for one in fleet.quantities}
            self.give(robot, **{**given, **({"gas": None} if robot in lacking else {})})

    def start(self, **options):
        for robot in self.fleet.robots:
            self.world.start(robot, **options)
        self.world.run_for(6)
        return self

    def give(self, robot, **inputs):
        self.world.set_input(robot, check_input(self.fleet, inputs))

    def give_one(self, robot, name, values):
        """Without the checker, which takes whole inputs."""
        self.world.agents[robot].set_sum_input(name, values, self.world.now)
        self.world.wake(robot)

    def restart(self, robot, fleet, pause_s=0.5):
        self.world.kill(robot)
        self.world.run_for(pause_s)
        self.world.start(robot, fleet=fleet)

    def report(self, robot, name=""):
        return self.world.agents[robot].report(self.world.now).of(name)

    def members(self, name):
        return {one.members for (of, _), all_ in self.heard.items() if of == name for one in all_}


def unchecked(fleet):
    return None


def test_a_scalar_keeps_its_pace_beside_a_grid_that_changes():
    site = Site(4, {"fast": {"period": 0.1}, "map": MAP}, checker=unchecked).start()
    site.heard.clear()
    for tick in range(100):
        for robot in site.fleet.robots:
            site.give_one(robot, "fast", [100.0 + tick])
            if tick % 20 == 0:
                site.give_one(robot, "map", [10.0 + tick / 2] * 40_000)
        site.world.run_for(0.1)
    assert len(site.heard["fast", "r2"]) >= 99 and not site.heard["", "r2"]
    assert site.heard["map", "r2"][-1].value[0] == 50


def test_the_frames_of_a_long_sum_take_turns_with_those_of_a_short_one():
    buffer = SendBuffer()
    for key in range(3):
        buffer.write(key, b"L", b"long")
    buffer.write(0, b"s", b"short")
    buffer.cancel(lambda key: key == 1, b"short")
    assert buffer.cut(9) == b"LsLL" and buffer.is_empty


@pytest.mark.parametrize("settings", POLICIES)
def test_an_unchanged_quantity_sends_nothing(monkeypatch, settings):
    site, sent = Site(4, {**GAS, "fast": {"period": 0}}, **settings).start(), []
    encode = frames.encode
    monkeypatch.setattr(frames, "encode", lambda frame: sent.append(frame) or encode(frame))
    for tick in range(20):
        site.give("r1", level=1, gas=1, fast=50 + tick)
        site.world.run_for(1)
    enclosed = [one for one in sent if isinstance(one, frames.Enclosed)]
    assert {one.sum_id for one in enclosed} == {sum_id(site.fleet.sums["fast"])}
    assert len(sent) == 2 * len(enclosed)


@pytest.mark.parametrize("settings", POLICIES)
def test_a_robot_without_the_sensor_stays_in_the_rest_and_gets_the_result(settings):
    site = Site(5, GAS, lacking=["r2"], **line(5), **settings).start()
    shared, gas = site.report("r2"), site.report("r2", "gas")
    assert (shared.agreed, shared.result.participants, shared.lacks_a_sum) == (True, 5, False)
    assert gas.agreed and gas.only_relays and gas.result.value == (2,)
    assert gas.result.members == ("r0", "r1", "r3", "r4")


@pytest.mark.parametrize("settings", POLICIES)
def test_an_optional_quantity_is_never_summed_among_too_few(settings):
    site = Site(5, GAS, lacking=["r0", "r1"], min_participants=4, **settings).start()
    assert not site.members("gas") and site.report("r3").agreed
    assert "gas: only 3 robots with an input reach each other" in site.report("r3").detail
    site.give("r0", level=0, gas=11)
    settle(site.world)
    assert site.report("r1", "gas").result.value == (5,)
    site.give("r4", level=4)
    site.world.run_for(5)
    assert not any(site.report(robot, "gas").agreed for robot in site.fleet.robots)
    assert site.members("gas") == {("r0", "r2", "r3", "r4")}


def test_an_own_sum_that_is_not_optional_waits_for_all_and_holds_no_other_up():
    site = Site(4, {"level": {}, "slow": {"period": 1}}, checker=unchecked).start()
    site.world.agents["r1"].set_sum_input(
        "slow", [9.0], site.world.now, expires_at=site.world.now + 2
    )
    site.world.wake("r1")
    site.world.run_for(4)
    assert site.report("r1", "slow").status is Status.WAITING_FOR_INPUT
    assert site.report("r3").detail == "agreed among 4 robots; slow: waiting for an input at r1"
    assert site.report("r3").agreed and site.report("r3").lacks_a_sum


def test_a_roll_call_counts_a_robot_that_has_never_had_an_input():
    site = Site(4, {"speed": {"period": 0}}, on_link_loss="drop")
    site.world.drop_input("r0")
    settle(site.start().world)
    assert [site.report("r0", name).result.participants for name in ("", "speed")] == [4, 3]


def test_cohorts_apply_to_each_sum():
    site = Site(6, GAS, lacking=["r0"], cohorts=3).start()
    assert site.members("gas") == {("r1", "r3", "r5")}
    assert site.report("r2", "gas").detail.endswith("its cohort lacks r0")


def roll(site, fleet, robots):
    """Restart each robot, in a rollout that takes several times the `rejoin_timeout`."""
    for robot in robots:
        site.restart(robot, fleet)
        site.world.run_for(4)
        assert site.world.run_until(
            lambda: all(site.report(one).agreed for one in site.fleet.robots), 2
        )


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(one, marks=pytest.mark.long) for one in (1, 2))]
)
@pytest.mark.parametrize("settings", [{}, {"on_link_loss": "drop"}, line(6), {"topology": "auto"}])
def test_a_quantity_comes_and_goes_robot_by_robot_and_no_sum_lacks_one(settings, seed):
    site = Site(6, GAS, rejoin_timeout=8, **settings)
    before = without_quantity(site.fleet, "gas")
    site.start(fleet=before)
    roll(site, site.fleet, Random(seed).sample(site.fleet.robots, 6))
    assert all(site.report(robot, "gas").agreed for robot in site.fleet.robots)
    site.world.run_for(60)  # Or a robot that restarts again at once would be damped.
    roll(site, before, Random(seed + 1).sample(site.fleet.robots, 6))
    assert site.members("gas") == site.members("") == {site.fleet.robots}


def test_a_robot_without_the_sensor_prolongs_the_wait_too():
    site = Site(6, GAS, lacking=["r1"], rejoin_timeout=6).start()
    site.world.run_for(6)
    roll(site, without_quantity(site.fleet, "gas"), site.fleet.robots)
    assert site.members("gas") == {("r0", "r2", "r3", "r4", "r5")}


def test_a_rollout_that_is_taken_back_has_no_sum():
    site = Site(6, GAS, rejoin_timeout=6)
    before = without_quantity(site.fleet, "gas")
    site.start(fleet=before)
    roll(site, site.fleet, site.fleet.robots[:5])
    roll(site, before, site.fleet.robots[4::-1])
    assert not site.members("gas")


@pytest.mark.parametrize("settings", POLICIES)
def test_an_optional_input_that_comes_and_goes_reruns_no_other_sum(settings):
    site = Site(5, GAS, **settings).start()
    site.heard.clear()
    for tick in range(10):
        site.give("r0", level=0, gas=1 if tick % 2 else None)
        site.world.run_for(1.5)
    assert len(site.heard["gas", "r3"]) >= 10 and not site.members("")


def test_without_rejoin_timeout_those_that_have_the_quantity_go_ahead():
    site = Site(5, GAS, topology="complete")
    site.start(fleet=without_quantity(site.fleet, "gas"))
    for robot in ("r0", "r1"):
        site.restart(robot, site.fleet)
    site.world.run_for(5)
    assert "the fleet file differs in this quantity at r2, r3 and r4" in site.report("r0").detail
    site.restart("r4", site.fleet)
    site.world.run_for(5)
    assert site.members("gas") == {("r0", "r1", "r4")}


def test_two_settings_of_one_quantity_never_mix():
    site = Site(6, GAS, topology="complete", checker=unchecked).start()
    other = Site(6, {**GAS, "gas": {"optional": True, "bound": 9}}, topology="complete").fleet
    for robot in ("r3", "r4", "r5"):
        site.restart(robot, other)
    site.world.run_for(6)
    assert [site.report(robot, "gas").result.value for robot in ("r0", "r5")] == [(1,), (4,)]


@pytest.mark.parametrize("settings", POLICIES)
def test_an_own_epoch_at_the_limit_has_the_fleet_renumbered(settings):
    site = Site(4, GAS, checker=lambda fleet: SumCheatChecker(fleet, "r0"), **settings).start()
    channel = site.world.tracer.own_sums["gas"].neighbors["r0", "r1"].channel
    channel.send(frames.PartialSum(COUNTER_LIMIT - 1, bytes(16), 0, b""))
    site.world.wake("r0")
    site.world.run_for(1)
    site.give("r2", level=2, gas=6)
    site.world.run_for(1)
    settle(site.world, 60)
    result = site.report("r3", "gas").result
    assert result.value == (2.5,) and result.epoch < COUNTER_LIMIT // 2


def replay_an_offer_without_input(site):
    """r0 has kept an offer of r2 from an earlier run, in which epochs were higher."""
    world, victim = site.world, site.world.agents["r2"]
    old = offers_of(victim).flooded.records["r2"]._replace(epoch=10**6)
    old = old._replace(signature=victim._signer.sign(old))
    site.give("r2", level=2, gas=2)
    site.restart("r2", site.fleet)
    settle(world)
    shares = []
    world.tracer.own_sums["gas"].shared = lambda one, now: shares.append(
        one.plan.contributors.names
    )
    for peer in ("r1", "r3", "r4"):
        world.tracer.neighbors["r0", peer].connection.send(old, "r2")
    world.network.cuts |= {(peer, "r2") for peer in site.fleet.robots}
    world.wake("r0")
    world.run_for(0.5)
    return [names for names in shares if "r2" not in names]


@pytest.mark.parametrize("is_defended", [True, False])
def test_under_wait_an_old_offer_does_not_push_a_robot_out(monkeypatch, is_defended):
    if not is_defended:
        monkeypatch.setattr(
            OfferTable, "is_current", lambda self, robot, fleet: robot in self.flooded.records
        )
    site = Site(5, GAS, ["r2"], lambda fleet: SumCheatChecker(fleet, "r0"), topology="complete")
    assert (not replay_an_offer_without_input(site.start())) == is_defended


def test_the_checker_catches_a_mask_that_serves_two_sums(monkeypatch):
    def agree(self, key, peer, peer_key):
        return pair_masks.MaskStream(key.agree(peer_key, b""))

    draw = pair_masks.MaskPartner.mask
    monkeypatch.setattr(pair_masks.PairSecrets, "_agree", agree)
    monkeypatch.setattr(
        pair_masks.MaskPartner,
        "mask",
        lambda self, epoch, view, *ends: draw(self, epoch, b"", *ends),
    )
    site = Site(3, {"one": {"period": 0}, "other": {"period": 0, "bound": 7}})
    with pytest.raises(Violation, match="one mask on two shares"):
        site.start()


def test_the_checker_catches_an_own_sum_among_too_few(monkeypatch):
    monkeypatch.setattr(
        "consensus_ros.protocol.direct.contributor_selection.choose_contributors",
        lambda fleet, willing: tuple(willing),
    )
    with pytest.raises(Violation, match="fewer than min_participants"):
        Site(4, GAS, lacking=["r0", "r1"]).start()


@pytest.mark.parametrize(
    "inner",
    [
        b"",
        frames.encode(frames.LinkFault()),
        frames.encode(frames.TotalRequest(1)) * 2,
        frames.encode(frames.TotalRequest(COUNTER_LIMIT)),
        frames.encode(frames.Enclosed(bytes(8), frames.encode(frames.TotalRequest(1)))),
    ],
)
def test_only_one_frame_of_a_sum_can_be_enclosed(inner):
    with pytest.raises(BadPacket):
        frames.Enclosed(bytes(8), inner).open()

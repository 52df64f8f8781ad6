"""Stories of loss, outages and restarts under `wait`. The checker watches every one."""

from collections import Counter, defaultdict
from dataclasses import replace
from random import Random

import pytest
from sim_support import expect_agreement, fleet_of, has_agreed, world_of

from consensus_ros.errors import BadInput
from consensus_ros.protocol.base.messages import Hello
from consensus_ros.protocol.base.report import Status
from consensus_ros.protocol.exchange import aggregator
from consensus_ros.protocol.exchange.messages import Request
from consensus_ros.protocol.exchange.step_size import StepSize, fast_step
from consensus_ros.protocol.link import link
from consensus_ros.sim.checker import Checker
from consensus_ros.sim.network import Network


class Recorder(Checker):
    def __init__(self, fleet):
        super().__init__(fleet)
        self.packets = []
        self.epochs = defaultdict(list)

    def sent(self, packet):
        self.packets.append(packet)

    def published(self, agent, result):
        super().published(agent, result)
        self.epochs[agent.robot].append(result.epoch)


def recorded(fleet, **options):
    return world_of(fleet, tracer=Recorder(fleet), **options)


def nobody_agrees(world):
    return not any(report.agreed for report in world.reports().values())


def test_loss_duplicates_and_reordering_only_cost_time():
    world = world_of(fleet_of())
    world.network = Network(loss=0.3, duplicates=0.2, jitter_s=0.02, stragglers=0.05, straggle_s=1)
    expect_agreement(world, within_s=300)
    assert sum(each.resends for each in world.agents["r0"].link_reports(world.now)) > 0


def test_the_first_robots_to_boot_exchange_nothing_and_say_whom_they_wait_for():
    world = recorded(fleet_of(), off=("r2", "r3", "r4", "r5"))
    world.run_for(300)
    assert all(isinstance(packet, Hello) for packet in world.tracer.packets)
    report = world.reports()["r1"]
    assert report.status is Status.WAITING_FOR_ROBOTS
    assert report.detail == "waiting for r2 (not heard yet)"
    for robot in ("r4", "r2", "r5", "r3"):
        world.run_for(60)
        assert nobody_agrees(world)
        world.start(robot)
    expect_agreement(world)


def test_a_missing_input_holds_the_fleet_and_never_counts_as_zero():
    world = world_of(fleet_of(), off=("r3",))
    del world.inputs["r3"]
    world.start("r3")
    world.run_for(20)
    assert nobody_agrees(world)
    assert world.reports()["r3"].status is Status.WAITING_FOR_INPUT
    assert world.reports()["r2"].detail == "waiting for r3 (not ready)"
    assert world.reports()["r0"].status is Status.WAITING_FOR_ROBOTS
    world.set_input("r3", (-5,))
    expect_agreement(world)


@pytest.mark.parametrize("cuts", [{("r0", "r1")}, {("r0", "r1"), ("r1", "r0")}])
def test_a_cut_link_stops_agreement_but_not_the_other_links(cuts):
    world = world_of(fleet_of())
    world.run_for(0.05)
    world.network.cuts = set(cuts)
    world.run_for(20)
    assert nobody_agrees(world)
    assert world.reports()["r0"].detail == "waiting for r1 (silent)"
    states = [agent.estimate.state[0] for agent in world.agents.values()]
    assert max(states) - min(states) < 1e-3
    epoch = world.reports()["r0"].epoch
    world.network.cuts = set()
    expect_agreement(world)
    assert world.reports()["r0"].epoch == epoch


def test_agreed_falls_everywhere_when_a_link_stops_and_the_value_stays():
    world = world_of(fleet_of(8))
    expect_agreement(world)
    value = world.reports()["r4"].result.value
    world.cut("r0", "r1")
    assert world.run_until(lambda: nobody_agrees(world), 1.5 * world.fleet.link_timeout_s)
    assert world.reports()["r4"].result.value == value
    world.mend("r0", "r1")
    expect_agreement(world, within_s=2)


def test_agreed_expires_when_rounds_stop():
    world = world_of(fleet_of())
    expect_agreement(world)
    assert not world.agents["r0"].report(world.now + 2.1).agreed


@pytest.mark.parametrize("instant", range(0, 60, 3))
def test_a_robot_killed_at_any_instant_rejoins(instant):
    world = world_of(fleet_of(4), seed=instant)
    world.network.jitter_s = 0.002
    world.run_for(instant**2 / 10_000)
    world.kill("r2")
    world.run_for(instant % 2 * 3)
    world.start("r2", (-17.5,))
    expect_agreement(world)


def test_an_agreed_fleet_idles_without_ciphertexts_and_wakes_at_once():
    world = recorded(fleet_of())
    expect_agreement(world)
    world.run_for(2)
    world.tracer.packets.clear()
    world.run_for(10)
    packets = world.tracer.packets
    assert has_agreed(world)
    assert len(packets) <= 6 * 2 * 2 * 21  # A request and a response per link end and heartbeat.
    assert not any(getattr(packet, "ciphertexts", b"") for packet in packets)
    world.set_input("r0", (0,))
    expect_agreement(world, within_s=0.3)


@pytest.mark.long
def test_inputs_that_move_at_50_hz_give_a_series_that_every_robot_publishes():
    world, rng = recorded(fleet_of(period=0.3)), Random(0)
    for _ in range(500):
        for robot in world.fleet.robots:
            world.set_input(robot, (rng.uniform(-1000, 1000),))
        world.run_for(0.02)
    expect_agreement(world)
    series = world.tracer.epochs
    assert 15 <= len(series["r0"]) <= 10 / 0.3
    assert all(epochs == series["r0"] for epochs in series.values())


def test_the_same_value_again_needs_no_epoch():
    world = world_of(fleet_of())
    expect_agreement(world)
    before = world.reports()["r0"].result
    world.set_input("r0", (290,))
    world.run_for(5)
    assert world.reports()["r0"].result == replace(before, input_tag=world.inputs["r0"][1])


@pytest.mark.parametrize("bad", [[float("nan")], [float("inf")], [1.0, 2.0], [], [1234.5]])
def test_a_bad_input_is_refused_and_the_last_one_stays(bad):
    world = world_of(fleet_of())
    with pytest.raises(BadInput) as error:
        world.agents["r0"].set_input(bad, world.now)
    assert "1234" not in str(error.value)
    world.run_for(5)
    assert has_agreed(world)


def test_a_slow_link_is_neither_flooded_nor_given_up():
    world = recorded(fleet_of(3, on_link_loss="drop"))
    world.network.delay_s = 0.2
    expect_agreement(world, within_s=120)
    for each in world.agents["r0"].link_reports(world.now):
        assert each.round_trip_s == pytest.approx(0.4, rel=0.1)
        assert each.resends < each.exchanges
    assert len({packet.envelope.session for packet in world.tracer.packets} - {b""}) == 3


def test_replayed_traffic_keeps_no_link_alive_and_resets_nothing():
    world = recorded(fleet_of(3))
    expect_agreement(world)
    epoch = world.reports()["r1"].epoch
    old = [packet for packet in world.tracer.packets if packet.envelope[2:4] == ("r0", "r1")]
    world.kill("r0")
    for _ in range(30):
        for packet in old:
            world.deliver(packet, "r0", "r1")
        world.run_for(0.1)
    assert world.reports()["r1"].detail == "waiting for r0 (silent)"
    assert world.reports()["r1"].epoch == epoch


def test_robots_with_other_settings_refuse_each_other_and_say_so():
    world = world_of(fleet_of(3), off=("r0",))
    world.start("r0", fleet=fleet_of(3, tolerance=1e-3))
    world.run_for(10)
    assert nobody_agrees(world)
    assert world.take_notices("r1") == ["refusing r0: other fleet settings"]
    assert "r1 (refused: other fleet settings)" in world.reports()["r0"].detail


def test_robots_with_another_version_are_refused_and_named(monkeypatch):
    monkeypatch.setattr(link, "VERSION", 2)
    world = world_of(fleet_of(3))
    world.run_for(5)
    assert "refusing r0: another version of the protocol" in world.take_notices("r1")
    assert nobody_agrees(world)


def test_ends_whose_linear_algebra_differs_still_move_opposite_flows(monkeypatch):
    nudges = iter(range(6))

    def nudged(fleet):
        nudge, step = next(nudges), fast_step(fleet)
        return StepSize(step.keep + nudge, step.gain - nudge)

    monkeypatch.setattr(aggregator, "fast_step", nudged)
    expect_agreement(world_of(fleet_of()))


@pytest.mark.parametrize("policy", ["wait", "drop"])
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.long
def test_two_processes_under_one_name_are_reported_and_do_no_harm(policy, seed):
    world = world_of(fleet_of(topology="regular", on_link_loss=policy), seed=seed)
    world.network = Network(loss=0.1, jitter_s=0.02)
    world.run_for(seed / 4)
    world.start("r0", (-900,))
    world.run_for(15)
    notices = Counter(
        line for agent in world.agents.values() for line in world.take_notices(agent.robot)
    )
    assert notices["refusing r0: a second process under one name"] == 4
    assert "two processes use this robot's name" in world.reports()["r0"].detail
    world.kill("r0")
    expect_agreement(world)


@pytest.mark.parametrize("seed", range(4))
def test_a_fleet_that_is_started_twice_gives_no_wrong_value_and_no_storm(seed):
    world = recorded(fleet_of(3), seed=seed)
    world.network.jitter_s = 0.001 * seed
    for robot in world.fleet.robots:
        world.start(robot, (-seed,))
    assert not world.run_until(lambda: len(world.tracer.packets) > 10_000, 2, step_s=0.002)
    for robot in world.fleet.robots:
        world.kill(robot)
    expect_agreement(world)


def test_a_slow_processor_is_neither_flooded_nor_reported_missing():
    world = world_of(fleet_of(3))
    world.job_s = 0.5  # Six jobs make a round longer than the timeout.
    world.run_for(20)
    seen = [world.reports()["r0"].status]
    while world.now < 100:
        world.run_for(0.1)
        if (status := world.reports()["r0"].status) is not seen[-1]:
            seen.append(status)
    assert seen == [Status.CONVERGING, Status.AGREED]
    link = world.agents["r0"].links["r1"]
    assert link.counters.resends < link.counters.exchanges


def test_a_signed_claim_of_missing_links_is_refused_under_wait():
    world = recorded(fleet_of())
    world.run_for(0.05)
    request = next(
        packet
        for packet in reversed(world.tracer.packets)
        if isinstance(packet, Request) and packet.envelope[2:4] == ("r0", "r1")
    )
    world.deliver(request._replace(pin=request.pin._replace(partial=True)), "r0", "r1")
    assert world.agents["r1"].links["r0"].counters.refused["size"] == 1

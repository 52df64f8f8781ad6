"""A certified robot, r0, lies to its neighbour r1. Each test is one thing that it cannot do."""

from random import Random

import pytest
from sim_support import expect_agreement, fleet_of, has_agreed, world_of

from consensus_ros.protocol.base.report import Status
from consensus_ros.protocol.exchange.messages import Request
from consensus_ros.protocol.membership import epochs
from consensus_ros.sim.cheat.forgery import altered, fields
from consensus_ros.sim.cheat.moves import Cheat
from consensus_ros.sim.tracer import WorldTracer


class Log(WorldTracer):
    def __init__(self):
        self.results = []
        self.epochs = []

    def published(self, agent, result):
        if agent.robot != "r0":
            self.results.append(result)

    def began(self, epoch):
        if epoch.rounds_run == 0:
            self.epochs.append(epoch)


def cheated(size=6, plaintext=True, **settings):
    world = world_of(fleet_of(size, **settings), tracer=Log(), plaintext=plaintext)
    return world, Cheat(world, "r0", "r1", Random(0))


def honest(world):
    return [report for robot, report in world.reports().items() if robot != "r0"]


def notices(world):
    agents = [agent for robot, agent in world.agents.items() if robot != "r0"]
    return " / ".join(line for agent in agents for line in world.take_notices(agent.robot))


def feed(world, seconds):
    """Keep the inputs of continuous mode fresh, and yield r1's rates."""
    for _ in range(seconds * 10):
        for robot, (values, _) in world.inputs.items():
            world.set_input(robot, values)
        world.run_for(0.1)
        yield world.agents["r1"].rate(world.now)[0]


def recovers(world, within_s=30):
    for robot, (values, _) in world.inputs.items():
        world.set_input(robot, (values[0] - 1,))
    expect_agreement(world, within_s=within_s)


def test_robots_never_say_agreed_on_different_values():
    def disagree():
        values = [report.result.value[0] for report in honest(world) if report.agreed]
        return values and max(values) - min(values) > 1e-5

    world, cheat = cheated()
    cheat.move_an_agreed_value()
    assert not world.run_until(disagree, 3, step_s=0.002)
    assert "the state left the agreed value" in notices(world)
    cheat.stop()
    recovers(world)


@pytest.mark.long
@pytest.mark.parametrize("protocol", ["private", "paper"])
def test_an_average_outside_the_bound_is_reported_and_not_published(protocol):
    world, cheat = cheated(3, protocol=protocol, tolerance=1e-2)
    cheat.leave_the_bound()
    world.run_for(3)
    assert world.tracer.results == []
    assert "outside the fleet's bound" in notices(world)
    assert any("outside the fleet's bound" in report.detail for report in honest(world))
    cheat.stop()
    expect_agreement(world)
    assert honest(world)[0].detail == "agreed among 3 robots"


@pytest.mark.parametrize("seed", range(5))
def test_honest_inputs_at_the_bound_give_an_average_within_it(seed):
    world = world_of(fleet_of(4, tolerance=0.3, bound=746.01), seed=seed)
    for robot in world.fleet.robots:
        world.set_input(robot, (746.01 * (-1) ** seed,))
    expect_agreement(world)
    assert all(abs(report.result.value[0]) <= 746.01 for report in honest(world))


def test_a_reply_outside_the_bound_is_left_out_of_the_rate():
    world, cheat = cheated(3, mode="continuous", gain=0.15)
    cheat.leave_the_bound()
    rates = list(feed(world, 2))
    assert max(map(abs, rates)) <= 600
    assert -0.15 * 205 <= rates[-1] <= -0.15 * 0.75**2 * 205
    assert "ignoring r0" in world.reports()["r1"].detail and "ignoring r0" in notices(world)


def test_honest_robots_at_opposite_bounds_still_track():
    world = world_of(fleet_of(3, mode="continuous"), tracer=WorldTracer())
    for robot, value in zip(world.fleet.robots, (1000, -1000, 1000), strict=True):
        world.set_input(robot, (value,))
    assert min(list(feed(world, 3))[5:]) >= 2 * 0.75**2 * 2000


@pytest.mark.long
@pytest.mark.parametrize("short_by", [1, 2, 5])
@pytest.mark.parametrize("counter", ["epoch", "era"])
def test_once_a_cheat_with_a_huge_counter_is_gone_the_others_go_on(counter, short_by):
    world, cheat = cheated(5, topology="complete", on_link_loss="drop", tolerance=1e-2)
    expect_agreement(world)
    cheat.raise_a_counter(counter, short_by)
    world.run_for(1)
    world.kill("r0")
    cheat.stop()
    for _ in range(4):
        expect_agreement(world, ["r1", "r2", "r3", "r4"], within_s=15)
        world.start("r0")
        expect_agreement(world, within_s=15)
        world.kill("r0")
    assert "numbering epochs from zero" in notices(world)
    masks = [
        (epoch.party.robot, channel.session.id, epoch.number)
        for epoch in world.tracer.epochs
        for channel in epoch.channels.values()
    ]
    assert len(masks) == len(set(masks))


@pytest.mark.long
@pytest.mark.parametrize("counter", ["epoch", "era", "round", "stamp"])
@pytest.mark.parametrize("policy", ["wait", "drop"])
def test_no_huge_counter_outlasts_the_lie(counter, policy):
    world, cheat = cheated(4, topology="complete", on_link_loss=policy, tolerance=1e-2)
    world.run_for(0.03)
    cheat.raise_a_counter(counter, 1)
    world.run_for(0.6)
    cheat.stop()
    recovers(world)
    world.kill("r3")
    world.start("r3")
    recovers(world)


def test_driving_a_robot_to_the_limit_does_not_push_it_out_of_the_average():
    world, cheat = cheated(5, topology="complete", on_link_loss="drop", tolerance=1e-2)
    expect_agreement(world)
    world.tracer.epochs.clear()
    cheat.raise_a_counter("epoch", 1)
    for _ in range(40):
        world.rejoin("r0")
        world.run_for(0.5)
    assert "numbering epochs from zero" in notices(world)
    for epoch in world.tracer.epochs:
        if epoch.party.robot != "r0":
            assert {epoch.party.robot, *epoch.channels} >= {"r1", "r2", "r3", "r4"}


def test_nobody_goes_on_without_a_first_release_robot_that_was_driven_past_the_limit(monkeypatch):
    def start_as_first_release():
        with monkeypatch.context() as patch:
            patch.setattr("consensus_ros.protocol.agent.draw_boot", lambda rng: rng.randbytes(16))
            world.kill("r4")
            world.start("r4").membership.__class__ = Unbounded

    class Unbounded(epochs.Membership):
        def update(self, *arguments, **keywords):
            with monkeypatch.context() as patch:
                patch.setattr(epochs, "COUNTER_LIMIT", 1 << 64)
                return super().update(*arguments, **keywords)

    world, cheat = cheated(5, topology="complete", on_link_loss="drop", tolerance=1e-2)
    start_as_first_release()
    expect_agreement(world)
    world.tracer.results.clear()
    cheat.raise_a_counter("epoch", 1)
    world.run_for(1)
    cheat.stop()
    world.rejoin("r1")
    world.run_for(20)
    assert all(result.participants == 5 for result in world.tracer.results)
    assert "restart r4" in world.reports()["r2"].detail
    start_as_first_release()
    expect_agreement(world)


@pytest.mark.long
@pytest.mark.parametrize("pause_s", [0.004, 0.3, 0.9])
def test_forcing_epochs_stalls_no_link_between_honest_robots(pause_s):
    world, _ = cheated(4, topology="complete", on_link_loss="drop", link_timeout=0.2, tolerance=100)
    expect_agreement(world)
    for step in range(400):
        world.rejoin("r0")
        world.run_for(0.01 if step < 370 else pause_s)
    said = notices(world)
    assert "wears masks down" in said and "dropping the link" not in said


@pytest.mark.parametrize("policy", ["wait", "drop"])
def test_a_wrong_list_is_blamed_on_the_link_that_brought_it(policy):
    world, cheat = cheated(on_link_loss=policy, tolerance=1e-2)
    cheat.send_a_wrong_list()
    lie = world.lies["r0"]
    world.lies["r0"] = lambda one: lie(one) if fields(one).get("exchange", 0) > 8 else one
    world.run_for(2)
    assert "conflict on the link to r0" in world.reports()["r1"].detail
    said = " ".join([notices(world), *(report.detail for report in honest(world))])
    assert "use the name" not in said
    cheat.stop()
    recovers(world)


def test_a_claim_of_a_twin_is_passed_on_with_its_source():
    world, cheat = cheated(3)
    cheat.claim_a_twin()
    expect_agreement(world)
    assert "according to r0, two processes" in world.reports()["r1"].detail


def test_a_cheat_cannot_make_a_robot_count_itself_alone():
    world, _ = cheated(2, topology="complete", on_link_loss="drop", min_neighbors=1)
    world.lies["r0"] = lambda packet: altered(packet, members=bytes(8), partial=True)
    world.run_for(3)
    assert all(result.participants == 2 for result in world.tracer.results)


@pytest.mark.parametrize("lets_them_agree", [False, True])
def test_masked_states_come_about_once_a_second_after_a_burst(lets_them_agree):
    world, cheat = cheated(3, tolerance=100)
    if lets_them_agree:
        while world.now < 30:
            assert world.run_until(lambda: has_agreed(world), 5, step_s=0.005)
            world.rejoin("r0")
    else:
        cheat.force_epochs()
        world.run_for(30)
    shown = [epoch for epoch in world.tracer.epochs if epoch.party.robot == "r1"]
    assert 70 <= len(shown) <= 52 + world.now
    assert "wears masks down" in notices(world)
    cheat.stop()
    expect_agreement(world, within_s=3)


@pytest.mark.long
@pytest.mark.parametrize("period", [0, 0.2])
def test_a_quick_series_of_honest_averages_is_never_held_up(period):
    world = world_of(fleet_of(3, period=period, tolerance=10))
    for step in range(120):
        world.set_input("r1", (step % 2 * 500,))
        expect_agreement(world, within_s=period + 0.3)
    assert notices(world) == ""


@pytest.mark.parametrize("settings", [{"protocol": "paper"}, {"mode": "continuous", "rate": 5}])
def test_without_masks_another_neighbours_reply_is_of_no_use(settings):
    world, cheat = cheated(3, plaintext=False, **settings)
    world.network.filters["r0", "r1"] = lambda packet: (
        world.now < 0.1 and hasattr(packet, "waited_us")
    )
    world.run_for(0.001)
    cheat.pass_off_a_reply()
    world.run_for(1)
    link = world.agents["r1"].links["r0"]
    assert (
        link.counters.exchanges == 0
        and link.counters.refused["reply"] + link.counters.refused["ciphertext"] > 0
    )


def test_a_claim_that_all_have_agreed_spoils_one_epoch_only():
    world, cheat = cheated(3)
    cheat.claim_agreement()
    world.run_for(0.5)
    assert world.tracer.results == [] and "too early on the link to r0" in notices(world)
    cheat.stop()
    expect_agreement(world)


def test_one_false_request_does_not_hold_a_fleet_under_wait_for_ever():
    def once(packet):
        if not isinstance(packet, Request) or packet.envelope.receiver != "r1":
            return packet
        del world.lies["r0"]
        return altered(packet, quiet_rounds=77)

    world, _ = cheated(3)
    world.lies["r0"] = once
    expect_agreement(world, within_s=15)
    assert "contradict each other" in notices(world)


def test_robots_that_withdrew_on_a_false_word_come_back():
    world, _ = cheated(on_link_loss="drop", tolerance=1e-2)
    expect_agreement(world)
    world.lies["r0"] = lambda packet: altered(packet, active=False)
    assert world.run_until(lambda: world.reports()["r1"].status is Status.WITHDRAWN, 2, 0.0005)
    del world.lies["r0"]
    world.agents["r0"].links["r1"].liveness.await_echo(probes_now=True)
    world.agents["r0"].links["r1"].send_hellos(world.now)
    world.set_input("r0", (1,))
    expect_agreement(world)


@pytest.mark.parametrize(
    "lie", [{"gain": 1 << 20}, {"boot": bytes(16)}, {"mask_key": b"\x09" * 32}]
)
def test_a_session_from_a_false_hello_is_made_again(lie):
    world, _ = cheated(3, tolerance=1e-2)
    world.lies["r0"] = lambda packet: altered(packet, **lie) if world.now < 0.1 else packet
    world.run_for(0.2)
    world.kill("r2")
    world.start("r2")
    recovers(world)

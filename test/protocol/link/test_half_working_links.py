"""Links that carry hellos but no exchange, where robots go on without a lost link."""

import pytest
from sim_support import expect_agreement, fleet_of, has_agreed, world_of

from consensus_ros.protocol.base.messages import signed_bytes
from consensus_ros.protocol.exchange.messages import Request, Response
from consensus_ros.protocol.link import capabilities
from consensus_ros.protocol.link.path_probe import is_trial
from consensus_ros.sim.tracer import WorldTracer

LOSSES = {
    "requests": lambda packet: isinstance(packet, Request),
    "responses": lambda packet: isinstance(packet, Response),
    "long packets": lambda packet: len(signed_bytes(packet)) > 1000,
}


class Trials(WorldTracer):
    def __init__(self):
        self.packets = []

    def sent(self, packet):
        if is_trial(packet):
            self.packets.append(packet)


def half_broken(loss, way=("r0", "r1"), **options):
    fleet = fleet_of(4, topology="complete", on_link_loss="drop", dimension=4, tolerance=1e-2)
    world = world_of(fleet, **options)
    world.network.filters[way] = LOSSES[loss]
    return world


def links_in_use(world):
    return sum(len(agent.aggregator.epoch.channels) for agent in world.agents.values()) // 2


def state(world, robot, peer):
    return next(
        one for one in world.agents[robot].link_reports(world.now) if one.peer == peer
    ).state


@pytest.mark.long
@pytest.mark.parametrize("loss", LOSSES)
def test_the_link_stays_out_without_disturbing_anyone_until_it_works(loss):
    world = half_broken(loss)
    expect_agreement(world, within_s=15)
    assert links_in_use(world) == 5
    assert not world.run_until(lambda: not has_agreed(world), 150, step_s=0.2)
    assert "hellos arrive" in state(world, "r0", "r1") + state(world, "r1", "r0")
    notices = [line for agent in world.agents.values() for line in world.take_notices(agent.robot)]
    assert notices and all(line.startswith("dropping the link to r") for line in notices)
    world.network.filters.clear()
    assert world.run_until(lambda: has_agreed(world) and links_in_use(world) == 6, 3)


@pytest.mark.long
def test_it_works_with_real_signatures_and_a_forged_trial_brings_nothing_back():
    trials = Trials()
    world = half_broken("responses", plaintext=False, tracer=trials)
    expect_agreement(world, within_s=15)
    first = next(one for one in trials.packets if one.envelope.session[-1] == 0)
    holder, peer = first.envelope[2:4]
    label = first.envelope.session[:-1] + b"\3"
    forged = first._replace(
        envelope=first.envelope._replace(sender=peer, receiver=holder, session=label)
    )
    world.deliver(forged, peer, holder)
    assert world.agents[holder].links[peer].counters.refused["signature"] == 1
    assert not world.run_until(lambda: not has_agreed(world), 3)
    world.network.filters.clear()
    assert world.run_until(lambda: has_agreed(world) and links_in_use(world) == 6, 3)


def test_neighbours_that_only_wait_for_the_bad_link_keep_their_sessions():
    def sessions():
        links = {
            (one, peer): link
            for one, agent in world.agents.items()
            for peer, link in agent.links.items()
        }
        return {way: link.session for way, link in links.items() if set(way) != set(bad)}

    world = world_of(fleet_of(9, topology="regular", on_link_loss="drop", tolerance=1e-2))
    bad = world.fleet.edges[0]
    world.run_for(0.05)
    before = sessions()
    world.network.filters[bad] = LOSSES["responses"]
    expect_agreement(world, within_s=15)
    assert sessions() == before and all(before.values())


def test_a_neighbour_that_knows_no_trials_is_tried_ever_more_rarely(monkeypatch):
    monkeypatch.setattr("consensus_ros.protocol.agent.draw_boot", lambda rng: rng.randbytes(16))
    world = half_broken("long packets")
    assert capabilities.is_first_release(world.agents["r0"].boot)
    agreed = 0
    for _ in range(300):
        world.run_for(1)
        agreed += has_agreed(world)
    assert agreed > 150
    world.network.filters.clear()
    assert world.run_until(lambda: has_agreed(world) and links_in_use(world) == 6, 300, step_s=1)


def test_the_link_is_dropped_although_epochs_are_shorter_than_the_patience():
    world = world_of(fleet_of(5, topology="complete", on_link_loss="drop", tolerance=1e-2))
    world.network.filters["r0", "r1"] = LOSSES["requests"]
    for _ in range(5):
        world.rejoin("r4")
        world.run_for(4)
    assert has_agreed(world)


@pytest.mark.long
def test_a_link_that_passes_trials_and_still_stalls_returns_ever_more_rarely():
    world = half_broken("requests")
    world.network.filters["r0", "r1"] = lambda one: isinstance(one, Request) and one.pin.exchange
    agreed = 0
    for _ in range(300):
        world.run_for(1)
        agreed += has_agreed(world)
    assert agreed > 150


def test_a_link_that_has_worked_again_is_dropped_as_soon_as_the_first_time():
    world = half_broken("requests")
    for step in range(4):
        world.network.filters["r0", "r1"] = LOSSES["requests"]
        world.set_input("r2", (step,) * 4)
        expect_agreement(world, within_s=12)
        world.network.filters.clear()
        assert world.run_until(lambda: has_agreed(world) and links_in_use(world) == 6, 3)
        world.run_for(10)


def test_a_recorded_trial_draws_no_answer_on_a_working_link():
    trials = Trials()
    world = half_broken("requests", tracer=trials)
    expect_agreement(world, within_s=15)
    world.network.filters.clear()
    assert world.run_until(lambda: has_agreed(world) and links_in_use(world) == 6, 3)
    recording = trials.packets.copy()
    for packet in recording:
        world.deliver(packet, *packet.envelope[2:4])
    assert trials.packets == recording and len(recording) > 2


def test_a_restarted_neighbour_is_not_held():
    world = half_broken("requests")
    expect_agreement(world, within_s=15)
    holder = "r0" if "hellos arrive" in state(world, "r0", "r1") else "r1"
    other = "r1" if holder == "r0" else "r0"
    world.kill(other)
    world.start(other)
    assert world.run_until(lambda: world.agents[holder].links[other].session, 1)


def test_a_neighbour_that_computes_for_longer_than_the_patience_gets_more():
    world = world_of(fleet_of(3, on_link_loss="drop", link_timeout=0.5, tolerance=100))
    slow = world.agents["r0"].aggregator
    take_job, ready_at = slow.take_job, [0.0]

    def one_job_in_two_seconds():
        if world.now < ready_at[0] or not (job := take_job()):
            return None
        ready_at[0] = world.now + 2
        return job

    slow.take_job = one_job_in_two_seconds
    assert world.run_until(lambda: has_agreed(world), 600, step_s=1)


def test_in_continuous_mode_the_other_links_go_on():
    fleet = fleet_of(3, mode="continuous", rate=5)
    world = world_of(fleet, tracer=WorldTracer())
    world.network.filters["r0", "r1"] = LOSSES["responses"]

    def run(seconds):
        for _ in range(seconds):
            for robot, (values, _) in world.inputs.items():
                world.set_input(robot, values)
            world.run_for(1)
            yield world.reports()["r0"].detail, world.agents["r0"].rate(world.now)[0]

    *_, (detail, _) = run(12)
    assert detail.split(";")[0] == "tracking r2"
    assert all(0.75**2 * 251 <= rate <= 251 for _, rate in run(30))
    world.network.filters.clear()
    *_, (detail, _) = run(3)
    assert detail == "tracking r1, r2"

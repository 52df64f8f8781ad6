"""Proofs are made and checked as jobs, and hold up nothing but their own sum."""

from collections import deque

import pytest
from direct_support import direct_fleet, settle
from proof_support import DOCK, DROP, LEVEL, Scene

from consensus_ros.crypto import group
from consensus_ros.protocol.direct.proofs.job_queue import JobQueue, take_in_turns
from consensus_ros.protocol.transport.frames import ProofRequest
from consensus_ros.sim.world import Process

pytest.importorskip("coincurve", reason="coincurve is not installed")

PLAIN = {"speed": {}}


def sums_of(quantities, **settings):
    sums = direct_fleet(3, quantities=quantities, **settings).sums
    return {name: [one.name for one in fleet.quantities] for name, fleet in sums.items()}


def test_a_verified_quantity_shares_its_sum_with_no_other():
    assert sums_of(LEVEL) == {"": ["level"]}
    assert sums_of({**LEVEL, "map": {"period": 5}}) == {"": ["level"], "map": ["map"]}
    assert sums_of({**LEVEL, **PLAIN}) == {"": ["speed"], "level": ["level"]}
    assert sums_of({**LEVEL, **DOCK}) == {"": [], "level": ["level"], "dock": ["dock"]}


def test_a_step_holds_verified_quantities_too():
    assert sums_of({**LEVEL, **PLAIN}, wait_for="all") == {"": ["level", "speed"]}


def test_the_sum_of_a_verified_quantity_is_the_same_with_the_fleets_period_written_out():
    digests = [
        [one.digest for one in direct_fleet(3, quantities=given, period=3).sums.values()]
        for given in ({**LEVEL, **PLAIN}, {"level": {**LEVEL["level"], "period": 3}, **PLAIN})
    ]
    assert digests[0] == digests[1]


def twenty_inputs(scene):
    """r2 changes its first input 20 times, and its second once. Gives the sums of r0's results."""
    for tick in range(20):
        scene.world.set_input("r2", [tick % 2, 0])
        scene.world.run_for(0.1)
    return [one.sum_name for one in scene.heard["r0"]]


def test_slow_proofs_delay_neither_the_links_nor_another_quantity():
    scene = Scene({**PLAIN, **DOCK}, **DROP)
    world, sessions = scene.world, scene.world.agents["r0"].membership.sessions
    world.job_s = 2 * scene.fleet.link_timeout_s
    assert twenty_inputs(scene) == [""] * 20
    settle(world, 60)
    assert world.agents["r0"].membership.sessions == sessions


def test_the_jobs_of_one_sum_leave_a_worker_to_every_other(monkeypatch):
    scene = Scene({**LEVEL, **DOCK}, **DROP)
    scene.world.job_s = 0.001
    jobs = scene.world.agents["r0"].aggregator.own_sums["dock"].sum.proofs.jobs
    take, compute, endless = jobs.take, Process._compute, []

    def take_endless():
        endless.extend(filter(None, [job := take()]))
        return job

    jobs.take = take_endless
    monkeypatch.setattr(Process, "_compute", lambda own, job: job in endless or compute(own, job))
    assert twenty_inputs(scene) == ["level"] * 20
    assert len(endless) == 1


def test_two_jobs_run_at_most_and_the_sums_take_turns():
    queues, done = [JobQueue() for _ in "abc"], []
    for name, queue in zip("abc", queues, strict=True):
        for subject in range(2):
            queue.put(subject, name.upper, lambda outcome, now: done.append(outcome))
    turns = deque(queues)
    running = deque(take_in_turns(turns) for _ in range(2))
    while running:
        assert take_in_turns(turns) is None
        running.popleft()()
        for queue in queues:
            queue.finish(0)
        running.extend(filter(None, [take_in_turns(turns)]))
    assert "".join(done) == "ABCABC"


def test_outside_its_jobs_a_robot_multiplies_twice_for_a_total_of_any_length(monkeypatch):
    scene, calls, run_job = Scene(DOCK), [], Process._run_job
    scene.world.job_s = 0.001
    for name in ("add", "times", "times_base"):
        real = getattr(group, name)
        monkeypatch.setattr(group, name, lambda *given, f=real: calls.append(f) or f(*given))

    def run_uncounted(process, job):
        before = len(calls)
        job()
        del calls[before:]
        run_job(process, lambda: None)

    monkeypatch.setattr(Process, "_run_job", run_uncounted)
    scene.go_on(1)
    results = sum(map(len, scene.heard.values()))
    assert results and [one.__name__ for one in calls] == ["times", "times_base", "add"] * results


def test_a_liar_that_ends_the_epoch_before_its_proof_is_checked_is_named():
    scene = Scene(**DROP)
    world, own, table = scene.world, scene.record("r1"), scene.table("r1")
    world.job_s, table._sign = 0.1, lambda *_: None
    world.set_input("r2", [0])
    world.run_for(0.02)
    stale = own._replace(header=own.header._replace(epoch=table._epoch, view=table._view))
    for series in (scene.cheat._own_with(stale, own.data), [ProofRequest(table._epoch + 1)]):
        for robot in scene.honest:
            scene.checker.neighbors["r1", robot].channel.send_together(series, len(series))
        world.wake("r1")
        world.run_for(0.02)
    world.run_for(2)
    assert scene.named() == {robot: ["r1"] for robot in scene.honest}


def test_a_result_stays_agreed_while_the_proofs_of_the_next_keep_coming():
    scene = Scene()
    world = scene.world
    world.job_s = 0.4 * scene.fleet.link_timeout_s
    world.set_input("r2", [0])
    assert world.run_until(lambda: scene.heard["r0"] or not world.reports()["r0"].agreed, 30)
    assert scene.heard["r0"]


def test_a_robot_says_when_it_waits_for_its_own_work():
    scene = Scene()
    world = scene.world
    world.job_s = 2 * scene.fleet.link_timeout_s
    world.set_input("r2", [0])
    assert world.run_until(lambda: "this robot's own work" in world.reports()["r0"].detail, 60)

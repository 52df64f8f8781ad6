"""One sick robot among four that change their inputs ten times a second."""

from random import Random

import pytest
from auto_support import auto_world, groups_of

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.broadcasts import name_hash
from consensus_ros.protocol.base.messages import Hello, ends
from consensus_ros.protocol.base.packet_checks import COUNTER_LIMIT, BadPacket
from consensus_ros.protocol.discovery import candidates, damping
from consensus_ros.sim.chaos import run_chaos
from consensus_ros.sim.cheat.run import run_cheat
from consensus_ros.sim.cheat.sum_moves import SumCheat
from consensus_ros.sim.checker import Violation
from consensus_ros.sim.sickness import Sickness
from consensus_ros.sim.tracer import WorldTracer

TIMEOUT_S, SICK = 2, "r4"
COMMONEST = {
    "restarts": lambda one: one.keep_restarting(1),
    "mishears": lambda one: one.mishear(0.8),
    "runs_twice": Sickness.run_twice,
    "lags": lambda one: one.lag(0.6),
}
OTHERS = {
    "restarts_slowly": lambda one: one.keep_restarting(6),
    "is_nearly_deaf": lambda one: one.mishear(0.95),
    "goes_unheard": lambda one: one.go_unheard(0.8),
    "is_nearly_mute": lambda one: one.go_unheard(0.95),
    "freezes_briefly": lambda one: one.keep_freezing(1),
    "freezes": lambda one: one.keep_freezing(6),
    "lags_a_little": lambda one: one.lag(0.1),
    "lags_by_most_of_a_timeout": lambda one: one.lag(1.5),
    "loses_its_input": lambda one: one.keep_losing_its_input(1),
    "loses_its_pieces": Sickness.lose_its_pieces,
}


def busy_world(size=5, seed=0, **settings):
    world = auto_world(size, on=(), seed=seed, period=0.1, link_timeout=TIMEOUT_S, **settings)
    world.tracer = WorldTracer()  # The checker's promises do not cover a robot that runs twice.
    for robot in world.fleet.robots:
        world.start(robot)
    world.run_for(5)
    return world


def well(world):
    return [robot for robot in world.fleet.robots if robot != SICK]


def results_in(world, timeouts):
    """The fewest that any of the well robots gets."""
    seen = []
    world.on_result = lambda robot, _: seen.append(robot)
    for _ in range(round(10 * TIMEOUT_S * timeouts)):
        for robot in well(world):
            world.set_input(robot, (world.now,))
        world.run_for(0.1)
    return min(map(seen.count, well(world)))


def damped_links(world):
    agents = world.agents.items()
    return {(robot, peer) for robot, one in agents for peer in one.discovery.damping.damped}


def timeouts_until_back(world):
    for timeouts in range(1, 80):
        results_in(world, 1)
        if tuple(world.fleet.robots) in groups_of(world):
            return timeouts
    raise AssertionError("it never came back")


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "size"),
    [(name, 5) for name in [*COMMONEST, *OTHERS]] + [(name, 9) for name in COMMONEST],
)
def test_the_rest_are_back_at_their_rate_and_take_a_cured_robot_back(name, size):
    world = busy_world(size)
    healthy = results_in(world, 5)
    sickness = Sickness(world, SICK, Random(0))
    (COMMONEST | OTHERS)[name](sickness)
    results_in(world, 10)
    for _ in range(2):
        assert results_in(world, 5) >= 0.8 * healthy
        for robot in well(world):
            assert f"leaving out {SICK}" in world.reports()[robot].detail
    assert {peer for robot, peer in damped_links(world) if robot != SICK} == {SICK}

    sickness.cure()
    if SICK not in world.agents:
        world.start(SICK)
    timeouts_until_back(world)
    results_in(world, 4 * damping.FIRST_HOLD)
    assert {one.detail for one in world.reports().values()} == {f"agreed among {size} robots"}


@pytest.mark.long
@pytest.mark.parametrize("name", ["mishears", "restarts"])
def test_the_rest_are_back_at_their_rate_under_fleet_masks_too(name):
    world = busy_world(masks="fleet")
    healthy = results_in(world, 5)
    COMMONEST[name](Sickness(world, SICK, Random(0)))
    results_in(world, 10)
    assert results_in(world, 5) >= 0.8 * healthy
    assert all(f"leaving out {SICK}" in world.reports()[robot].detail for robot in well(world))


def test_a_robot_that_hears_nothing_is_named_although_nobody_damps_it():
    world = busy_world()
    world.network.cuts = {(robot, SICK) for robot in well(world)}
    world.run_for(6 * TIMEOUT_S)
    named = (
        f"agreed among 4 robots; leaving out {SICK}, which is heard but cannot keep enough links"
    )
    assert {world.reports()[robot].detail for robot in well(world)} == {named}
    assert not damped_links(world)
    world.kill(SICK)
    world.run_for(3 * TIMEOUT_S)
    assert {one.detail for one in world.reports().values()} == {"agreed among 4 robots"}


@pytest.mark.long
def test_a_robot_that_relapses_stays_out_for_longer_each_time():
    world, waits = busy_world(), []
    for _ in range(3):
        sickness = Sickness(world, SICK, Random(0))
        sickness.keep_losing_its_input(1)
        results_in(world, 2)
        sickness.cure()
        waits.append(timeouts_until_back(world))
        results_in(world, 1)
    assert waits[0] <= damping.FIRST_HOLD + 1 < waits[1] < waits[2] - damping.FIRST_HOLD


def test_one_restart_or_one_outage_is_no_sickness():
    world = busy_world()
    world.kill(SICK)
    world.start(SICK)
    assert timeouts_until_back(world) == 1 and not damped_links(world)
    results_in(world, 11)
    world.network.cuts = {("r0", robot) for robot in world.fleet.robots}
    results_in(world, 2)
    world.network.cuts.clear()
    assert timeouts_until_back(world) <= 2 and not damped_links(world)


@pytest.mark.parametrize("loss", [0.3, pytest.param(0.5, marks=pytest.mark.long)])
@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.long) for n in (1, 2))])
def test_a_radio_that_is_bad_for_all_puts_nobody_out(loss, seed):
    world = busy_world(seed=seed)
    world.network.loss = loss
    world.on_broadcast = lambda _, beacon: reports.append(beacon.note("damped"))
    reports = []
    assert results_in(world, 20) > 100
    assert reports and not any(reports)


def test_a_slow_robot_stays_if_there_is_no_sum_without_it():
    world = busy_world(3)
    Sickness(world, "r2", Random(0)).lag(0.3)
    results_in(world, 10)
    assert results_in(world, 5) > 5 and not damped_links(world)


def test_a_cheat_cannot_push_a_robot_out_even_with_a_robot_whose_link_to_it_is_bad():
    world = busy_world()
    slander = f" damped={name_hash(SICK).hex()}"
    world.beacon_lies["r0"] = lambda beacon: beacon._replace(settings=slander + beacon.settings)
    lose = Random(0).random
    world.network.filters["r1", SICK] = lambda _: lose() < 0.85
    results_in(world, 15)
    assert ("r1", SICK) in damped_links(world) <= {("r1", SICK), (SICK, "r1")}
    assert tuple(world.fleet.robots) in groups_of(world)


def test_the_checker_catches_robots_that_believe_a_cheat(monkeypatch):
    def believe_one(self, key, others):
        beacons = [one.beacon for one in self.peers.values()]
        return {
            name: ["x"]
            for name in self.heard
            if any(name_hash(name) in one.named(key) for one in beacons)
        }

    monkeypatch.setattr(SumCheat, "moves", property(lambda cheat: [cheat.slander] * 3))
    fleet = auto_world(4, on=()).fleet
    assert run_cheat(fleet, plaintext=True).agreed
    monkeypatch.setattr(candidates.Candidates, "reports", believe_one)
    monkeypatch.setattr(damping._Record, "flaps", lambda *arguments: arguments[-1])
    with pytest.raises(Violation, match=r"has damped honest|leaves out a robot with working links"):
        run_cheat(fleet, plaintext=True)


@pytest.mark.long
def test_the_fault_schedules_catch_a_robot_that_is_never_taken_back(monkeypatch):
    monkeypatch.setattr(damping, "FIRST_HOLD", 1e6)
    fleet = auto_world(6, on=()).fleet
    outcomes = (run_chaos(fleet, seed=seed, plaintext=True) for seed in range(40))
    stuck = next(one for one in outcomes if not one.agreed)
    assert any("leaving out" in one.detail for one in stuck.reports.values())


def slow_down(world, is_slow, seconds):
    delays = world.network.delays
    world.network.delays = lambda packet, rng: [
        one + seconds * is_slow(*ends(packet)) for one in delays(packet, rng)
    ]


@pytest.mark.parametrize("out_of_range", [False, pytest.param(True, marks=pytest.mark.long)])
def test_slow_links_between_two_sites_do_not_split_the_fleet(out_of_range):
    world, near = busy_world(8), {"r0", "r1", "r2", "r3", "r4"}
    if out_of_range:
        apart = {(one, other) for one in near for other in ("r5", "r6", "r7")}
        apart -= {("r0", "r5"), ("r1", "r6")}
        world.network.out_of_range = frozenset(apart | {pair[::-1] for pair in apart})
    slow_down(world, lambda one, other: (one in near) != (other in near), 0.05)
    results_in(world, 10)
    assert not damped_links(world) and groups_of(world) == {tuple(world.fleet.robots)}


def test_robots_that_are_damped_together_still_agree_among_themselves(monkeypatch):
    world, far = busy_world(7), ("r4", "r5", "r6")
    for robot in ("r0", "r1", "r2", "r3"):
        damper = world.agents[robot].discovery.damping
        for peer in far:
            damper.admit(peer, is_reported=True)
    monkeypatch.setattr(damping._Record, "advance", lambda *_: None)
    results_in(world, 2)
    world.rejoin("r5")
    results_in(world, 3)
    assert groups_of(world) == {("r0", "r1", "r2", "r3"), far}


@pytest.mark.long
def test_rare_sums_on_a_radio_that_is_bad_for_all_put_nobody_out():
    world, sizes = busy_world(), set()
    world.network.loss = 0.4
    world.on_result = lambda _, result: sizes.add(result.participants)
    for _ in range(100):
        for robot in world.fleet.robots:
            world.set_input(robot, (world.now,))
        world.run_for(2)
    assert sizes == {5}


def test_a_cheats_many_processes_do_not_make_room_for_a_replayed_beacon(monkeypatch):
    monkeypatch.setattr(Fleet, "quota", lambda *_: 10)
    world = auto_world(5)
    world.run_for(3)
    old, *_ = (one for one in world.beacons if one.sender == SICK)
    listener = world.agents["r1"].discovery.candidates
    lie = [one for one in world.beacons if one.sender == "r0"][-1]
    for number in range(30):
        listener.take(lie._replace(boot=bytes([number]) * 16), None, world.now)
    with pytest.raises(BadPacket, match="replayed"):
        listener.take(old, None, world.now)


def test_replayed_hellos_do_not_keep_a_robot_from_renewing_its_sessions():
    world, old = auto_world(5, on=()), {}
    world.tracer = WorldTracer()
    world.tracer.sent = lambda one: isinstance(one, Hello) and old.setdefault(ends(one), one)
    for robot in world.fleet.robots:
        world.start(robot)
    world.run_for(5)

    def replay():
        for way, hello in list(old.items()) * 5:
            if SICK in way:
                world.deliver(hello, *way)
        world.at(world.now + 0.0501, replay)

    replay()
    world.run_for(0.2)
    world.agents[SICK].membership.advance(COUNTER_LIMIT, world.now)
    world.agents[SICK]._enter_epoch(world.now)
    world.wake(SICK)
    world.run_for(1)
    assert all(link.session for link in world.agents[SICK].links.values())

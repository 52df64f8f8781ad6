"""What `status` makes of beacons."""

from dataclasses import replace
from random import Random

import pytest
from auto_support import auto_world, revocations
from direct_support import direct_fleet, give
from sim_support import inputs_of, world_of

from consensus_ros.crypto.identity import Authority
from consensus_ros.crypto.revocation import RevocationLists
from consensus_ros.fleet.file import make_fleet
from consensus_ros.protocol.base.messages import signed_bytes
from consensus_ros.runtime.fleet_monitor import FleetMonitor
from consensus_ros.version import __version__


def board_of(world, verified=True):
    trust = world.authorities[""].trust if verified else None
    monitor = FleetMonitor(world.fleet, trust, RevocationLists())
    world.on_broadcast = lambda _, message: monitor.receive(message, world.now)
    world.run_for(2.5)
    return monitor


def test_all_that_are_on_must_agree_as_one_group():
    world = auto_world(7, on=range(6), plaintext=False)
    monitor = board_of(world)
    rows = monitor.rows(world.now)
    assert monitor.has_agreed(world.now) and [row.heard for row in rows.values()] == [1] * 6 + [0]
    world.network.cuts = {(f"r{a}", f"r{b}") for a in range(3) for b in range(3, 6)}
    world.run_for(15)
    assert {row.status for row in monitor.rows(world.now).values()} == {"agreed", "not_heard"}
    assert not monitor.has_agreed(world.now)


def test_a_row_has_the_version_of_its_robot():
    world = auto_world(3, plaintext=False)
    world.run_for(2)
    monitor = FleetMonitor(world.fleet, None, RevocationLists())
    last = {one.sender: one for one in world.beacons}
    released = last["r1"].settings.rpartition(" ")[0]
    monitor.receive(last["r0"], world.now)
    monitor.receive(last["r1"]._replace(settings=released), world.now)
    rows = monitor.rows(world.now).values()
    assert [(row.version, row.differs) for row in rows] == [
        (__version__, []),
        ("0.1.0", []),
        ("", []),
    ]


def test_a_row_names_the_setting_that_differs_and_a_revoked_robot_is_not_missed():
    world = auto_world(4, on=range(3), plaintext=False)
    settings = {"protocol": "direct", "topology": "auto", "period": 0, "bound": 5}
    world.start("r3", fleet=make_fleet(fleet="lab", robots=world.fleet.robots, **settings))
    monitor = board_of(world)
    assert monitor.rows(world.now)["r3"].differs == ["bound"] and not monitor.has_agreed(world.now)
    monitor.receive(revocations(world, 1, "r3"), world.now)
    rows = monitor.rows(world.now)
    assert rows["r3"].status == "revoked" and "lacks revocation list 1" in rows["r0"].detail
    world.kill("r3")
    assert not monitor.has_agreed(world.now)
    world.broadcast(revocations(world, 1, "r3"), "")
    world.run_for(1)
    assert monitor.has_agreed(world.now)


def test_one_replayed_beacon_each_is_no_agreement():
    world = auto_world(3, plaintext=False)
    world.run_for(3)
    monitor = FleetMonitor(world.fleet, world.authorities[""].trust, RevocationLists())
    for beacon in [*{one.sender: one for one in world.beacons}.values()] * 2:
        monitor.receive(beacon, 100)
    assert not monitor.has_agreed(100)


def test_a_strangers_beacon_is_left_out_or_shown_as_plain_text():
    world = auto_world(4, on=range(3), plaintext=False)
    world.run_for(1)
    stranger = Authority.generate("lab", Random(1)).issue("r3", Random(2))
    forged = world.beacons[-1]._replace(
        sender="r3", certificate=stranger.certificate, detail="\x1b[2J\n\u202ehi", status=99
    )
    forged = forged._replace(signature=stranger.sign(signed_bytes(forged)))
    checking, trusting = board_of(world), board_of(world, verified=False)
    for monitor in (checking, trusting):
        monitor.receive(forged, world.now)
        for number in range(5000):
            monitor.receive(forged._replace(sender=f"x{number}", certificate=b""), world.now)
        monitor.receive(forged._replace(sender="\x1b[2J"), world.now)
    row = checking.rows(world.now)["r3"]
    assert not row.heard and "another authority" in row.detail
    assert len(checking.rows(world.now)) == 4
    row = trusting.rows(world.now)["r3"]
    assert (row.status, row.detail) == ("unknown", "?[2J??hi")
    assert len(trusting.rows(world.now)) == 2000


def test_a_replayed_beacon_does_not_take_a_live_robots_row():
    world = auto_world(3, plaintext=False)
    world.run_for(0.1)
    old = world.beacons[0]
    world.kill(old.sender)
    world.start(old.sender)
    monitor = board_of(world)
    monitor.receive(old, world.now)
    assert monitor.has_agreed(world.now)


def test_a_result_that_holds_a_robot_that_is_not_heard_is_not_vouched_for():
    world = auto_world(4, plaintext=False)
    monitor = FleetMonitor(world.fleet, None, RevocationLists())
    for heard in (["r0"], ["r0", "r1", "r2"], world.fleet.robots):
        world.on_broadcast = lambda robot, one, heard=heard: (
            robot in heard and monitor.receive(one, world.now)
        )
        world.run_for(3)
        assert (
            monitor.hears_the_roster(world.now)
            == monitor.has_agreed(world.now)
            == (len(heard) == 4)
        )
        assert len(heard) == 4 or "not heard from here" in monitor.objection(world.now)


def test_a_robot_that_dies_keeps_its_row_and_the_age_of_its_last_result():
    world = auto_world(4, plaintext=False)
    monitor = FleetMonitor(
        replace(world.fleet, robots=(), admits_any=True), None, RevocationLists()
    )
    world.on_broadcast = lambda _, message: monitor.receive(message, world.now)
    world.run_for(10)
    world.kill("r3")
    world.run_for(10)
    rows = monitor.rows(world.now)
    assert [row.status for row in rows.values()] == ["agreed"] * 3 + ["not_heard"]
    assert rows["r3"].detail == "it has fallen silent"
    for robot, since_s in {"r0": 12, "r3": 0}.items():
        assert rows[robot].result_age_s == pytest.approx(world.now - since_s, abs=1)


def stepping_fleet():
    world = world_of(direct_fleet(4, wait_for="all"), off=["r0", "r1", "r2", "r3"])
    world.mute = False
    world.start_all(inputs_of(world.fleet))
    return world, board_of(world, verified=False)


def test_the_robot_that_holds_a_step_up_is_named_but_a_pause_of_all_is_no_stall():
    world, monitor = stepping_fleet()
    world.run_for(10)
    assert monitor.has_agreed(world.now)
    give(world, 1, ["r0", "r1", "r3"])
    world.run_for(5)
    assert monitor.objection(world.now) == "robots holding the next step up: r2"
    assert [row.holds_up_step for row in monitor.rows(world.now).values()] == [0, 0, 1, 0]
    give(world, 1, ["r2"])
    world.run_for(1.5)
    assert monitor.has_agreed(world.now)


def test_a_row_shows_that_inputs_are_refused():
    world, monitor = stepping_fleet()
    for refuses in (True, False):
        world.agents["r1"].input_status.are_refused = lambda refuses=refuses: refuses
        world.run_for(1.5)
        rows = monitor.rows(world.now)
        assert [row.refuses_inputs for row in rows.values()] == [0, refuses, 0, 0]
        assert ("its inputs are refused" in rows["r1"].detail) == refuses


@pytest.mark.parametrize("age", ["", ".", "nan", "1e9.0", "\u00b2.\u00b2", "9" * 500, "1.2.3"])
def test_an_age_that_is_no_number_is_left_out(age):
    world, monitor = stepping_fleet()
    beacons = monitor.beacons(world.now)
    monitor.receive(beacons["r0"]._replace(number=99, settings=f" age={age}"), world.now)
    assert monitor.rows(world.now)["r0"].result_age_s is None

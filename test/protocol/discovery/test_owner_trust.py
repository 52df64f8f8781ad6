"""Robots of several owners, and what a dishonest owner cannot do to the others."""

from collections import Counter
from dataclasses import replace

import pytest
from owner_support import (
    SIX,
    THREE,
    cheated_world,
    list_of,
    owner_fleet,
    owner_world,
    owners_of,
    until_members,
)

from consensus_ros.crypto.revocation import RevocationLists, sign_list
from consensus_ros.fleet import model
from consensus_ros.fleet.graphs.rings import ring_position, with_roster
from consensus_ros.protocol.base.broadcasts import Revocations
from consensus_ros.protocol.base.messages import Piece
from consensus_ros.protocol.base.report import Overdue, Status
from consensus_ros.protocol.discovery.beacon_sender import interval_s
from consensus_ros.runtime.fleet_monitor import FleetMonitor
from consensus_ros.sim.cheat.checker import held_by
from consensus_ros.sim.direct.offer_faults import offers_of

HONEST = SIX[2:]


def open_fleet(robots=SIX, **settings):
    return with_roster(owner_fleet("any", **settings), robots)


def numbers(world, robot):
    return {owner: one.number for owner, one in world.agents[robot].revocations.by_owner.items()}


def test_there_is_no_sum_among_too_few_owners():
    world = owner_world(open_fleet(), off=SIX[4:])
    world.run_for(10)
    for report in world.reports().values():
        assert report.result is None
        assert "only robots of acme and bolt can take part, and min_owners is 3" in report.detail
    world.start("cargo_1")
    until_members(world, SIX[:5])


def test_robots_beyond_max_robots_relay_and_take_a_free_place():
    world = owner_world(open_fleet(owners=owners_of(acme=1)))
    until_members(world, ["acme_1", *HONEST], SIX)
    assert world.reports()["acme_2"].detail.endswith("since acme has its max_robots of 1")
    world.kill("acme_1")
    until_members(world, SIX[1:])


@pytest.mark.parametrize("protocol", ["private", "paper"])
def test_the_exchange_agrees_drops_a_revoked_robot_and_publishes_nothing_among_two_owners(protocol):
    fleet = owner_fleet(protocol=protocol, topology="complete", on_link_loss="drop", tolerance=0.1)
    world = owner_world(fleet)
    assert world.run_until(world.agreed_as_one, 30)
    world.broadcast(list_of(world, "cargo", 1, "cargo_2"), "", ["acme_1"])

    def sizes():
        reports = [world.reports()[robot] for robot in SIX[:4]]
        return {(one.status, one.result.participants) for one in reports}

    assert world.run_until(lambda: sizes() == {(Status.AGREED, 5)}, 30)
    world.kill("cargo_1")
    assert world.run_until(lambda: "min_owners is 3" in world.reports()["acme_1"].detail, 30)
    world.run_for(5)
    assert sizes() == {(Status.WAITING_FOR_ROBOTS, 5)}


def test_each_owner_revokes_its_own_robots_and_no_others():
    world = owner_world(open_fleet())
    world.broadcast(list_of(world, "acme", 7, "acme_2", "bolt_1", "cargo_1"), "", ["cargo_2"])
    world.broadcast(list_of(world, "bolt", 1, "bolt_2"), "", ["acme_1"])
    rest = ["acme_1", "bolt_1", "cargo_1", "cargo_2"]
    until_members(world, rest)
    assert all(numbers(world, robot) == {"acme": 7, "bolt": 1} for robot in rest)


def test_a_robot_that_was_off_learns_every_list_from_the_first_robot_that_it_meets():
    names = [f"o{place}" for place in range(20)]
    world = owner_world(open_fleet(["o0_1", "o1_1"], owners=owners_of(names)), off=["o1_1"])
    expected = {"o7": 1, "o8": 5, "o9": 2}  # Whose turns in the beacons come last.
    for owner, number in expected.items():
        world.broadcast(list_of(world, owner, number), "")
    world.run_for(1)
    world.start("o1_1")
    assert world.run_until(lambda: numbers(world, "o1_1") == expected, 3)
    assert world.revocations["o1_1"] == world.agents["o1_1"].revocations


@pytest.mark.parametrize("settings", [{"topology": "auto"}, {"topology": "ring"}])
def test_an_owner_cannot_pose_as_another(settings):
    fleet = owner_fleet(**settings, on_link_loss="drop")
    world, acme, checker = cheated_world(fleet, off=["bolt_1"], plaintext=False)
    acme.pose_as_a_rival()
    world.run_for(6)
    world.processes["bolt_1"].clear()
    checker.inspect()
    until_members(world, set(SIX) - {"bolt_1"})
    refused = [one.discovery.refused for one in world.agents.values()]
    refused += [
        link.counters.refused for one in world.agents.values() for link in one.links.values()
    ]
    assert sum(refused, Counter())["authority"] > 0


def test_replays_neither_roll_a_list_back_nor_keep_it_from_a_neighbour():
    def replay():
        for message in (older, newer):
            world.broadcast(message, "", ["bolt_1"])
        world.at(world.now + 0.002, replay)

    world = owner_world(open_fleet(), off=["acme_2", "bolt_2", "cargo_2"])
    world.run_for(5)
    older, newer = list_of(world, "bolt", 1), list_of(world, "bolt", 2, "bolt_2")
    replay()
    assert world.run_until(lambda: numbers(world, "cargo_1") == {"bolt": 2}, 5)
    world.broadcast(older, "")
    world.run_for(2)
    assert all(numbers(world, robot) == {"bolt": 2} for robot in world.agents)


def test_a_flood_of_lists_costs_few_writes_and_holds_no_other_list_up():
    world, acme, _ = cheated_world(open_fleet())
    until_members(world, SIX)
    stored, agent = [], world.agents["cargo_1"]
    enforce = agent.enforce
    agent.enforce = lambda lists, now: (stored.extend(lists.by_owner), enforce(lists, now))
    for _ in range(10):
        acme.flood_lists()
    world.run_for(1)
    world.broadcast(list_of(world, "bolt", 1, "bolt_2"), "")
    world.at(world.now + 0.25, world.broadcast, list_of(world, "bolt", 1, "bolt_2"), "")
    world.run_for(4)
    until_members(world, set(SIX) - {"bolt_2"}, within_s=5)
    assert stored.count("bolt") == 1 and 0 < stored.count("acme") <= 2 * 10 + 1


def test_a_forked_list_does_not_keep_the_robots_sending():
    world, acme, _ = cheated_world(open_fleet())
    until_members(world, SIX)
    acme.fork_its_list()
    world.run_for(10)
    sent = []
    world.on_broadcast = lambda _, one: isinstance(one, Revocations) and sent.append(one)
    world.run_for(30)
    assert not sent
    merged = sign_list(world.authorities["acme"], 2, range(1, 7))
    world.broadcast(Revocations(merged.der), "", ["bolt_1"])
    assert world.run_until(lambda: all(numbers(world, one) == {"acme": 2} for one in SIX), 5)


@pytest.mark.long
def test_records_that_are_revoked_again_and_again_do_not_pile_up_for_a_slow_link(monkeypatch):
    world, acme, _ = cheated_world(open_fleet(SIX[::2], link_timeout=20))
    until_members(world, SIX[::2], within_s=60)
    world.network.filters["cargo_1", "bolt_1"] = lambda packet: isinstance(packet, Piece)
    issue, serials, sizes = world.authorities["acme"].issue, [], []

    def issue_and_note(robot, rng):
        serials.append((identity := issue(robot, rng)).serial)
        return identity

    monkeypatch.setattr(world.authorities["acme"], "issue", issue_and_note)
    for number in range(1, 6):
        acme.flood_certificates(32)
        world.run_for(3)
        world.broadcast(Revocations(sign_list(world.authorities["acme"], number, serials).der), "")
        world.run_for(1)
        queue = world.tracer.neighbors["bolt_1", "cargo_1"].connection.stream.outgoing
        sizes.append(sum(isinstance(one, bytes) for one in held_by(queue)))
    assert 32 <= sizes[-1] <= sizes[1] + 8


def test_a_list_with_a_number_that_could_not_be_printed_is_refused():
    world = owner_world(open_fleet())
    world.broadcast(Revocations(sign_list(world.authorities["acme"], 1 << 20_000, []).der), "")
    world.run_for(2)
    assert not any(agent.revocations for agent in world.agents.values())


@pytest.mark.long
def test_a_flood_of_certificates_fills_only_its_owners_part_of_the_tables(monkeypatch):
    monkeypatch.setattr(model, "MAX_ROBOTS", 30)
    fleet = open_fleet(owners=owners_of(acme=2, bolt=2, cargo=2), rejoin_timeout=1)
    world, acme, checker = cheated_world(fleet, off=["cargo_2"])
    until_members(world, SIX[:5])
    victim, sizes = world.agents["bolt_1"], []
    for _ in range(3):
        acme.flood_certificates(160)
        world.run_for(3)
        sizes.append(sum(1 for _ in held_by(victim)))
    assert sizes[2] < 1.1 * sizes[1]
    for table in (victim.discovery.candidates.peers, offers_of(victim).flooded.records):
        assert Counter(map(fleet.owner_of, table))["acme"] == fleet.quota("acme") == 20
    assert checker.beacons["bolt_1"].interval_ms == 1e3 * interval_s(fleet)
    world.start("cargo_2")
    until_members(world, SIX, within_s=10)
    checker.inspect()


def nearest_names(victim, count):
    """Of acme, next to the victim on both rings."""
    found = []
    for ring in range(2):
        names = [victim, *(f"acme_x{number}" for number in range(4000))]
        names.sort(key=lambda name, ring=ring: ring_position(ring, name))
        place = names.index(victim)
        found += names[place - count : place] + names[place + 1 : place + 1 + count]
    return sorted(set(found))


@pytest.mark.long
def test_an_owner_that_surrounds_a_robot_on_the_rings_neither_cuts_it_off_nor_gains_votes():
    world, acme, checker = cheated_world(open_fleet(owners=owners_of(acme=2)), off=["bolt_1"])
    acme.add_robots(nearest_names("bolt_1", 2))
    world.run_for(4)
    world.start("bolt_1")
    until_members(world, SIX)
    world.run_for(6)
    assert {"bolt", "cargo"} & {*map(world.fleet.owner_of, world.agents["bolt_1"].links)}
    checker.inspect()


def test_an_owner_whose_robots_all_ask_for_links_gets_half_of_them_at_most():
    world, acme, _ = cheated_world(open_fleet())
    until_members(world, SIX)
    acme.flood_certificates(64)
    world.run_for(1)
    owners = Counter(map(world.fleet.owner_of, world.agents["bolt_1"].links))
    assert 10 < owners["acme"] <= 16


def test_the_reports_of_one_owners_robots_count_as_one():
    world, acme, _ = cheated_world(open_fleet(), off=["cargo_1"])
    acme.slander_together()
    world.run_for(5)
    world.start("cargo_1")
    for _ in range(20):
        world.run_for(0.25)
        assert not any(world.agents[robot].discovery.damping.damped for robot in HONEST)


def test_the_monitor_verifies_from_the_fleet_file_and_knows_who_lacks_which_list():
    world = owner_world(open_fleet(), plaintext=False, off=["cargo_2"])
    monitor = FleetMonitor(world.fleet, None, RevocationLists())
    world.on_broadcast = lambda _, message: monitor.receive(message, world.now)
    world.identities["cargo_2"] = world.authorities["acme"].issue("cargo_2", world.rng)
    world.start("cargo_2")
    world.run_for(5)
    rows = monitor.rows(world.now)
    assert [(row.owner, row.heard) for row in rows.values()] == [
        (name.partition("_")[0], name != "cargo_2") for name in SIX
    ]
    assert monitor.refused["authority"] and monitor.has_agreed(world.now)
    newest = list_of(world, "bolt", 3, "bolt_2", "acme_1")
    monitor.receive(newest, world.now)
    rows = monitor.rows(world.now)
    assert rows["bolt_2"].status == "revoked"
    assert rows["acme_1"].detail.endswith("it lacks revocation list 3 of bolt")
    world.broadcast(newest, "")
    assert world.run_until(lambda: monitor.has_agreed(world.now), 10)
    assert monitor.holds("cargo_1", "bolt", monitor.revocations.of("bolt"))


@pytest.mark.parametrize("quantities", [None, {"q": {"period": 1}}])
def test_the_settings_of_owners_and_every_note_fit_a_beacon(quantities):
    fleet = owner_fleet(topology="auto", cohorts=3, rejoin_timeout=3, quantities=quantities)
    world, sent = owner_world(fleet), []
    world.run_for(3)
    agent = world.agents[SIX[0]]
    agent.discovery._beacon_sender.report_health(SIX, THREE, 3600)
    notes = {"refuses_inputs": True, "only_relays": True}
    notes |= {"lacks_a_sum": True} if quantities else {"overdue": Overdue.OTHER_ROBOTS}
    worst = replace(agent.report(world.now), result_at=-1e9, **notes)
    world.on_broadcast = lambda _, beacon: sent.append(beacon)
    agent.discovery.broadcast(lambda now: worst, world.now + 2)
    world.wake(SIX[0])
    assert sent[0].note("slow") and sent[0].note("relay") and len(sent[0].settings) <= 512

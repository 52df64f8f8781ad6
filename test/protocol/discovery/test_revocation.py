"""A revocation list in a running fleet."""

from random import Random

import pytest
from auto_support import auto_world, groups_of, revocations
from direct_support import agreed_world, give, settle

from consensus_ros.crypto.identity import Authority
from consensus_ros.crypto.revocation import RevocationLists, merge_lists, read_list, sign_list
from consensus_ros.fleet.file import make_fleet
from consensus_ros.protocol.base.broadcasts import Revocations
from consensus_ros.protocol.link.signer import Signer
from consensus_ros.sim.chaos import run_chaos
from consensus_ros.sim.checker import Violation
from consensus_ros.sim.run import random_inputs
from consensus_ros.sim.world import World


def until_group(world, *places):
    group = tuple(f"r{place}" for place in places)
    assert world.run_until(lambda: groups_of(world) == {group}, 20), world.reports()


def test_a_robot_stays_out_after_restarts_and_for_one_that_was_off():
    world = auto_world(6, on=range(5))
    until_group(world, 0, 1, 2, 3, 4)
    world.broadcast(revocations(world, 1, "r4"), "", ["r0"])
    until_group(world, 0, 1, 2, 3)
    assert "certificate is revoked" in world.reports()["r4"].detail
    for robot in list(world.agents):
        world.kill(robot)
    for robot in ("r1", "r2", "r4"):
        del world.revocations[robot]
    for robot in ("r1", "r2", "r4", "r5"):
        world.start(robot)
    until_group(world, 1, 2, 4, 5)
    world.start("r3")
    until_group(world, 1, 2, 3, 5)


def test_an_older_a_shorter_or_a_forged_list_changes_nothing():
    world = auto_world(5)
    world.broadcast(revocations(world, 2, "r4"), "")
    until_group(world, 0, 1, 2, 3)
    stranger = Authority.generate("lab", Random(1))
    serials = [world.identities[robot].serial for robot in ("r3", "r4")]
    newer, results = revocations(world, 3, "r3", "r4").der, world.tracer.results
    for message in (
        revocations(world, 1, "r3", "r4"),
        revocations(world, 3),
        Revocations(sign_list(stranger, 9, serials).der),
        Revocations(newer[:-1] + bytes([newer[-1] ^ 1])),
        Revocations(world.identities["r0"].certificate),
    ):
        world.broadcast(message, "")
    world.run_for(5)
    assert {agent.revocations.of("").number for agent in world.agents.values()} == {2}
    assert world.tracer.results == results


def test_a_list_takes_effect_and_is_passed_on_only_once_it_is_stored():
    world = auto_world(5)
    until_group(world, 0, 1, 2, 3, 4)
    agent = world.agents["r0"]
    agent.receive(revocations(world, 1, "r4"), world.now)
    heard = agent.poll(world.now).revocations
    world.run_for(5)
    assert not any(one.revocations for one in world.agents.values())
    world.revocations["r0"] = heard
    agent.enforce(heard, world.now)
    world.wake("r0")
    until_group(world, 0, 1, 2, 3)


def test_a_robot_with_lists_that_contradict_each_other_sends_both_when_asked():
    world, sent = auto_world(5, on=()), set()
    lists = [revocations(world, 1, robot) for robot in ("r3", "r4")]
    trust = world.identities["r0"].trust
    both = merge_lists(read_list(trust, one.der) for one in lists)
    world.revocations["r0"] = RevocationLists({"": both})
    world.start("r0")
    world.on_broadcast = lambda _, one: isinstance(one, Revocations) and sent.add(one)
    world.broadcast(Revocations(b""), "")
    world.run_for(2)
    assert sent == set(lists)


def test_a_flood_keeps_no_list_out_and_draws_few_answers():
    def flood():
        for junk in [b"", *(real.der[:-8] + world.rng.randbytes(8) for _ in range(60))]:
            world.broadcast(Revocations(junk), "", ["r1", "r2"] if junk else ())
        world.at(world.now + 0.1001, flood)

    world, sent = auto_world(12), []
    rest = tuple(sorted(set(world.fleet.robots) - {"r4"}))
    real = revocations(world, 1, "r4")
    world.run_for(2)
    flood()
    world.broadcast(real, "", ["r0"])
    assert world.run_until(lambda: groups_of(world) == {rest}, 4)
    world.on_broadcast = lambda _, one: isinstance(one, Revocations) and sent.append(one)
    world.run_for(2)
    assert 0 < len(sent) < 30


@pytest.mark.parametrize("protocol", ["private", "direct"])
def test_a_fleet_with_fixed_links_drops_it_too(protocol):
    robots = [f"r{place}" for place in range(5)]
    fleet = make_fleet(fleet="lab", robots=robots, protocol=protocol, on_link_loss="drop")
    world = World(fleet, plaintext=True)
    world.mute = False
    world.start_all(random_inputs(fleet, 0))
    assert world.run_until(world.agreed_as_one, 20)
    # It ignores the list, as a stolen robot would.
    world.agents["r4"].hear = lambda *_: None
    world.broadcast(revocations(world, 1, "r4"), "", ["r0"])

    def is_out():
        reports = [world.reports()[robot] for robot in robots[:4]]
        return all(one.agreed and one.result.participants == 4 for one in reports)

    assert world.run_until(is_out, 20)
    world.run_for(10)
    assert is_out() and "revoked" in world.agents["r1"].link_reports(world.now)[-1].state


@pytest.mark.long
def test_the_checker_catches_robots_that_ignore_the_list(monkeypatch):
    monkeypatch.setattr(Signer, "is_revoked", lambda *_: False)
    with pytest.raises(Violation, match="knows to be revoked"):
        for seed in range(60):
            run_chaos(auto_world(5).fleet, seed=seed, plaintext=True)


def test_a_robot_makes_no_share_with_a_revoked_one_that_is_no_neighbour():
    world = agreed_world(6, on_link_loss="drop", min_neighbors=1)
    give(world, 0)
    settle(world)
    agent, before = world.agents["r0"], world.agents["r0"].estimate
    heard = read_list(world.identities["r0"].trust, revocations(world, 1, "r3").der)
    agent.enforce(RevocationLists({"": heard}), world.now)
    world.set_input("r0", (1,))
    assert agent.estimate in (None, before)

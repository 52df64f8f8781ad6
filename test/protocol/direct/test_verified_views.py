"""A commitment counts only for the epoch, the view and the offer that it was made for."""

import hashlib
from random import Random

import pytest
from direct_support import line, restart, settle
from proof_support import Scene

from consensus_ros.protocol.direct.attempt import full_view
from consensus_ros.protocol.direct.proofs.inbox import SignedProof
from consensus_ros.protocol.direct.statement import Commitments
from consensus_ros.sim.direct.offer_faults import offers_of

pytest.importorskip("coincurve", reason="coincurve is not installed")


def give_r0_a_true_proof(scene, ahead=0, **changes):
    """Of r1, in a new epoch that has the last one's view. Returns r0's table, its jobs done."""
    table, header, now = scene.table("r0"), scene.record("r1").header, scene.world.now
    table.enter(header.epoch + 1)
    header = header._replace(epoch=header.epoch + 1 + ahead, **changes)
    data = table.statement.prove(header, [1], Random(0)).data
    header = header._replace(proof=hashlib.sha256(data).digest())
    signer = scene.world.signer(scene.fleet, scene.world.identities["r1"])
    for frame in SignedProof(header._replace(signature=signer.sign(header)), data).frames:
        table.take(scene.checker.neighbors["r0", "r1"], frame, now)
    while job := table.jobs.take():
        job()
        table.jobs.finish(now)
    return table


@pytest.mark.parametrize(
    ("changes", "awaited", "is_epoch_lost"),
    [
        ({}, [], False),
        ({"ahead": 1}, ["r1"], False),
        ({"view": bytes(32)}, ["r1"], True),
        ({"key": bytes(32)}, ["r1"], True),
    ],
    ids=["nothing", "epoch", "view", "key"],
)
def test_a_true_proof_does_not_count_if_it_differs_in(changes, awaited, is_epoch_lost):
    table = give_r0_a_true_proof(Scene(), **changes)
    assert (table.awaited(["r1"]), table.conflicts) == (awaited, is_epoch_lost)


def test_a_commitment_stops_counting_when_its_robot_offers_another_key():
    scene = Scene()
    table = give_r0_a_true_proof(scene)
    offers = offers_of(scene.world.agents["r0"]).flooded.records
    offers["r1"] = offers["r1"]._replace(key=bytes(32))
    assert table.awaited(["r1"]) == ["r1"]


def test_each_sum_has_another_view_since_it_follows_another_total():
    scene = Scene()
    first = scene.record("r2").header
    scene.go_on(1)
    assert scene.record("r2").header.view != first.view


def test_a_relay_that_has_restarted_cannot_be_shown_an_old_epoch_again():
    scene = Scene(**line(5), on_link_loss="drop")
    scene.world.drop_input("r0")
    settle(scene.world)
    plan, after, _ = scene.world.agents["r0"].aggregator.sum._start
    old = scene.record("r1")
    restart(scene.world, "r0")
    scene.world.drop_input("r0")
    settle(scene.world)

    table, now = scene.table("r0"), scene.world.now
    table.enter(old.header.epoch)
    table.begin(plan, after, None, wakes=False)
    for frame in old.frames:
        table.take(scene.checker.neighbors["r0", "r1"], frame, now)
    assert table.conflicts


def test_shares_that_follow_other_commitments_have_another_view():
    plan, after, _ = Scene().world.agents["r0"].aggregator.sum._start
    views = {full_view(plan._replace(commitments=Commitments(one)), after) for one in (b"a", b"b")}
    assert len(views) == 2

"""`verify: true` in the simulator: what a liar can still do, and who is named for it."""

import hashlib
from fractions import Fraction
from random import Random

import pytest
from direct_support import direct_fleet, leaf_and_parent, line, restart, settle
from owner_support import SIX, owner_fleet
from proof_support import DOCK, DROP, LEVEL, Scene
from quantity_support import quantity

from consensus_ros.crypto import proofs
from consensus_ros.crypto.revocation import RevocationLists
from consensus_ros.fleet.graphs.rings import with_roster
from consensus_ros.fleet.values import check_part
from consensus_ros.protocol.base.broadcasts import name_liars
from consensus_ros.protocol.base.packet_checks import BadPacket
from consensus_ros.protocol.direct import statement
from consensus_ros.protocol.direct.proofs import commitment_table, evidence
from consensus_ros.protocol.direct.proofs.inbox import Inbox, SignedProof
from consensus_ros.protocol.transport import frames
from consensus_ros.runtime.fleet_monitor import FleetMonitor
from consensus_ros.sim.cheat.sum_checker import SumCheatChecker
from consensus_ros.sim.checker import Violation
from consensus_ros.sim.direct.offer_faults import offers_of
from consensus_ros.sim.direct.plain import plain_answer
from consensus_ros.sim.tracer import WorldTracer
from consensus_ros.sim.world import World

pytest.importorskip("coincurve", reason="coincurve is not installed")

SIGNED_LIES = [
    (LEVEL, "add_an_illegal_input", "one unit too much"),
    (LEVEL, "add_an_illegal_input", "one unit too little"),
    (DOCK, "add_an_illegal_input", "two votes"),
    (DOCK, "add_an_illegal_input", "no vote"),
    (DOCK, "add_an_illegal_input", "a negative vote"),
    (LEVEL, "replay_its_proof"),
    (LEVEL, "copy_a_proof"),
    (DOCK, "damage_its_proof"),
    (DOCK, "commit_twice"),
]


@pytest.mark.parametrize(
    "settings",
    [
        DROP,
        *(
            pytest.param(one, marks=pytest.mark.long)
            for one in ({}, {"topology": "auto"}, {"wait_for": "all"})
        ),
    ],
)
@pytest.mark.parametrize("lie", SIGNED_LIES, ids=lambda lie: lie[-1])
def test_all_name_a_robot_that_signs_a_lie_and_under_drop_go_on_without_it(lie, settings):
    quantities, move, *arguments = lie
    scene = Scene(quantities, **settings)
    getattr(scene.cheat, move)(*arguments)
    scene.go_on(3)
    assert scene.named() == {robot: ["r1"] for robot in scene.honest}
    if scene.fleet.drops:
        assert scene.world.agreed_as_one(scene.honest)
    else:
        assert not any(scene.world.reports()[robot].agreed for robot in scene.honest)


def test_a_lie_in_an_own_sum_costs_the_liar_every_sum():
    scene = Scene({"plain": {}, "dock": {**DOCK["dock"], "optional": True}}, "dock", **DROP)
    scene.cheat.add_an_illegal_input("two votes")
    scene.go_on()
    assert scene.world.agreed_as_one(scene.honest)
    report = scene.world.reports()["r0"]
    assert report.detail == report.of("dock").detail == "caught lying: r1; agreed among 4 robots"


def test_evidence_reaches_a_robot_that_restarts_and_a_new_key_ends_the_refusal():
    scene = Scene(**DROP)
    scene.cheat.add_an_illegal_input()
    scene.go_on(1)
    scene.cheat.stop()
    for robot in scene.fleet.robots:
        restart(scene.world, robot)
        scene.world.run_for(3)
    assert scene.named() == {robot: ["r1"] for robot in scene.honest}
    scene.world.identities["r1"] = scene.world.issue("r1")
    restart(scene.world, "r1")
    settle(scene.world)
    assert not any("caught lying" in one.detail for one in scene.world.reports().values())


UNSIGNED_LIES = [
    "add_another_input_than_it_proved",
    "tell_two_sums",
    "hand_over_a_false_total",
    "alter_the_proofs_of_others",
]


@pytest.mark.parametrize("settings", [line(5), DROP])
@pytest.mark.parametrize("move", UNSIGNED_LIES)
def test_any_other_lie_gives_no_result_or_the_right_one_and_names_nobody(move, settings):
    scene = Scene(**settings)
    getattr(scene.cheat, move)()
    scene.world.set_input("r3", [0])
    scene.world.run_for(0.5)
    assert not any(scene.named().values())
    assert {one.value for robot in scene.honest for one in scene.heard[robot]} <= {(1.2,)}


def test_a_vote_that_is_moved_to_another_choice_is_never_published():
    scene = Scene(DOCK, **line(5))
    scene.cheat.add_another_input_than_it_proved(-1, 1)
    scene.go_on(1)
    reports = scene.world.reports
    assert scene.world.run_until(lambda: "committed inputs" in reports()["r4"].detail, 3)
    assert {one.value for robot in scene.honest for one in scene.heard[robot]} <= {(1,) * 5}


def hand_over_one_unit_more(scene):
    """The epoch's true total, but for so little that only the commitments can tell."""

    def answer(peer, epoch):
        results = scene.world.agents["r1"].aggregator.sum.results
        words = results._total.copy()
        words[0] += 1
        return results._view, words

    scene.cheat._answer_requests(answer)
    scene.cheat._frame_lies.append(lambda one: None if isinstance(one, frames.PartialSum) else one)


@pytest.mark.parametrize("is_relay", [False, True])
def test_a_total_that_is_handed_over_is_checked_too(is_relay):
    scene = Scene(**line(5), on_link_loss="drop")
    assert leaf_and_parent(scene.world) == ("r0", "r1")
    if is_relay:
        scene.world.drop_input("r0")
        settle(scene.world)
    hand_over_one_unit_more(scene)
    scene.heard.clear()
    scene.world.set_input("r3", [5])
    scene.world.run_for(3)
    assert scene.heard["r4"] and not scene.heard["r0"]
    assert scene.checker.neighbors["r0", "r1"].total.filled


def add_one_unit(scene):
    scene.cheat.add_another_input_than_it_proved(1)


def prove_too_much(scene):
    scene.cheat.add_an_illegal_input("one unit too much")


def accept_any_proof(claims, data, context):
    bits = proofs._parse(claims, data)[1]
    return list(map(proofs.group.add, proofs._by_number(claims, [one.commitment for one in bits])))


@pytest.mark.parametrize(
    ("owner", "name", "broken", "lie", "violation"),
    [
        (statement.Statement, "opens", lambda *_: True, add_one_unit, "a liar has bent"),
        (statement.Statement, "opens", lambda *_: True, hand_over_one_unit_more, "a liar has bent"),
        (proofs, "verify", accept_any_proof, prove_too_much, "a liar has bent"),
        (statement, "_CARRY_COVER_BITS", 1, lambda scene: None, "shows the carries"),
    ],
)
def test_the_checker_catches_each_missing_check(monkeypatch, owner, name, broken, lie, violation):
    scene = Scene(**line(5))
    monkeypatch.setattr(owner, name, broken)
    lie(scene)
    with pytest.raises(Violation, match=violation):
        for _ in range(3):
            scene.world.set_input("r1", [5])
            scene.world.run_for(1)
            scene.go_on(1)


def test_the_checker_catches_commitments_whose_blindings_are_used_again(monkeypatch):
    scene, prove = Scene(), proofs.prove
    monkeypatch.setattr(proofs, "prove", lambda *given: prove(*given[:-1], Random(0)))
    with pytest.raises(Violation, match="does not hide its input"):
        scene.go_on(1)


def test_the_checker_catches_a_check_of_totals_that_can_be_foreseen(monkeypatch):
    scene = Scene()
    monkeypatch.setattr(
        commitment_table, "prepare_check", lambda points, _: proofs.prepare_check(points, Random(0))
    )
    with pytest.raises(Violation, match="could foresee"):
        scene.go_on(1)


def false_accusations(scene):
    """Each against r2, with all that r1 has honestly seen of it."""
    first = scene.record("r2")
    scene.go_on(1)
    later, header = scene.record("r2"), scene.record("r2").header
    damaged = later.data[:-1] + bytes([later.data[-1] ^ 1])
    # What a restart or a renumbering has an honest robot sign.
    again = header._replace(key=bytes(32))
    again = again._replace(signature=scene.world.agents["r2"]._signer.sign(again))
    digest = hashlib.sha256(damaged).digest()
    return {
        "a proof that holds": later,
        "other data": later._replace(data=damaged),
        "other data and their digest": SignedProof(header._replace(proof=digest), damaged),
        "one commitment twice": SignedProof(header, conflicting=header),
        "two epochs": SignedProof(first.header, conflicting=header),
        "one epoch under two keys": SignedProof(header, conflicting=again),
        "a second one that is not signed": SignedProof(header, b"", header._replace(proof=digest)),
        "two robots": SignedProof(header, conflicting=scene.record("r3").header),
    }


def test_no_accusation_convicts_an_honest_robot_and_each_costs_the_accuser_its_session():
    for way in false_accusations(Scene()):
        scene = Scene()
        proof, link = false_accusations(scene)[way], scene.world.agents["r0"].links["r1"]
        session = link.session
        scene.accuse(proof)
        assert link.session is not session and not any(scene.named().values()), way


def test_the_checker_catches_a_restart_that_is_taken_for_a_lie(monkeypatch):
    monkeypatch.setattr(evidence, "conflict", lambda one, other: one.epoch == other.epoch)
    scene = Scene()
    with pytest.raises(Violation, match="named an honest robot"):
        scene.accuse(false_accusations(scene)["one epoch under two keys"])


def test_a_flood_of_bad_proofs_costs_one_check(monkeypatch):
    scene, checks, verify = Scene(**DROP), [], proofs.verify
    monkeypatch.setattr(proofs, "verify", lambda *given: checks.append(given) or verify(*given))
    own, channel = scene.record("r1"), scene.checker.neighbors["r1", "r0"].channel
    for ahead in range(1, 200):
        header = own.header._replace(epoch=own.header.epoch + ahead)
        channel.send_together(scene.cheat._own_with(own._replace(header=header), own.data), ahead)
    scene.world.wake("r1")
    scene.world.run_for(3)
    assert scene.named()["r4"] == ["r1"]
    assert sum(data == own.data for _, data, _ in checks) <= 2 * len(scene.honest)


def test_status_names_a_liar_on_the_word_of_two_robots_and_not_of_one():
    scene = Scene(**DROP)
    world = scene.world
    monitor = FleetMonitor(world.fleet, world.identities["r0"].trust, RevocationLists())
    world.on_broadcast = lambda robot, message: monitor.receive(message, world.now)
    world.beacon_lies["r1"] = lambda beacon: beacon._replace(detail=name_liars(["r2", "r2"]))
    world.run_for(3)
    assert monitor.rows(world.now)["r2"].status == "agreed"
    scene.cheat.add_an_illegal_input()
    scene.go_on(1)
    assert monitor.rows(world.now)["r1"].status == "caught_lying"
    assert monitor.objection(world.now) == "robots caught lying: r1"


def owners_world(quantities=LEVEL):
    fleet = owner_fleet(robots="any", quantities=quantities)
    world = World(with_roster(fleet, SIX), plaintext=True, tracer=WorldTracer())
    world.start_all(dict.fromkeys(SIX, (1,) * fleet.dimension))
    settle(world)
    return world


def as_acme(world, name, sum_name=""):
    """A signer for a name that acme has made up, and its first commitment in the present epoch."""
    signer = world.signer(world.fleet, world.authorities["acme"].issue(name, world.rng))
    epoch = world.agents["bolt_1"].aggregator.sum.epoch
    head = epoch, world.fleet.sums[sum_name].digest, *[bytes(32)] * 3
    return signer, frames.Commitment(*head, name.encode(), signer.certificate)


def tell_bolt(world, series, sum_name=""):
    aggregator = world.agents["acme_1"].aggregator
    by_link = aggregator.own_sums.get(sum_name, aggregator).neighbors.by_link
    for link, neighbor in by_link.items():
        if not link.peer.startswith("acme"):
            neighbor.channel.send_together(series, world.rng.random())
    world.wake("acme_1")
    world.run_for(0.01)


def have_a_made_up_robot_lie(world, name, sum_name=""):
    signer, header = as_acme(world, name, sum_name)
    pair = [x._replace(signature=signer.sign(x)) for x in (header, header._replace(view=b"1" * 32))]
    tell_bolt(world, [frames.Accusation(True), *pair], sum_name)


def test_an_owner_cannot_put_a_rivals_name_into_that_of_its_own_liar():
    world = owners_world()
    have_a_made_up_robot_lie(world, "acme_x, bolt_1")
    world.run_for(1)
    assert not any("caught lying" in one.detail for one in world.reports().values())


def test_an_owner_that_keeps_certifying_liars_is_refused_as_a_whole():
    world = owners_world({**LEVEL, **DOCK})
    for count in range(64):
        have_a_made_up_robot_lie(world, f"acme_x{count}", ("level", "dock")[count % 2])
    world.run_for(5)
    for robot in set(SIX) - {"acme_1", "acme_2"}:
        links = world.agents[robot].links.values()
        assert not any(link.session for link in links if link.peer.startswith("acme"))


def commit_as_made_up_robots(world, table, counts):
    offer = offers_of(world.agents["acme_1"]).flooded.records["acme_1"]
    for count in counts:
        signer, header = as_acme(world, f"acme_x{count}")
        made_up = offer._replace(robot=header.robot, certificate=header.certificate, key=header.key)
        data = table.statement.prove(header, [1], world.rng).data
        header = header._replace(proof=hashlib.sha256(data).digest())
        signed = [one._replace(signature=signer.sign(one)) for one in (made_up, header)]
        tell_bolt(world, [signed[0], *SignedProof(signed[1], data).frames])


def test_an_owner_cannot_fill_a_table_with_the_commitments_of_made_up_robots():
    world = owners_world()
    table = world.agents["bolt_1"].aggregator.sum.proofs
    commit_as_made_up_robots(world, table, range(80))
    assert len(SIX) < len(table._records) <= 2 * world.fleet.max_robots("acme") + 4


def test_an_owner_cannot_fill_the_queue_of_jobs_from_epoch_to_epoch():
    world = owners_world()
    table, world.job_s = world.agents["bolt_1"].aggregator.sum.proofs, 100
    for start in (0, 40):
        commit_as_made_up_robots(world, table, range(start, start + 40))
        tell_bolt(world, [frames.ProofRequest(table._epoch + 1)])
    assert len(SIX) < len(table.jobs.subjects) <= 2 * world.fleet.max_robots("acme") + 4


def test_a_commitment_that_overtakes_its_offer_costs_only_an_epoch():
    scene = Scene(
        {"plain": {}, "dock": {**DOCK["dock"], "period": 0}}, **line(5), on_link_loss="drop"
    )
    world, held = scene.world, []
    restart(world, "r0")
    aggregator = world.agents["r0"].aggregator
    take = aggregator._take_frame

    def hold_offers_back(neighbor, frame, now):
        if isinstance(frame, frames.Offer) and not is_released:
            held.append((neighbor, frame))
        else:
            take(neighbor, frame, now)

    aggregator._take_frame, is_released = hold_offers_back, False
    world.run_for(1)
    is_released = True
    for neighbor, frame in held:
        take(neighbor, frame, world.now)
    settle(world)
    assert held


HEADER = frames.Commitment(1, b"s", *[b""] * 5)


@pytest.mark.parametrize(
    "series",
    [
        [frames.ProofPart(b"1")],
        [HEADER, HEADER],
        [HEADER._replace(settings=b"of another sum")],
        [HEADER, frames.ProofPart(b"12345")],
        [HEADER, frames.ProofPart(b"")],
        [HEADER, frames.Accusation(False)],
        [frames.Accusation(True), HEADER, frames.ProofPart(b"1")],
    ],
)
def test_parts_that_make_no_proof_of_the_right_length_are_refused(series):
    inbox = Inbox(b"s", 4)
    assert not any(map(inbox.take, series[:-1]))
    with pytest.raises(BadPacket):
        inbox.take(series[-1])


def test_the_longest_proof_travels_in_parts_and_narrow_words_are_checked():
    bins = {"wait": {"kind": "quantile", "low": 0, "high": 1024, "step": 1, "verify": True}}
    fleet = direct_fleet(3, quantities=bins)
    world = World(fleet, tracer=SumCheatChecker(fleet, ""))
    world.start_all({"r0": [7], "r1": [1000], "r2": [300]})
    settle(world)
    assert world.reports()["r0"].result.value == (300.5,)


@pytest.mark.parametrize("name", ["mean", "sum"])
@pytest.mark.parametrize(
    "settings",
    [
        {"low": 0, "high": 1, "tolerance": 0.001},
        {"low": -0.3, "high": 7.7, "tolerance": 0.3},
        {"bound": 1e6, "tolerance": 1e-8},
        {"low": 1e23, "high": 1.00000001e23, "integer": True, "tolerance": 1e9},
        {"low": 0.5, "high": 1.5, "integer": True},
    ],
)
def test_verified_levels_keep_the_tolerance_and_end_at_the_limits(name, settings):
    kind, rng = quantity(name, 7, verify=True, **settings), Random(0)
    for _ in range(50):
        inputs = [check_part(kind, kind.draw(rng)) for _ in range(rng.randint(3, 7))]
        exact = sum(Fraction(one[0]) for one in inputs) / (len(inputs) if name == "mean" else 1)
        assert abs(Fraction(plain_answer(kind, inputs).value[0]) - exact) <= kind.tolerance
    if kind.low != 0.5:
        ends = [int.from_bytes(kind.encode([one]), "little") for one in kind.limits]
        assert 0 == ends[0] < ends[1] <= kind.claim.top
        assert kind.integer or ends == [0, kind.claim.top]

"""Each kind of bad packet, given to the product's agent with real cryptography."""

from collections import Counter
from dataclasses import replace
from hashlib import sha256
from random import Random

import pytest
from hostile_support import KINDS, Scene, assert_ignored, snapshot

from consensus_ros.crypto.identity import Authority
from consensus_ros.crypto.paillier import generate_key
from consensus_ros.protocol.base.messages import Hello
from consensus_ros.protocol.base.packet_checks import REASONS
from consensus_ros.protocol.exchange.messages import Request, Response
from consensus_ros.sim.cheat.forgery import altered, fields


def new_hello(scene, signer=None, **changes):
    """A hello from outside the session, as a robot sends to finish a handshake."""
    certificate = (signer or scene.world.identities["b"]).certificate
    # With the victim's open challenge answered, only the fault stands between it and a new session.
    answer = scene.victim.links["b"].handshake.next_challenge(b"other")[0].nonce
    usual = {"session": b"", "certificate": certificate, "answer": answer}
    return scene.forged(Hello, signer, **{**usual, **changes})


def key_of(scene):
    return scene.last(Hello).paillier_key


def stranger(_scene):
    return Authority.generate("f", Random(7)).issue("b", Random(8))


ANY_KIND = {
    "altered": ("signature", lambda s, kind: altered(s.forged(kind), era=99)),
    "unsigned": ("unsigned", lambda s, kind: altered(s.forged(kind), signature=b"")),
    "signed by a neighbour": ("signature", lambda s, k: s.forged(k, s.world.identities["c"])),
    "replayed": ("replayed", lambda s, kind: s.forged(kind, stamp=1)),
    "reflected": ("reflected", lambda s, kind: s.last(kind, "a", "b")),
    "for another robot": ("link", lambda s, kind: s.last(kind, "b", "c")),
    "from another robot": ("link", lambda s, kind: s.last(kind, "c", "a")),
    "another fleet": ("fleet", lambda s, kind: s.forged(kind, fleet="g")),
    "another version": ("version", lambda s, kind: s.forged(kind, version=2)),
    "huge counter": ("size", lambda s, kind: s.forged(kind, epoch=2**64 - 1)),
    "long signature": ("size", lambda s, kind: altered(s.forged(kind), signature=bytes(65))),
}
EXCHANGES = {
    "recorded": ("replayed", lambda s, kind: s.all_sent(kind)[0]),
    "another session": ("session", lambda s, kind: s.forged(kind, session=bytes(16))),
    "past epoch": (
        "epoch",
        lambda s, kind: s.forged(kind, epoch=s.victim.aggregator.epoch.number - 1),
    ),
    "zero ciphertext": ("ciphertext", lambda s, kind: s.forged(kind, ciphertexts=bytes(512))),
    "huge ciphertext": ("ciphertext", lambda s, kind: s.forged(kind, ciphertexts=b"\xff" * 512)),
    "short ciphertext": ("size", lambda s, kind: s.forged(kind, ciphertexts=b"\x01" * 511)),
    "oversized": ("size", lambda s, kind: s.forged(kind, ciphertexts=b"\x01" * 512 * 97)),
    "stray members": ("size", lambda s, kind: s.forged(kind, members=bytes(12))),
}
HELLOS = {
    "another authority": ("authority", lambda s: new_hello(s, stranger(s))),
    "another robot's certificate": ("robot", lambda s: new_hello(s, s.world.identities["c"])),
    "junk certificate": ("certificate", lambda s: new_hello(s, certificate=b"junk")),
    "oversized certificate": ("size", lambda s: new_hello(s, certificate=bytes(1025))),
    "other settings": ("settings", lambda s: new_hello(s, settings=bytes(32))),
    "low-order mask key": ("key", lambda s: new_hello(s, mask_key=bytes(32))),
    "no key": ("key", lambda s: new_hello(s, paillier_key=b"")),
    "short key": ("key", lambda s: new_hello(s, paillier_key=key_of(s)[:192])),
    "padded short key": ("key", lambda s: new_hello(s, paillier_key=bytes(128) + key_of(s)[128:])),
    "even modulus": (
        "key",
        lambda s: new_hello(s, paillier_key=key_of(s)[:255] + b"\x02" + key_of(s)[256:]),
    ),
    "oversized key": ("size", lambda s: new_hello(s, paillier_key=key_of(s) * 2)),
}
CASES = {
    **{
        f"{kind.__name__}, {name}": (reason, lambda s, make=make, kind=kind: make(s, kind))
        for table, kinds in ((ANY_KIND, KINDS), (EXCHANGES, (Request, Response)))
        for name, (reason, make) in table.items()
        for kind in kinds
    },
    **{f"Hello, {name}": case for name, case in HELLOS.items()},
}


@pytest.fixture(scope="module")
def shared():
    """One scene serves many tests, since each proves that it changed nothing."""
    return Scene()


@pytest.fixture
def scene():
    return Scene()


def gained(scene, packet):
    before = Counter(scene.refused)
    scene.world.deliver(packet, "b", "a")
    return Counter(scene.refused) - before


@pytest.mark.parametrize("case", CASES)
def test_a_bad_packet_is_counted_by_reason_and_changes_nothing(shared, case):
    reason, make = CASES[case]
    before = shared.refused.get(reason, 0)
    assert_ignored(shared, make(shared))
    assert shared.refused.get(reason) == before + 1


@pytest.mark.parametrize("kind", KINDS)
def test_the_same_packet_without_a_fault_is_accepted(scene, kind):
    before = snapshot(scene.victim)
    assert not gained(scene, scene.forged(kind))
    assert snapshot(scene.victim) != before


def test_a_greeting_without_a_fault_makes_a_session(scene):
    link = scene.victim.links["b"]
    session = link.session
    assert not gained(scene, new_hello(scene))
    assert link.session is not session


@pytest.mark.parametrize("kind", KINDS)
def test_the_signature_covers_every_field(shared, kind):
    genuine = shared.forged(kind)
    for name, value in fields(genuine).items():
        if isinstance(value, bytes):
            other = value[:-1] + bytes([value[-1] ^ 1]) if value else bytes(16)
        else:
            other = value + "x" if isinstance(value, str) else type(value)(value ^ 1)
        assert_ignored(shared, altered(genuine, **{name: other}))


def test_a_revoked_certificate_is_refused_and_its_successor_is_not(scene):
    world = scene.world
    stolen = world.identities["b"]
    world.identities["b"] = world.issue("b")
    fleet = replace(scene.fleet, revoked=frozenset({sha256(stolen.certificate).hexdigest()}))
    for robot in fleet.robots:
        world.kill(robot)
        world.start(robot, fleet=fleet)
    scene.victim = world.agents["a"]
    assert scene.heals()
    assert_ignored(scene, new_hello(scene, stolen))
    assert scene.refused["revoked"] == 1


def test_a_second_request_under_one_number_gets_no_reply(scene):
    first = scene.forged(Request)
    assert first.pin.exchange == scene.exchange.pin.exchange
    scene.world.deliver(first, "b", "a")
    replies = scene.all_sent(Response, "a", "b")
    other = (
        scene.world.agents["b"].links["a"].session.parameters.key.encrypt(0).to_bytes(512, "big")
    )
    assert gained(scene, scene.forged(Request, ciphertexts=other)) == {"conflict": 1}
    assert gained(scene, scene.forged(Request, round=first.pin.round + 1)) == {"conflict": 1}
    assert scene.all_sent(Response, "a", "b") == replies
    assert not gained(scene, scene.forged(Request))
    *_, stored, repeated = scene.all_sent(Response, "a", "b")
    assert (stored, repeated.ciphertexts) == (replies[-1], stored.ciphertexts)
    assert scene.heals()


@pytest.mark.long
@pytest.mark.parametrize("kind", [Request, Response])
def test_an_exchange_out_of_turn_costs_no_work(scene, kind):
    scene.victim.receive(scene.forged(kind, exchange=50), scene.world.now, "b")
    assert not scene.victim.poll(scene.world.now, idle_workers=1).jobs
    assert scene.refused["exchange"] == 1
    assert scene.heals()


def test_a_reply_out_of_range_moves_nothing(scene):
    key, limit = (
        scene.victim.links["b"].session.parameters.key,
        scene.victim.aggregator.party.scale.reply_limit,
    )
    exchange = scene.exchange
    foreign = generate_key("fast", 2048, Random(3)).encrypt(1) >> 8
    for ciphertext in (key.encrypt(limit + 1), key.encrypt(-(2**1500)), foreign):
        packet = scene.forged(Response, ciphertexts=ciphertext.to_bytes(512, "big"))
        assert gained(scene, packet) == {"reply": 1}
        assert not exchange.complete
    assert scene.heals()


@pytest.mark.long
def test_a_replayed_handshake_resets_nothing(scene):
    assert scene.heals()
    session, epoch = scene.victim.links["b"].session, scene.victim.aggregator.epoch
    for hello in scene.all_sent(Hello):
        assert set(gained(scene, hello)) in ({"session"}, {"replayed"})
    scene.world.run_for(2 * scene.fleet.link_timeout_s)
    assert (scene.victim.links["b"].session, scene.victim.aggregator.epoch) == (session, epoch)
    assert scene.world.all_agreed()


@pytest.mark.long
def test_a_recording_of_a_past_session_is_refused(scene):
    recording = [packet for kind in KINDS for packet in scene.all_sent(kind)]
    scene.world.kill("b")
    scene.world.start("b")
    assert scene.heals()
    epoch = scene.victim.aggregator.epoch
    for packet in recording:
        assert gained(scene, packet) == {"session": 1}
    assert scene.heals()
    assert scene.victim.aggregator.epoch is epoch


@pytest.mark.long
@pytest.mark.parametrize("live", [True, False])
def test_a_flood_costs_no_paillier_work_no_memory_and_few_log_lines(scene, live):
    scene.world.run_for(0 if live else 2 * scene.fleet.link_timeout_s)
    victim, now, rng = scene.victim, scene.world.now, Random(0)
    junk = [make(scene) for _, make in CASES.values()] + scene.all_sent(Hello)[:2]
    held, lines = [], []
    for _ in range(40):
        for packet in junk:
            victim.receive(packet, now, "b")
            victim.receive(altered(packet, sender=str(rng.random())), now, "b")
            victim.receive(None, now, "b")
        actions = victim.poll(now, idle_workers=1)
        assert not actions.jobs
        lines += actions.notices
        held.append(len(snapshot(victim, skipped=())))
    assert max(held) == held[0]
    assert len(lines) == len(set(lines)) < len(REASONS)
    assert bool(lines) != live
    assert set(scene.refused) <= set(REASONS)
    assert sum(scene.refused.values()) >= 40 * 3 * len(CASES)
    assert scene.heals()


def test_the_fleet_agrees_under_a_steady_stream_of_bad_packets(scene):
    world = scene.world

    def inject(make):
        world.deliver(make(scene), "b", "a")

    for place, (_, make) in enumerate(list(CASES.values()) * 5):
        world.at(world.now + place / 2000, inject, make)
    assert scene.heals()
    assert set(scene.refused) >= {reason for reason, _ in CASES.values()}

"""Pieces: their size, what is sent again, and what strangers and cheats get for sending them."""

import tracemalloc
from collections import Counter
from random import Random

import pytest
from cryptography.hazmat.primitives import ciphers, hashes, hmac
from direct_support import COMPLETE_DROP, agreed_world, direct_fleet, give, settle
from hostile_pieces import SETTINGS, HostilePieces
from hostile_support import BOOKKEEPING, snapshot
from hypothesis import given, settings
from hypothesis import strategies as st
from sim_support import world_of

from consensus_ros.crypto.symmetric import MaskStream, SealingKey
from consensus_ros.protocol.base.messages import Piece
from consensus_ros.protocol.base.packet_checks import COUNTER_LIMIT, BadPacket
from consensus_ros.protocol.link.signer import Signer
from consensus_ros.protocol.transport import frames, stream
from consensus_ros.protocol.transport.frames import (
    LinkFault,
    PartialSum,
    TotalDigest,
    TotalResponse,
)
from consensus_ros.protocol.transport.recovery import SPAN
from consensus_ros.protocol.transport.stream import SEGMENT_BYTES, STREAM_HEADER
from consensus_ros.sim.tracer import WorldTracer

seeded = settings(derandomize=True, deadline=None, max_examples=300)
epochs, sixteen = st.integers(0, COUNTER_LIMIT - 1), st.binary(min_size=16, max_size=16)
short = st.binary(max_size=40)
any_frame = st.one_of(
    st.builds(frames.SessionStart, st.booleans()),
    st.builds(PartialSum, epochs, sixteen, st.integers(0, 2**32 - 1), short),
    st.builds(TotalResponse, epochs, sixteen, st.integers(0, 2**32 - 1), short),
    st.builds(TotalDigest, epochs, sixteen, st.booleans()),
    st.builds(frames.TotalRequest, epochs),
    st.builds(LinkFault, st.booleans(), short, short),
    st.builds(frames.LinkList, epochs, st.binary(min_size=32, max_size=32), *[short] * 4),
)


@seeded
@given(st.lists(any_frame, max_size=5), st.integers(1, 90))
def test_frames_survive_any_cutting(said, length):
    data, parser = b"".join(map(frames.encode, said)), frames.Parser()
    heard = [
        one for at in range(0, len(data), length) for one in parser.feed(data[at : at + length])
    ]
    assert [(type(one), one) for one in heard] == [(type(one), one) for one in said]


@seeded
@given(any_frame, st.integers(0), st.binary(max_size=4), short)
def test_a_damaged_frame_gives_frames_or_a_refusal(frame, place, splice, rest):
    data = bytearray(frames.encode(frame) + rest)
    data[place % len(data) : place % len(data) + 1] = splice
    try:
        assert all(isinstance(one, frames.Frame) for one in frames.Parser().feed(bytes(data)))
    except BadPacket as refusal:
        assert refusal.reason == "frame"


def test_seals_and_masks_are_the_documented_constructions():
    def key_stream(label, number, length):
        expand = hmac.HMAC(b"s" * 32, hashes.SHA256())
        expand.update(label + b"\1")
        start = (1).to_bytes(4, "little") + bytes(4) + number.to_bytes(8, "little")
        cipher = ciphers.Cipher(ciphers.algorithms.ChaCha20(expand.finalize(), start), None)
        return cipher.encryptor().update(bytes(length))

    assert MaskStream(b"s" * 32).draw(7, 200) == key_stream(
        b"consensus_ros mask stream 1\0", 7, 200
    )
    sealed = SealingKey(b"s" * 32, "pi1").seal(9, bytes(80))
    assert sealed[:80] == key_stream(b"consensus_ros seal 1\0pi1", 9, 80)


def test_only_the_lost_pieces_of_a_long_vector_are_sent_again():
    def long_pieces(loss):
        world, rng, counts = agreed_world(3, dimension=20_000, wait_for="all"), Random(1), Counter()

        def lose(packet):
            lost = rng.random() < loss
            counts[lost] += isinstance(packet, Piece) and len(packet.sealed) > 1000
            return lost

        world.network.filters.update({(a, b): lose for a in world.agents for b in world.agents})
        give(world, 3)
        settle(world)
        return counts

    clean, lossy = long_pieces(0), long_pieces(0.1)
    assert clean[False] <= 4 * (20_002 * 8 // SEGMENT_BYTES + 3)
    assert lossy[True] > 30
    assert lossy[False] <= 1.03 * clean[False]


def test_a_silent_peer_gets_one_window_and_then_single_probes():
    world = agreed_world(3, dimension=20_000, wait_for="all")
    world.network.loss = 1
    give(world, 3)
    world.run_for(1)
    sent = Counter(one[:2] for one in world.tracer.pieces if len(one.sealed) > 1000)
    assert 8 < max(sent.values()) <= 32 + 15


def test_a_link_so_slow_that_pieces_queue_for_long_stays_live():
    world, free_at = agreed_world(3, dimension=10_000, wait_for="all"), Counter()

    def delays(packet, _rng):
        way = packet[:2] if isinstance(packet, Piece) else packet.envelope[2:4]
        size = len(packet.sealed) if isinstance(packet, Piece) else 700
        free_at[way] = max(free_at[way], world.now) + size / 40_000
        return [free_at[way] - world.now]

    world.network.delays = delays
    for count in range(3):
        give(world, count)
        settle(world, 60)
    assert not world.tracer.lapses


FORGERIES = {
    "replayed": lambda piece: piece,
    "seal": lambda piece: piece._replace(number=piece.number + 50),
    "version": lambda piece: piece._replace(version=2),
    "size": lambda piece: piece._replace(sealed=piece.sealed[:20]),
}


@pytest.mark.parametrize("reason", FORGERIES)
def test_a_strangers_piece_is_counted_and_changes_nothing(reason):
    world = agreed_world(3)
    give(world, 1)
    world.run_for(0.2)
    victim = world.agents["r0"]
    piece = [one for one in world.tracer.pieces if one[:2] == ("r1", "r0")][-1]
    skipped = (*BOOKKEEPING, "words", "share", "_total", "_tracer")
    before = snapshot(victim, skipped)
    victim.receive(FORGERIES[reason](piece), world.now, "r1")
    assert victim.links["r1"].counters.refused[reason] == 1
    assert snapshot(victim, skipped) == before


def test_a_reflected_piece_or_one_of_another_link_does_not_open():
    world = agreed_world(3)
    for count in range(3):
        give(world, count)
        world.run_for(0.2)
    victim = world.agents["r0"]
    for way in [("r0", "r1"), ("r2", "r0"), ("r1", "r2")]:
        key = world.tracer.neighbors[way].connection.records.key
        victim.receive(Piece(*way, 1, 1000, key.seal(1000, bytes(100))), world.now, "r1")
    assert victim.links["r1"].counters.refused["seal"] == 3


LIES = {
    "an unknown kind": lambda scene: scene.stream(b"\x63\0\0"),
    "an endless frame": lambda scene: scene.stream(b"\1\xff\xff"),
    "words past the end": lambda scene: scene.say(PartialSum(99, bytes(16), 0, bytes(800))),
    "words with a gap": lambda scene: scene.say(PartialSum(99, bytes(16), 1, bytes(8))),
    "half a word": lambda scene: scene.say(PartialSum(99, bytes(16), 0, bytes(4))),
    "an epoch past the limit": lambda scene: scene.say(
        PartialSum(COUNTER_LIMIT, bytes(16), 0, b"")
    ),
    "a total unasked": lambda scene: scene.say(
        TotalResponse(COUNTER_LIMIT - 1, bytes(16), 0, bytes(24))
    ),
    "a link that is none": lambda scene: scene.say(LinkFault(False, b"r1", b"\x1b[2J")),
    "a segment far ahead": lambda scene: scene.seal(
        STREAM_HEADER.pack(10**6, 0, 0, 0, 0, False) + b"x"
    ),
    "an answer to nothing": lambda scene: scene.seal(STREAM_HEADER.pack(0, 10**6, 0, 0, 0, False)),
}


@pytest.mark.parametrize("lie", LIES)
def test_a_malformed_stream_ends_its_session_and_the_fleet_goes_on(lie):
    scene = HostilePieces()
    session = scene.victim.links["r1"].session
    LIES[lie](scene)
    scene.world.run_for(0.01)
    assert scene.refused["frame"] == 1
    assert scene.victim.links["r1"].session is not session
    give(scene.world, 1)
    settle(scene.world)


def test_a_list_in_another_robots_name_is_refused():
    fleet = direct_fleet(3, **COMPLETE_DROP)
    world = world_of(fleet, plaintext=False)
    settle(world)
    genuine = world.agents["r1"].aggregator.topology.lists.records["r2"]
    cheat = Signer(fleet, world.identities["r1"])
    for certificate in (genuine.certificate, cheat.certificate):
        forged = genuine._replace(epoch=genuine.epoch + 99, links=b"", certificate=certificate)
        world.tracer.neighbors["r1", "r0"].connection.send(
            forged._replace(signature=cheat.sign(forged))
        )
        world.wake("r1")
        world.run_for(10)
        settle(world)
    refused = world.agents["r0"].links["r1"].counters.refused
    assert (refused["signature"], refused["robot"]) == (1, 1)


@pytest.mark.long
def test_hostile_pieces_cost_bounded_memory():
    scene = HostilePieces(dimension=20_000)
    world, stream = scene.world, scene.cheat.connection.stream
    words, victim = bytes(8 * frames.MOST_WORDS), scene.checker.neighbors["r0", "r1"]
    scene.cheat.connection.send = scene.checker.sent = scene.checker.shared = lambda *_: None
    tracemalloc.start()
    for count in range(100, 400):
        scene.say(
            PartialSum(count, bytes(16), 0, words),
            TotalDigest(count - 1),
            frames.TotalRequest(count - 1),
        )
        world.run_for(0.01)
    world.run_for(0.5)
    for count in range(2000):
        segment = stream.recovery.next_segment + 1 + count % (SPAN - 8)
        scene.seal(STREAM_HEADER.pack(segment, 0, 0, 0, 0, False) + bytes(1000))
    world.run_for(0.005)
    assert (victim.partial_sum.epoch, len(victim.connection.stream._incoming._early)) == (
        399,
        SPAN - 8,
    )
    traces = tracemalloc.take_snapshot()
    tracemalloc.stop()
    scene.check()
    engine = traces.filter_traces([tracemalloc.Filter(True, "*/protocol/*")])
    assert sum(one.size for one in engine.statistics("filename")) < 4_000_000


@pytest.mark.long
@pytest.mark.parametrize("seed", range(len(SETTINGS)))
def test_nothing_that_a_certified_robot_seals_raises(seed):
    scene, rng = HostilePieces(seed), Random(seed)
    for _ in range(150):
        scene.take(rng.randbytes(rng.choice([2, 2, 6, 28, 60])))
    scene.check()
    assert scene.refused["frame"] > 5


def test_pieces_fit_a_tunnel_and_those_of_the_released_size_are_accepted(monkeypatch):
    world, sizes = world_of(direct_fleet(3, dimension=3000), tracer=WorldTracer()), []
    world.tracer.sent = lambda one: sizes.append(len(getattr(one, "sealed", b"")))
    for value, size in enumerate((1080, 1280)):
        give(world, value)
        settle(world)
        assert max(sizes) == size
        monkeypatch.setattr(stream, "SEGMENT_BYTES", 1194)
        monkeypatch.setattr(frames, "MOST_WORDS", 1189)

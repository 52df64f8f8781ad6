"""Decoding what arrives on the link topics."""

from contextlib import suppress

import pytest
import ros_support  # noqa: F401

# isort: split
from hypothesis import given, settings
from hypothesis import strategies as st
from rclpy.serialization import deserialize_message, serialize_message

from consensus_ros.fleet.file import make_fleet
from consensus_ros.protocol.base.messages import Envelope, Hello, Piece, signed_bytes
from consensus_ros.protocol.direct.trial_packet import Trial, make_trial
from consensus_ros.protocol.exchange.messages import Pin, Request, Response
from consensus_ros.ros.transport import codec

u32, u64, flag = st.integers(0, 2**32 - 1), st.integers(0, 2**64 - 1), st.booleans()
name = st.text("abc_09", max_size=64)
short = st.binary(max_size=16)
envelopes = st.builds(
    Envelope, st.integers(0, 9), name, name, name, short, u64, u64, flag, u64, u64
)
pins = st.builds(Pin, u64, u64, u32, flag, flag, flag, short)
packets = st.one_of(
    st.builds(Hello, envelopes, *[short] * 7, u32, u32, flag, flag, short),
    st.builds(Request, envelopes, pins, st.binary(max_size=600), short),
    st.builds(Response, envelopes, pins, st.binary(max_size=600), u64, short),
    st.builds(Trial, envelopes, st.binary(max_size=600), short),
    st.builds(Piece, st.just(""), st.just(""), st.integers(0, 9), u64, st.binary(max_size=1280)),
)
kinds = st.sampled_from([Hello, Request, Response, Trial, Piece])
seeded = settings(derandomize=True, deadline=None, max_examples=300)


def to_message(record):
    fields = {
        name: to_message(value) if isinstance(value, tuple) else value
        for name, value in record._asdict().items()
        if not (isinstance(record, Piece) and isinstance(value, str))
    }
    return codec.MESSAGE_TYPES[type(record)](**fields)


def decode_or_refuse(data, kind):
    with suppress(codec.Undecodable):
        packet = codec.decode(data, kind)
        assert type(packet) is kind
        assert signed_bytes(packet)


@pytest.mark.parametrize("kind", [kind for kind in codec.MESSAGE_TYPES if kind is not Piece])
def test_packets_and_messages_have_the_same_fields(kind):
    assert kind._fields == tuple(codec.MESSAGE_TYPES[kind].get_fields_and_field_types())


@seeded
@given(packets)
def test_rclpy_and_the_codec_read_each_other(packet):
    message = to_message(packet)
    assert codec.decode(serialize_message(message), type(packet)) == packet
    assert deserialize_message(codec.encode(packet), type(message)) == message


@seeded
@given(st.sampled_from([b"", b"\0\0\0\0", b"\0\1\0\0"]), st.binary(max_size=300), kinds)
def test_any_bytes_give_a_packet_or_a_refusal(header, body, kind):
    decode_or_refuse(header + body, kind)


@seeded
@given(packets, st.lists(st.tuples(st.integers(0), st.binary(max_size=4)), max_size=4), kinds)
def test_a_damaged_message_gives_a_packet_or_a_refusal(packet, edits, other_kind):
    data = bytearray(codec.encode(packet))
    for place, replacement in edits:
        start = place % len(data)
        data[start : start + max(1, len(replacement))] = replacement
    decode_or_refuse(bytes(data), type(packet))
    decode_or_refuse(bytes(data), other_kind)


def test_the_largest_message_passes_and_longer_or_cut_ones_are_refused():
    envelope = Envelope(1, "f" * 64, "s" * 64, "r" * 64, bytes(16), 0, 0, True, 0, 0)
    pin = Pin(0, 0, 0, True, True, True, bytes(4000))
    largest = Response(envelope, pin, bytes(49152), 0, bytes(64))
    assert codec.decode(codec.encode(largest), Response) == largest
    for data in (
        codec.encode(largest) + bytes(8192),
        codec.encode(largest)[:-1],
        codec.encode(largest._replace(signature=bytes(65))),
        codec.encode(largest._replace(envelope=envelope._replace(fleet="f" * 65))),
    ):
        with pytest.raises(codec.Undecodable):
            codec.decode(data, Response)


def test_a_piece_that_is_cut_or_too_long_is_refused():
    largest = Piece("", "", 1, 7, bytes(1280))
    for data in (codec.encode(largest)[:-1], codec.encode(largest._replace(sealed=bytes(1281)))):
        with pytest.raises(codec.Undecodable):
            codec.decode(data, Piece)


@pytest.mark.parametrize("length", [1, 2, 3, 4, 17, 64])
def test_a_trial_is_as_long_as_the_longest_piece_and_fits_a_frame(length):
    name, robots = "f" * length, [letter * length for letter in "abc"]
    envelope = Envelope(1, name, *robots[:2], bytes(16), 0, 0, True, 0, 0)
    trial = make_trial(make_fleet(fleet=name, robots=robots, protocol="direct"))
    longest = len(codec.encode(Piece("", "", 1, 7, bytes(1080))))
    surplus = len(codec.encode(trial._replace(envelope=envelope, signature=bytes(64)))) - longest
    assert -4 <= surplus <= 16

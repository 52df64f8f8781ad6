"""The codec's `Vector` and `Agreement`, against rclpy's."""

import struct

import ros_support  # noqa: F401

# isort: split
from builtin_interfaces.msg import Time
from hypothesis import given, settings
from hypothesis import strategies as st
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import Header

from consensus_ros import msg
from consensus_ros.msg import Agreement, Vector
from consensus_ros.ros.transport.codec import (
    AgreementFields,
    decode_step,
    decode_vector,
    encode_step,
)
from consensus_ros.runtime.numbered.messages import StepInput, StepOutput

seeded = settings(derandomize=True, deadline=None, max_examples=200)
text = st.text("ab é", max_size=12)
number = st.floats(allow_nan=False, allow_infinity=False)
values = st.lists(number, max_size=4)
stamps = st.builds(Time, sec=st.integers(-(2**31), 2**31 - 1), nanosec=st.integers(0, 10**9 - 1))
headers = st.builds(Header, stamp=stamps, frame_id=text)
agreements = st.builds(
    Agreement,
    header=headers,
    agreed=st.booleans(),
    status=st.integers(0, 6),
    detail=text,
    value=values,
    value_stamp=stamps,
    epoch=st.integers(0, 2**62),
    error_bound=number,
    participants=st.integers(0, 1000),
    input_stamp=stamps,
    rounds=st.integers(0, 2**62),
    seconds=number,
)


def nanoseconds(stamp):
    return stamp.sec * 10**9 + stamp.nanosec


@seeded
@given(agreements)
def test_rclpy_reads_every_agreement_as_it_was_meant(message):
    data = AgreementFields.decode(serialize_message(message)).encode(
        nanoseconds(message.header.stamp)
    )
    assert deserialize_message(data, Agreement) == message


@seeded
@given(headers, values)
def test_an_input_is_read_as_rclpy_wrote_it(header, numbers):
    read = decode_vector(serialize_message(Vector(header=header, values=numbers)))
    assert (list(read[0]), *read[1:]) == (numbers, nanoseconds(header.stamp), header.frame_id)


def test_an_input_that_is_cut_short_has_no_values_and_a_big_endian_one_is_read():
    data = struct.pack("<4siII2s2xI4xdd", b"\0\1\0\0", 3, 4, 2, b"x", 2, 1.5, 2.5)
    assert list(decode_vector(data)[0]) == [1.5, 2.5]
    assert not any(decode_vector(data[:end])[0] for end in range(2, len(data)))
    read = decode_vector(struct.pack(">4xiII2s2xI4xd", 3, 4, 2, b"x", 1, 1.5))
    assert (list(read[0]), *read[1:]) == ([1.5], 3 * 10**9 + 4, "x")


@seeded
@given(text, text, st.integers(0, 2**32 - 1), values)
def test_the_messages_of_numbered_steps_are_those_of_rclpy(client, node, count, numbers):
    for kind, message_type in ((StepInput, msg.StepInput), (StepOutput, msg.StepOutput)):
        fields = {"client": client, "request": count, "node": node, "offset": count}
        message = message_type(**fields, values=numbers)
        read = decode_step(data := serialize_message(message), kind)
        assert (read.client, read.node, read.offset, list(read.values)) == (
            client,
            node,
            count,
            numbers,
        )
        assert deserialize_message(encode_step(read), message_type) == message
        assert decode_step(data[:20], kind) is None

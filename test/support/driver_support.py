"""Drivers' messages as inputs."""

from consensus_ros.ros.node.inputs.field_paths import parse_paths
from consensus_ros.ros.node.inputs.sampler import Sampler


def sampler(field, kind, **settings):
    return Sampler(kind, parse_paths(field), **settings)


def extract(message, field, kind, **settings):
    reader = sampler(field, kind, **settings)
    reader.check_type(type(message))
    return reader.sample(message).values


def stamped(message, node, age_s=0):
    """Stamp a message as if it were taken `age_s` ago."""
    stamp, then_ns = message.header.stamp, node.get_clock().now().nanoseconds - age_s * 10**9
    stamp.sec, stamp.nanosec = divmod(then_ns, 10**9)
    return message

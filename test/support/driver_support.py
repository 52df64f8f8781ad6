"""Drivers' messages as inputs."""

from consensus_ros.ros.node.sensors.field_paths import parse_paths
from consensus_ros.ros.node.sensors.input_extractor import InputExtractor


def extractor(field, kind, **settings):
    return InputExtractor(kind, parse_paths(field), **settings)


def extract(message, field, kind, **settings):
    reader = extractor(field, kind, **settings)
    reader.check_type(type(message))
    return reader.extract(message).values


def stamped(message, node, age_s=0):
    """Stamp a message as if it were taken `age_s` ago."""
    stamp, then_ns = message.header.stamp, node.get_clock().now().nanoseconds - age_s * 10**9
    stamp.sec, stamp.nanosec = divmod(then_ns, 10**9)
    return message

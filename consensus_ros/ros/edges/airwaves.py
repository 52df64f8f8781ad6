"""The two topics that the whole fleet shares."""

from collections.abc import Callable
from functools import partial

from rclpy.node import Node

from consensus_ros.protocol.base.broadcasts import Beacon, Broadcast, Revocations
from consensus_ros.ros.common import qos
from consensus_ros.ros.common.inbox import Inbox
from consensus_ros.ros.edges import codec

_TOPICS: dict[type[Broadcast], str] = {Beacon: "presence", Revocations: "revocations"}


def broadcast_topic(fleet: str, kind: type[Broadcast]) -> str:
    return f"/{fleet}/{_TOPICS[kind]}"


class Airwaves:
    """`hear` gets each broadcast on the inbox's thread, or None for one that cannot be decoded."""

    def __init__(
        self,
        node: Node,
        inbox: Inbox,
        topic: Callable[[type[Broadcast]], str],
        hear: Callable[[Broadcast | None], None],
    ) -> None:
        self._node, self._hear = node, hear
        self._publishers = {}
        for kind, profile in ((Beacon, qos.PRESENCE), (Revocations, qos.REVOCATIONS)):
            message_type = codec.MESSAGE_TYPES[kind]
            self._publishers[kind] = node.create_publisher(
                message_type, topic(kind), profile, event_callbacks=qos.QUIET_PUBLISHER
            )
            inbox.subscribe(message_type, topic(kind), partial(self._take, kind), profile, raw=True)

    def send(self, message: Broadcast) -> None:
        self._publishers[type(message)].publish(codec.encode(message))

    def close(self) -> None:
        for publisher in self._publishers.values():
            self._node.destroy_publisher(publisher)

    def _take(self, kind: type[Broadcast], data: bytes) -> None:
        try:
            message = codec.decode(data, kind)
        except codec.Undecodable:
            message = None
        self._hear(message)

"""The two topics that the whole fleet shares."""

from collections.abc import Callable
from functools import partial

from rclpy.node import Node
from rclpy.qos import QoSProfile

from consensus_ros.protocol.base.broadcasts import Beacon, Broadcast, Revocations
from consensus_ros.ros.common import qos
from consensus_ros.ros.common.wait_set_reader import WaitSetReader
from consensus_ros.ros.transport import codec

_TOPICS: dict[type[Broadcast], str] = {Beacon: "presence", Revocations: "revocations"}
_PROFILES: dict[type[Broadcast], QoSProfile] = {Beacon: qos.PRESENCE, Revocations: qos.REVOCATIONS}


def broadcast_topic(fleet: str, kind: type[Broadcast]) -> str:
    return f"/{fleet}/{_TOPICS[kind]}"


class BroadcastTopics:
    """`hear` gets each broadcast on the inbox's thread, or None for one that cannot be decoded.

    Beacons come only after `listen_to_beacons`, since they would cost an idle node a fifth more.
    """

    def __init__(
        self,
        node: Node,
        reader: WaitSetReader,
        topic: Callable[[type[Broadcast]], str],
        hear: Callable[[Broadcast | None], None],
    ) -> None:
        self._node, self._reader, self._topic, self._hear = node, reader, topic, hear
        self._publishers = {
            kind: node.create_publisher(
                codec.MESSAGE_TYPES[kind], topic(kind), profile, event_callbacks=qos.QUIET_PUBLISHER
            )
            for kind, profile in _PROFILES.items()
        }
        self._subscribe(Revocations)
        self._hears_beacons = False

    def listen_to_beacons(self) -> None:
        if not self._hears_beacons:
            self._hears_beacons = True
            self._reader.call_soon(partial(self._subscribe, Beacon))

    def send(self, message: Broadcast) -> None:
        self._publishers[type(message)].publish(codec.encode(message))

    def close(self) -> None:
        for publisher in self._publishers.values():
            self._node.destroy_publisher(publisher)

    def _subscribe(self, kind: type[Broadcast]) -> None:
        message_type, take = codec.MESSAGE_TYPES[kind], partial(self._take, kind)
        self._reader.subscribe(message_type, self._topic(kind), take, _PROFILES[kind], raw=True)

    def _take(self, kind: type[Broadcast], data: bytes) -> None:
        try:
            message = codec.decode(data, kind)
        except codec.Undecodable:
            message = None
        self._hear(message)

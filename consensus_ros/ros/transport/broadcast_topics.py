"""The two topics that the whole fleet shares, for beacons and for revocation lists."""

from collections.abc import Callable
from functools import partial

from rclpy.node import Node

from consensus_ros.protocol.base.broadcasts import Beacon, Broadcast, Revocations
from consensus_ros.ros.common import qos
from consensus_ros.ros.common.wait_set_reader import WaitSetReader
from consensus_ros.ros.transport import codec

_TOPICS = {Beacon: "presence", Revocations: "revocations"}
_PROFILES = {Beacon: qos.BEACONS, Revocations: qos.REVOCATIONS}


def broadcast_topic(fleet: str, kind: type[Broadcast]) -> str:
    return f"/{fleet}/{_TOPICS[kind]}"


class BroadcastTopics:
    """Calls `on_broadcast` on the reader's thread, with None for what cannot be decoded.

    Beacons come only after `listen_to_beacons`, since they would cost an idle node a fifth more.
    """

    def __init__(
        self,
        node: Node,
        reader: WaitSetReader,
        topic: Callable[[type[Broadcast]], str],
        on_broadcast: Callable[[Broadcast | None], None],
    ) -> None:
        self._node, self._reader, self._topic = node, reader, topic
        self._on_broadcast = on_broadcast
        self._publishers = {
            kind: node.create_publisher(
                codec.MESSAGE_TYPES[kind], topic(kind), profile, event_callbacks=qos.QUIET_PUBLISHER
            )
            for kind, profile in _PROFILES.items()
        }
        self._subscribe(Revocations)
        self._has_beacons = False

    def listen_to_beacons(self) -> None:
        if not self._has_beacons:
            self._has_beacons = True
            self._reader.call_soon(partial(self._subscribe, Beacon))

    def send(self, message: Broadcast) -> None:
        self._publishers[type(message)].publish(codec.encode(message))

    def close(self) -> None:
        for publisher in self._publishers.values():
            self._node.destroy_publisher(publisher)

    def _subscribe(self, kind: type[Broadcast]) -> None:
        message_type, take = codec.MESSAGE_TYPES[kind], partial(self._on_message, kind)
        self._reader.subscribe(message_type, self._topic(kind), take, _PROFILES[kind], raw=True)

    def _on_message(self, kind: type[Broadcast], data: bytes) -> None:
        try:
            message = codec.decode(data, kind)
        except codec.Undecodable:
            message = None
        self._on_broadcast(message)

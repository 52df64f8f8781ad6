"""The topics between one robot and the others."""

import ctypes
import platform
from collections.abc import Callable, Iterator, Set
from functools import partial

from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.aggregator_factory import packet_kinds
from consensus_ros.protocol.base.broadcasts import Beacon, Broadcast
from consensus_ros.protocol.base.messages import Hello, Message, Piece, kind_name
from consensus_ros.ros.common import qos
from consensus_ros.ros.common.wait_set_reader import WaitSetReader
from consensus_ros.ros.transport import codec
from consensus_ros.ros.transport.broadcast_topics import BroadcastTopics, broadcast_topic
from consensus_ros.ros.transport.fleet_domain import FleetDomain

_M_MMAP_THRESHOLD = -3
_LARGE_BUFFER_BYTES = 48 * 1024


def link_topic(fleet: str, sender: str, receiver: str, kind: type[Message]) -> str:
    return f"/{fleet}/edges/{sender}/{receiver}/{kind_name(kind)}"


class LinkTopics:
    """Carries packets on `node`'s domain, or through a node of its own on `domain`.

    `deliver(data, kind, peer)` gets each message still serialised, on a thread of the transport.
    `on_broadcast` gets each broadcast there, and `after_turn` follows each batch. Calls of the
    methods must not overlap.
    """

    def __init__(
        self,
        node: Node,
        fleet: Fleet,
        robot: str,
        domain: FleetDomain | None,
        deliver: Callable[[bytes, type[Message], str], None],
        on_broadcast: Callable[[Broadcast | None], None],
        after_turn: Callable[[], None],
    ) -> None:
        if Piece not in packet_kinds(fleet):
            _map_large_buffers_lazily()
        self._node = node if domain is None else domain.join(fleet.name, robot)
        self._fleet, self._robot, self._deliver = fleet, robot, deliver
        # Another node takes no arguments, so the user's remappings are applied here.
        self._remap: Callable[[str], str] = node.resolve_topic_name
        # The node itself would remap a name a second time.
        self._name = self._remap if domain else str
        self._publishers: dict[str, dict[type, Publisher]] = {}
        self._owns_node = domain is not None
        self._reader = WaitSetReader(self._node, after_turn)
        for peer in () if fleet.auto else fleet.neighbors[robot]:
            self._advertise(peer)
            self._subscribe(peer)
        self.broadcast_topics = BroadcastTopics(
            self._node,
            self._reader,
            lambda kind: self._name(broadcast_topic(fleet.name, kind)),
            on_broadcast,
        )
        self._reader.start()
        self.read_until = self._reader.read_until

    def send(self, packet: Message) -> None:
        peer = packet.receiver if isinstance(packet, Piece) else packet.envelope.receiver
        if peer not in self._publishers:
            self.set_peers({peer, *self._publishers})
        self._publishers[peer][type(packet)].publish(codec.encode(packet))

    def set_peers(self, peers: Set[str]) -> None:
        """Have topics for just these neighbours."""
        for peer in self._publishers.keys() ^ peers:
            if peer in peers:
                self._advertise(peer)
                self._reader.call_soon(partial(self._subscribe, peer))
            else:
                self._unadvertise(peer)
                self._reader.call_soon(partial(self._unsubscribe, peer))

    def hello_topics(self, peer: str) -> tuple[str, str]:
        """From a neighbour and to it, after remapping."""
        inward, outward = (
            self._remap(link_topic(self._fleet.name, *way, Hello))
            for way in ((peer, self._robot), (self._robot, peer))
        )
        return inward, outward

    @property
    def beacon_topic(self) -> str:
        return self._remap(broadcast_topic(self._fleet.name, Beacon))

    def close(self) -> None:
        self._reader.close()
        self.broadcast_topics.close()
        for peer in list(self._publishers):
            self._unadvertise(peer)
        if self._owns_node:
            self._node.destroy_node()
            self._node.context.try_shutdown()

    def _topics(
        self, sender: str, receiver: str
    ) -> Iterator[tuple[type[Message], str, QoSProfile]]:
        for kind in packet_kinds(self._fleet):
            topic = self._name(link_topic(self._fleet.name, sender, receiver, kind))
            yield kind, topic, qos.PIECES if kind is Piece else qos.LINK

    def _advertise(self, peer: str) -> None:
        self._publishers[peer] = {
            kind: self._node.create_publisher(
                codec.MESSAGE_TYPES[kind], topic, profile, event_callbacks=qos.QUIET_PUBLISHER
            )
            for kind, topic, profile in self._topics(self._robot, peer)
        }

    def _unadvertise(self, peer: str) -> None:
        for publisher in self._publishers.pop(peer).values():
            self._node.destroy_publisher(publisher)

    def _subscribe(self, peer: str) -> None:
        def deliver(kind: type[Message], data: bytes) -> None:
            self._deliver(data, kind, peer)

        for kind, topic, profile in self._topics(peer, self._robot):
            message_type, callback = codec.MESSAGE_TYPES[kind], partial(deliver, kind)
            self._reader.subscribe(message_type, topic, callback, profile, raw=True)

    def _unsubscribe(self, peer: str) -> None:
        for _, topic, _ in self._topics(peer, self._robot):
            self._reader.unsubscribe(topic)


def _map_large_buffers_lazily() -> None:
    """Save 9 MB per neighbour.

    Fast DDS gives each subscription a hundred zeroed buffers of the type's largest size. They
    take no memory until they are used, if glibc maps them and so need not clear them.
    """
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, _LARGE_BUFFER_BYTES)

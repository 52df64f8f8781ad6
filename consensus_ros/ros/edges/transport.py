"""The edge topics between one robot and its neighbours."""

import ctypes
import platform
from collections.abc import Callable
from functools import partial

from rclpy.node import Node

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.messages import Hello, Message, Piece, ends, kind_name
from consensus_ros.protocol.choice import packet_kinds
from consensus_ros.ros.common import qos
from consensus_ros.ros.common.inbox import Inbox
from consensus_ros.ros.edges import codec
from consensus_ros.ros.edges.fleet_domain import FleetDomain

_M_MMAP_THRESHOLD = -3
_LARGE_BUFFER_BYTES = 48 * 1024


def edge_topic(fleet: str, sender: str, receiver: str, kind: type[Message]) -> str:
    return f"/{fleet}/edges/{sender}/{receiver}/{kind_name(kind)}"


class Transport:
    """Carries packets on `node`'s domain, or through a node of its own on `domain`.

    `deliver(data, kind, peer)` gets each message still serialised, on a thread of the transport.
    `after_turn` follows each few.
    """

    def __init__(
        self,
        node: Node,
        fleet: Fleet,
        robot: str,
        domain: FleetDomain | None,
        deliver: Callable[[bytes, type[Message], str], None],
        after_turn: Callable[[], None],
    ) -> None:
        if Piece not in packet_kinds(fleet):
            _map_large_buffers_lazily()
        self._node = node if domain is None else domain.join(fleet.name, robot)
        self._publishers = {}
        self._hello_topics: dict[str, tuple[str, str]] = {}
        self._owns_node = domain is not None
        self._inbox = Inbox(self._node, after_turn)

        def topic(sender: str, receiver: str, kind: type[Message]) -> str:
            # Another node takes no arguments, so the user's remappings are applied here.
            return str(node.resolve_topic_name(edge_topic(fleet.name, sender, receiver, kind)))

        # The node itself would remap a name a second time.
        own = topic if domain else partial(edge_topic, fleet.name)

        def listener(kind: type[Message], peer: str) -> Callable[[bytes], None]:
            return lambda data: deliver(data, kind, peer)

        for peer in fleet.neighbors[robot]:
            self._hello_topics[peer] = topic(peer, robot, Hello), topic(robot, peer, Hello)
            for kind in packet_kinds(fleet):
                message_type = codec.MESSAGE_TYPES[kind]
                profile = qos.PIECES if kind is Piece else qos.EDGE
                self._publishers[peer, kind] = self._node.create_publisher(
                    message_type,
                    own(robot, peer, kind),
                    profile,
                    event_callbacks=qos.QUIET_PUBLISHER,
                )
                self._inbox.subscribe(
                    message_type, own(peer, robot, kind), listener(kind, peer), profile, raw=True
                )
        self._inbox.start()

    def send(self, packet: Message) -> None:
        self._publishers[ends(packet)[1], type(packet)].publish(codec.encode(packet))

    def hello_topics(self, peer: str) -> tuple[str, str]:
        """From a neighbour and to it, after remapping."""
        return self._hello_topics[peer]

    def close(self) -> None:
        self._inbox.close()
        for publisher in self._publishers.values():
            self._node.destroy_publisher(publisher)
        if self._owns_node:
            self._node.destroy_node()
            self._node.context.try_shutdown()


def _map_large_buffers_lazily() -> None:
    """Save 9 MB per neighbour.

    Fast DDS gives each subscription a hundred zeroed buffers of the type's largest size. They
    take no memory until they are used, if glibc maps them and so need not clear them.
    """
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, _LARGE_BUFFER_BYTES)

"""The node through which `status` and `revoke` send and receive the fleet's broadcasts."""

import os
import queue
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from consensus_ros.protocol.base.broadcasts import Broadcast
from consensus_ros.ros.common.wait_set_reader import WaitSetReader
from consensus_ros.ros.transport.broadcast_topics import BroadcastTopics, broadcast_topic
from consensus_ros.ros.transport.fleet_domain import FleetDomain

_BACKLOG = 1024


class OperatorNode:
    def __init__(self, fleet: str, domain_id: int) -> None:
        self._node = FleetDomain(domain_id).join(fleet, f"_operator_{os.getpid()}")
        self._received: queue.Queue[Broadcast] = queue.Queue(_BACKLOG)
        self._reader = WaitSetReader(self._node)
        self._topics = BroadcastTopics(
            self._node, self._reader, partial(broadcast_topic, fleet), self._on_broadcast
        )
        self.send = self._topics.send
        self._topics.listen_to_beacons()
        self._reader.start()

    def listen(self, seconds: float) -> Iterator[Broadcast]:
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            with suppress(queue.Empty):
                yield self._received.get(timeout=left)

    def close(self) -> None:
        self._reader.close()
        self._topics.close()
        self._node.destroy_node()
        self._node.context.try_shutdown()

    def _on_broadcast(self, message: Broadcast | None) -> None:
        if message is not None:
            with suppress(queue.Full):
                self._received.put_nowait(message)

"""An operator's place on the fleet's domain, for `status` and `revoke`."""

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
        self._heard: queue.Queue[Broadcast] = queue.Queue(_BACKLOG)
        self._reader = WaitSetReader(self._node)
        self._airwaves = BroadcastTopics(
            self._node, self._reader, partial(broadcast_topic, fleet), self._hear
        )
        self.send = self._airwaves.send
        self._airwaves.listen_to_beacons()
        self._reader.start()

    def listen(self, seconds: float) -> Iterator[Broadcast]:
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            with suppress(queue.Empty):
                yield self._heard.get(timeout=left)

    def close(self) -> None:
        self._reader.close()
        self._airwaves.close()
        self._node.destroy_node()
        self._node.context.try_shutdown()

    def _hear(self, message: Broadcast | None) -> None:
        if message is not None:
            with suppress(queue.Full):
                self._heard.put_nowait(message)

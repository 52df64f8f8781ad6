"""An operator's place on the fleet's domain, for `status` and `revoke`."""

import os
import queue
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from consensus_ros.protocol.base.broadcasts import Broadcast
from consensus_ros.ros.common.inbox import Inbox
from consensus_ros.ros.edges.airwaves import Airwaves, broadcast_topic
from consensus_ros.ros.edges.fleet_domain import FleetDomain

_BACKLOG = 1024


class Post:
    def __init__(self, fleet: str, domain_id: int) -> None:
        self._node = FleetDomain(domain_id).join(fleet, f"_operator_{os.getpid()}")
        self._heard: queue.Queue[Broadcast] = queue.Queue(_BACKLOG)
        self._inbox = Inbox(self._node)
        self._airwaves = Airwaves(
            self._node, self._inbox, partial(broadcast_topic, fleet), self._hear
        )
        self.send = self._airwaves.send
        self._airwaves.listen_to_beacons()
        self._inbox.start()

    def listen(self, seconds: float) -> Iterator[Broadcast]:
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            with suppress(queue.Empty):
                yield self._heard.get(timeout=left)

    def close(self) -> None:
        self._inbox.close()
        self._airwaves.close()
        self._node.destroy_node()
        self._node.context.try_shutdown()

    def _hear(self, message: Broadcast | None) -> None:
        if message is not None:
            with suppress(queue.Full):
                self._heard.put_nowait(message)

"""What the parts of one agent share."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from random import Random
from typing import TYPE_CHECKING

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.messages import Packet
from consensus_ros.protocol.base.refusal import NONCE_BYTES
from consensus_ros.protocol.exchange.scale import Scale
from consensus_ros.protocol.exchange.tuning import fast_step, safe_step
from consensus_ros.protocol.links.signer import Suite

if TYPE_CHECKING:
    from consensus_ros.protocol.exchange.channel import Channel, Exchange
    from consensus_ros.protocol.exchange.epoch import Epoch

Job = Callable[[], None]


class Observer:
    """Sees an agent's secrets as they arise. Only the simulator attaches one."""

    def entered(self, epoch: Epoch) -> None:
        """The agent has entered an epoch, and has used its state for nothing yet."""

    def began(self, epoch: Epoch) -> None:
        """The agent has taken the snapshot for a round."""

    def opened(self, epoch: Epoch, channel: Channel, exchange: Exchange) -> None:
        """The agent has pinned an exchange."""

    def completed(self, epoch: Epoch, channel: Channel, exchange: Exchange) -> None:
        """The agent has read the reply, and has applied `exchange.flow` if there is one."""


class Kit:
    """An agent's settings and tools, and its queues of packets to send and work to do."""

    def __init__(
        self, fleet: Fleet, robot: str, suite: Suite, rng: Random, observer: Observer
    ) -> None:
        self.fleet = fleet
        self.robot = robot
        self.suite = suite
        self.rng = rng
        self.observer = observer
        self.scale = Scale(fleet)
        self.safe_step = safe_step(fleet)
        self.fast_step = fast_step(fleet)
        self.boot = rng.randbytes(NONCE_BYTES)
        self.heartbeat_s = fleet.link_timeout_s / 4
        self.outbox: list[Packet] = []
        self.jobs: deque[Job] = deque()

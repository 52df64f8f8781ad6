"""Connects an agent to the topics between robots, and runs it while the node is active."""

import random
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace

from rclpy.node import Node

from consensus_ros.protocol.agent import Agent
from consensus_ros.protocol.base.actions import Actions
from consensus_ros.protocol.base.broadcasts import Broadcast
from consensus_ros.protocol.base.messages import Message
from consensus_ros.protocol.base.report import LinkReport
from consensus_ros.protocol.reporter import InputStatus
from consensus_ros.ros.common.log import ThrottledLog
from consensus_ros.ros.node.configuration import Files, NodeSettings, list_files
from consensus_ros.ros.transport import codec
from consensus_ros.ros.transport.discovery_probe import ProbeTarget
from consensus_ros.ros.transport.fleet_domain import FleetDomain
from consensus_ros.ros.transport.link_topics import LinkTopics
from consensus_ros.runtime.crl_store import CrlStore
from consensus_ros.runtime.event_loop import Received
from consensus_ros.runtime.step_queue import StepQueue
from consensus_ros.runtime.threaded_loop import ThreadedLoop


class AgentRunner(ABC):
    """A subclass brings the robot's inputs, and passes its results on.

    `lock` guards the agent. The loop calls `send`, `broadcast` and `publish` with it, and the other
    public methods take it themselves.
    """

    def __init__(self, node: Node, settings: NodeSettings, lock: threading.Lock) -> None:
        self.settings, self._lock = settings, lock
        self._fleet = fleet = settings.files.fleet
        self._log = ThrottledLog(node)
        self._loop: ThreadedLoop | None = None
        self._input_status = InputStatus()
        self._domain = settings.fleet_domain or FleetDomain(
            node.context.get_domain_id(), settings.enclave
        )
        self._received: list[Received] = []
        identity = settings.files.identity
        stored = list_files(fleet, identity, settings.keystore)
        self._crl_store = CrlStore(stored, ThrottledLog(node).warn)
        self._crl_store.keep(settings.files.revocations)
        self._topics = LinkTopics(
            node,
            fleet,
            identity.robot,
            settings.fleet_domain,
            self._on_packet,
            lambda message: self._received.append((message, "")),
            self._after_packets,
        )

    def activate(self) -> None:
        """Start a new agent, with new session keys, just as a restart would."""
        agent = Agent(
            self._fleet,
            self.settings.files.identity,
            random.SystemRandom(),
            revocations=self._crl_store.newest,
            input_status=self._input_status,
        )
        with self._lock:
            steps = self._attach(agent, time.monotonic())
            self._loop = ThreadedLoop(agent, steps, self._lock, self, self._crl_store)

    def deactivate(self) -> None:
        with self._lock:
            loop, self._loop = self._loop, None
            if loop is None:
                return
            loop.stop()
            self._attach(None, time.monotonic())
            if self._fleet.auto:
                self._topics.set_peers(set())
        loop.join()

    def close(self) -> None:
        self.deactivate()
        self._topics.close()

    @property
    def files(self) -> Files:
        """The node's files, with the newest revocation lists."""
        return replace(self.settings.files, revocations=self._crl_store.newest)

    @property
    def active(self) -> bool:
        return self._loop is not None and not self._loop.is_stopped

    def probe_target(self, links: Sequence[LinkReport]) -> ProbeTarget:
        """What a discovery probe needs to look for the neighbours that are not heard."""
        topics = [self._topics.hello_topics(link.peer) for link in links if not link.heard]
        target = ProbeTarget(self._domain, self._fleet.name, topics)
        if self._fleet.auto and self._loop and not any(link.live for link in links):
            robot, beacon_topic = self._loop.agent.robot, self._topics.beacon_topic
            return target._replace(topics=[], robot=robot, beacon_topic=beacon_topic)
        return target

    def send(self, packet: Message) -> None:
        self._topics.send(packet)

    def broadcast(self, message: Broadcast) -> None:
        self._topics.broadcast_topics.send(message)

    def publish(self, agent: Agent, actions: Actions, now: float) -> None:
        if self._fleet.auto:
            self._topics.set_peers(agent.links.keys())
        # On fixed links, beacons only show who lacks a list.
        if self._fleet.auto or agent.revocations:
            self._topics.broadcast_topics.listen_to_beacons()
        self._pass_on(agent, actions, now)
        for notice in actions.notices:
            self._log.warn(notice)

    @abstractmethod
    def _attach(self, agent: Agent | None, now: float) -> StepQueue | None:
        """Give the robot's inputs to a new agent, or to none. Returns their queue, for steps."""

    @abstractmethod
    def _pass_on(self, agent: Agent, actions: Actions, now: float) -> None:
        """Show the robot its results, and the agent's new condition."""

    def _step(self, now: float) -> None:
        """Call this with the lock, after giving the agent an input."""
        if self._loop:
            self._loop.step(now)

    def _on_packet(self, data: bytes, kind: type[Message], peer: str) -> None:
        try:
            self._received.append((codec.decode(data, kind), peer))
        except codec.Undecodable:
            self._received.append((None, peer))

    def _after_packets(self) -> None:
        received, self._received = self._received, []
        with self._lock:
            try:
                if self._loop:
                    self._loop.receive(received, time.monotonic())
            except BaseException:
                self._stop()
                raise

    def _stop(self) -> None:
        """An error, or Ctrl-C on a program's thread, may have left the agent half changed."""
        if self._loop:
            self._loop.stop()

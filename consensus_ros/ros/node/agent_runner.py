"""Connects an agent to the topics of a configured node, and runs it while the node is active."""

import random
import threading
import time
from collections.abc import Sequence
from dataclasses import replace

from rclpy.node import Node

from consensus_ros.protocol.agent import Agent
from consensus_ros.protocol.base.actions import Actions
from consensus_ros.protocol.base.broadcasts import Broadcast
from consensus_ros.protocol.base.messages import Message
from consensus_ros.protocol.base.report import LinkReport, Report, Status
from consensus_ros.ros.common.log import ThrottledLog
from consensus_ros.ros.common.reexec import SavedState
from consensus_ros.ros.node.configuration import Files, NodeSettings, list_files
from consensus_ros.ros.node.input_collector import InputCollector
from consensus_ros.ros.node.outputs.agreement_reporter import AgreementReporter
from consensus_ros.ros.node.outputs.diagnostics import Diagnostics
from consensus_ros.ros.node.outputs.members_publisher import MembersPublisher
from consensus_ros.ros.transport import codec
from consensus_ros.ros.transport.discovery_probe import ProbeTarget
from consensus_ros.ros.transport.fleet_domain import FleetDomain
from consensus_ros.ros.transport.link_topics import LinkTopics
from consensus_ros.runtime.crl_store import CrlStore
from consensus_ros.runtime.event_loop import Received
from consensus_ros.runtime.input_marks import RELAY, STEPS, STEPS_WITH_MEMBERS
from consensus_ros.runtime.threaded_loop import ThreadedLoop
from consensus_ros.runtime.ticker import Ticker


class AgentRunner:
    """`lock` guards the agent and `reporter`. Call `report` with it, and the rest without.

    The loop calls `send`, `broadcast` and `publish`, with the lock.
    """

    def __init__(
        self,
        node: Node,
        settings: NodeSettings,
        lock: threading.Lock,
        reporter: AgreementReporter,
        saved_inputs: SavedState | None = None,
    ) -> None:
        self.settings, self._lock, self._reporter = settings, lock, reporter
        self._fleet = fleet = settings.files.fleet
        self._log = ThrottledLog(node)
        self._loop: ThreadedLoop | None = None
        self._rate_ticker: Ticker | None = None
        self._domain = settings.fleet_domain or FleetDomain(
            node.context.get_domain_id(), settings.enclave
        )
        self._received: list[Received] = []
        identity = settings.files.identity
        stored = list_files(fleet, identity, settings.keystore)
        self._crl_store = CrlStore(stored, ThrottledLog(node).warn)
        self._crl_store.keep(settings.files.revocations)
        names = [quantity.name for quantity in fleet.quantities]
        self._members = MembersPublisher(node, names) if fleet.is_direct else None
        with lock:
            reporter.set_quantities(names)
            reporter.set_frame_id(STEPS if fleet.takes_steps else "")
        self._topics = LinkTopics(
            node,
            fleet,
            identity.robot,
            settings.fleet_domain,
            self._on_packet,
            lambda message: self._received.append((message, "")),
            self._after_packets,
        )
        self._collector = InputCollector(node, settings, lock, self._log, saved_inputs, self._step)
        self.inputs, self._private = self._collector.inputs, self._collector.private_topics

    def activate(self) -> None:
        """Start a new agent, with new session keys, just as a restart would."""
        agent = Agent(
            self._fleet,
            self.settings.files.identity,
            random.SystemRandom(),
            revocations=self._crl_store.newest,
            input_status=self._collector,
        )
        with self._lock:
            self.inputs.attach(agent, time.monotonic())
            self._loop = ThreadedLoop(agent, self.inputs.steps, self._lock, self, self._crl_store)
        if self._fleet.is_continuous:
            self._rate_ticker = Ticker(1 / self._fleet.rate_hz, self._publish_rate)

    def deactivate(self) -> None:
        if self._rate_ticker:
            self._rate_ticker.stop()
            self._rate_ticker = None
        with self._lock:
            loop, self._loop = self._loop, None
            if loop is None:
                return
            loop.stop()
            self.inputs.attach(None, time.monotonic())
            if self._fleet.auto:
                self._topics.set_peers(set())
        loop.join()
        if self._private:
            self._private.publish_rate([0.0] * self._fleet.dimension)

    def close(self) -> None:
        self.deactivate()
        self._collector.close()
        self._topics.close()
        if self._members:
            self._members.close()

    @property
    def files(self) -> Files:
        """The node's files, with the newest revocation lists."""
        return replace(self.settings.files, revocations=self._crl_store.newest)

    @property
    def active(self) -> bool:
        return self._loop is not None

    def report(self, diagnostics: Diagnostics) -> list[LinkReport]:
        """Publish the diagnostics, and return the links' part of them."""
        if self._private:
            self._private.check_publishers()
        if not self._loop:
            diagnostics.publish_inactive()
            return []
        now, agent = time.monotonic(), self._loop.agent
        self._loop.step(now)
        links, report = agent.link_reports(now), self._describe(agent, now)
        refusals = {"inputs": self.inputs.refusals, "broadcasts": agent.discovery.refused.total()}
        diagnostics.publish(report, links, refusals, report.refuses_inputs, now)
        return links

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
        if self._private and self.settings.publish_estimate:
            self._private.publish_estimate(agent.estimate)
        if actions.lost_input is not None or actions.returns_inputs:
            self._collector.publish_refusals(now)
        for result in actions.results:
            is_news = self._members and self._members.update(result)
            if self._fleet.takes_steps:
                self._reporter.set_frame_id(STEPS_WITH_MEMBERS if is_news else STEPS)
        report = self._describe(agent, now)
        if self._fleet.has_fleet_masks and self._fleet.drops:
            self._reporter.set_frame_id(RELAY if report.only_relays else "")
        self._reporter.update(report, actions.results, self.inputs.stamps, now)
        for notice in actions.notices:
            self._log.warn(notice)

    def _describe(self, agent: Agent, now: float) -> Report:
        report = agent.report(now)
        remarks = self._collector.remarks(report.status is Status.WAITING_FOR_INPUT, now)
        return replace(report, detail="; ".join([report.detail, *remarks])) if remarks else report

    def _on_packet(self, data: bytes, kind: type[Message], peer: str) -> None:
        try:
            self._received.append((codec.decode(data, kind), peer))
        except codec.Undecodable:
            self._received.append((None, peer))

    def _after_packets(self) -> None:
        received, self._received = self._received, []
        with self._lock:
            if self._loop:
                self._loop.receive(received, time.monotonic())

    def _step(self) -> None:
        with self._lock:
            if self._loop:
                self._loop.step(time.monotonic())

    def _publish_rate(self) -> None:
        with self._lock:
            if self._loop and self._private:
                self._private.publish_rate(self._loop.agent.rate(time.monotonic()))

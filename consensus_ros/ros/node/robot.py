"""A configured robot: its topics, and an agent behind them while it is active."""

import random
import threading
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from rclpy.node import Node

from consensus_ros.crypto.revocation import RevocationList
from consensus_ros.protocol.agent import Agent
from consensus_ros.protocol.base.broadcasts import Broadcast
from consensus_ros.protocol.base.messages import Message
from consensus_ros.protocol.base.report import LinkReport, Report, Status
from consensus_ros.ros.common.log import ThrottledLog
from consensus_ros.ros.common.reexec import SavedState
from consensus_ros.ros.node.configuration import Files, NodeSettings
from consensus_ros.ros.node.inputs.sensor_subscription import SensorSubscription
from consensus_ros.ros.node.outputs.agreement_reporter import AgreementReporter
from consensus_ros.ros.node.outputs.diagnostics import Diagnostics
from consensus_ros.ros.node.outputs.members_publisher import MembersPublisher
from consensus_ros.ros.node.private_topics import PrivateTopics
from consensus_ros.ros.transport import codec
from consensus_ros.ros.transport.discovery_probe import ProbeTarget
from consensus_ros.ros.transport.fleet_domain import FleetDomain
from consensus_ros.ros.transport.link_topics import LinkTopics
from consensus_ros.runtime.crl_store import CrlStore
from consensus_ros.runtime.input_marks import STEPS, STEPS_WITH_MEMBERS, read_input
from consensus_ros.runtime.latest_inputs import Arrival, LatestInputs
from consensus_ros.runtime.step_inputs import StepInputs
from consensus_ros.runtime.threads import Driver, Ticker

_REFUSAL_LOG_EVERY_S = 10.0


class Robot:
    """`lock` guards the agent and `reporter`. Call `report` with it, and the rest without."""

    def __init__(
        self,
        node: Node,
        settings: NodeSettings,
        lock: threading.Lock,
        reporter: AgreementReporter,
        kept_inputs: SavedState | None = None,
    ) -> None:
        self.settings = settings
        self._fleet = settings.files.fleet
        self._lock = lock
        self._reporter = reporter
        self._log = ThrottledLog(node)
        self._driver: Driver | None = None
        self._rate_ticker: Ticker | None = None
        self.inputs = (
            StepInputs(self._fleet, settings.files.input)
            if self._fleet.wait_for == "all"
            else LatestInputs(self._fleet, settings.input_timeout_s, settings.files.input)
        )
        if kept_inputs:
            self.inputs.restore(kept_inputs)
        self._domain = settings.fleet_domain or FleetDomain(
            node.context.get_domain_id(), settings.enclave
        )
        self._next_refusal_log_at = time.monotonic()
        self._arrived: list[tuple[Message | None, str]] = []
        self._heard: list[Broadcast | None] = []
        self._lists = CrlStore(
            settings.keystore, settings.files.identity, node.get_logger().warning
        )
        self._lists.keep(settings.files.revocations)
        names = [quantity.name for quantity in self._fleet.quantities]
        self._members = MembersPublisher(node, names) if self._fleet.protocol == "direct" else None
        with lock:
            reporter.set_quantities(names)
            reporter.set_frame_id(STEPS if self._fleet.wait_for == "all" else "")
        self._sources: list[SensorSubscription] = []
        self._transport = LinkTopics(
            node,
            self._fleet,
            settings.files.identity.robot,
            settings.fleet_domain,
            self._on_packet,
            self._heard.append,
            self._take_packets,
        )
        self._private = None
        if settings.trusted_domain:
            self._private = PrivateTopics(node, settings, self._on_input, self._after_inputs)
        self._sources = [
            SensorSubscription(
                node,
                one,
                partial(self._on_reading, one.extractor.quantity.name),
                partial(self.inputs.is_ahead, one.extractor.quantity.name),
            )
            for one in settings.sensors
        ]

    def activate(self) -> None:
        """Start a new agent, with new session keys, just as a restart would."""
        identity, rng = self.settings.files.identity, random.SystemRandom()
        agent = Agent(
            self._fleet, identity, rng, revocations=self._lists.newest, lacking=self.inputs.lacking
        )
        with self._lock:
            self.inputs.resume(agent, time.monotonic())
            self._driver = Driver(agent, self._lock, self._transport.send, self._on_step)
        if self._fleet.mode == "continuous":
            self._rate_ticker = Ticker(1 / self._fleet.rate_hz, self._publish_rate)

    def deactivate(self) -> None:
        if self._rate_ticker:
            self._rate_ticker.stop()
            self._rate_ticker = None
        with self._lock:
            driver, self._driver = self._driver, None
        if driver:
            driver.stop()
            if self._fleet.auto:
                with self._lock:
                    self._transport.set_peers(set())
            if self._private:
                self._private.publish_rate([0.0] * self._fleet.dimension)

    def close(self) -> None:
        self.deactivate()
        for source in self._sources:
            source.close()
        self._transport.close()
        if self._private:
            self._private.close()
        if self._members:
            self._members.close()

    @property
    def files(self) -> Files:
        """With the newest revocation list."""
        return replace(self.settings.files, revocations=self._lists.newest)

    @property
    def active(self) -> bool:
        return self._driver is not None

    def report(self, diagnostics: Diagnostics) -> list[LinkReport]:
        """Publish the diagnostics, and return the links' part of them."""
        if self._private:
            self._private.check_publishers()
        if not self._driver:
            diagnostics.publish_inactive()
            return []
        now, agent = time.monotonic(), self._driver.agent
        self._driver.step(now)
        links = agent.link_reports(now)
        refusals = {"inputs": self.inputs.refusals, "broadcasts": agent.presence.refused.total()}
        is_faulty = bool(self.inputs.refusal) or any(one.is_faulty for one in self._sources)
        agent.refuses_inputs = is_faulty
        diagnostics.publish(self._describe(agent, now), links, refusals, is_faulty, now)
        return links

    def search(self, links: Sequence[LinkReport]) -> ProbeTarget:
        """What a scout needs to look for the neighbours that are not heard."""
        topics = [self._transport.hello_topics(link.peer) for link in links if not link.heard]
        search = ProbeTarget(self._domain, self._fleet.name, topics)
        if self._fleet.auto and self._driver and not any(link.live for link in links):
            robot, presence = self._driver.agent.robot, self._transport.presence_topic
            return search._replace(topics=[], robot=robot, presence=presence)
        return search

    def _describe(self, agent: Agent, now: float) -> Report:
        report = agent.report(now)
        remarks = self.inputs.remarks(now, report.status is Status.WAITING_FOR_INPUT)
        remarks += [
            remark for one in self._sources for remark in (one.remark, one.warning) if remark
        ]
        return replace(report, detail="; ".join([report.detail, *remarks])) if remarks else report

    def _on_packet(self, data: bytes, kind: type[Message], peer: str) -> None:
        try:
            self._arrived.append((codec.decode(data, kind), peer))
        except codec.Undecodable:
            self._arrived.append((None, peer))

    def _take_packets(self) -> None:
        arrived, self._arrived, heard = self._arrived, [], self._heard.copy()
        self._heard.clear()
        with self._lock:
            if not self._driver:
                return
            agent, now = self._driver.agent, time.monotonic()
            wake_at = agent.wake_at
            for packet, peer in arrived:
                if packet is None:
                    agent.count_undecodable(peer)
                else:
                    agent.receive(packet, now, peer)
            for message in heard:
                if message is None:
                    agent.count_undecodable("")
                else:
                    agent.hear(message, now)
            if arrived or agent.wake_at < wake_at:
                self._driver.step(now)
            revocations = agent.take_revocations()
        if revocations:
            self._enforce(self._lists.keep(revocations))

    def _enforce(self, revocations: RevocationList) -> None:
        with self._lock:
            if self._driver:
                now = time.monotonic()
                self._driver.agent.enforce(revocations, now)
                self._driver.step(now)

    def _on_input(self, name: str, data: bytes) -> None:
        values, stamp, frame_id = codec.decode_vector(data)
        origin, age_s = read_input(frame_id)
        self._take_input(Arrival(name, values, stamp, age_s, origin))

    def _on_reading(self, name: str, values: object, stamp: int, age_s: float) -> None:
        self._take_input(Arrival(name, values, stamp, age_s, is_sample=True))
        self._after_inputs()

    def _take_input(self, arrival: Arrival) -> None:
        with self._lock:
            now = time.monotonic()
            self.inputs.take(arrival, self._driver.agent if self._driver else None, now)
            self._tell_of_refusals(now)

    def _tell_of_refusals(self, now: float) -> None:
        for refused in self.inputs.take_refused():
            if self._private:
                self._private.publish_refusal(refused)
        # Not left to the log's throttle, or a broken sensor would crowd out other warnings.
        if (fault := self.inputs.take_warning()) and now >= self._next_refusal_log_at:
            self._next_refusal_log_at = now + _REFUSAL_LOG_EVERY_S
            self._log.warn(fault)

    def _after_inputs(self) -> None:
        with self._lock:
            if self._driver:
                self._driver.step(time.monotonic())

    def _on_step(self, agent: Agent, now: float) -> None:
        if self._fleet.auto:
            self._transport.set_peers(agent.links.keys())
        # On fixed links, beacons only show who lacks the list.
        if self._fleet.auto or agent.revocations.der:
            self._transport.broadcast_topics.listen_to_beacons()
        for message in agent.take_broadcasts():
            self._transport.broadcast_topics.send(message)
        if self._private and self.settings.publish_estimate:
            self._private.publish_estimate(agent.estimate)
        for dropped in agent.take_dropped():
            self.inputs.note_dropped(dropped, now)
            self._tell_of_refusals(now)
        results = agent.take_results()
        for result in results:
            self.inputs.note_result(result, now)
            is_news = self._members and self._members.update(result)
            if self._fleet.wait_for == "all":
                self._reporter.set_frame_id(STEPS_WITH_MEMBERS if is_news else STEPS)
        self._reporter.update(self._describe(agent, now), results, self.inputs.stamps, now)
        for notice in agent.take_notices():
            self._log.warn(notice)

    def _publish_rate(self) -> None:
        with self._lock:
            if self._driver and self._private:
                self._private.publish_rate(self._driver.agent.rate(time.monotonic()))

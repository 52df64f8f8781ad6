"""A configured robot: its topics, and an agent behind them while it is active."""

import random
import threading
import time
from collections.abc import Sequence
from dataclasses import replace

from rclpy.node import Node

from consensus_ros.protocol.agent import Agent
from consensus_ros.protocol.base.messages import Message
from consensus_ros.protocol.base.report import LinkReport, Report
from consensus_ros.ros.common.frame_ids import STEPS, STEPS_WITH_MEMBERS, read_age
from consensus_ros.ros.common.log import ThrottledLog
from consensus_ros.ros.edges import codec
from consensus_ros.ros.edges.fleet_domain import FleetDomain
from consensus_ros.ros.edges.scout import Search
from consensus_ros.ros.edges.transport import Transport
from consensus_ros.ros.node.agreement import Reporter
from consensus_ros.ros.node.configuration import Settings
from consensus_ros.ros.node.diagnostics import Diagnostics
from consensus_ros.ros.node.driver import Driver, Ticker
from consensus_ros.ros.node.live_input import LiveInput, Reading
from consensus_ros.ros.node.members import MembersTopic
from consensus_ros.ros.node.private_topics import PrivateTopics
from consensus_ros.ros.node.wire import read_vector

_REFUSAL_LOG_EVERY_S = 10.0


class Robot:
    """`lock` guards the agent and `reporter`. Call `report` with it, and the rest without."""

    def __init__(
        self,
        node: Node,
        settings: Settings,
        lock: threading.Lock,
        reporter: Reporter,
        reading: Reading | None = None,
    ) -> None:
        self.settings = settings
        self._fleet = settings.files.fleet
        self._lock = lock
        self._reporter = reporter
        self._log = ThrottledLog(node)
        self._driver: Driver | None = None
        self._rate_ticker: Ticker | None = None
        self.input = LiveInput(self._fleet, settings.input_timeout_s, reading)
        self._domain = settings.fleet_domain or FleetDomain(
            node.context.get_domain_id(), settings.enclave
        )
        self._next_refusal_log_at = time.monotonic()
        self._arrived: list[tuple[Message | None, str]] = []
        self._members = MembersTopic(node) if self._fleet.protocol == "direct" else None
        reporter.told.frame_id = STEPS if self._fleet.wait_for == "all" else ""
        self._transport = Transport(
            node,
            self._fleet,
            settings.files.identity.robot,
            settings.fleet_domain,
            self._on_packet,
            self._take_packets,
        )
        self._private = None
        if settings.trusted_domain:
            self._private = PrivateTopics(node, settings, self._on_input)

    def activate(self) -> None:
        """Start a new agent, with new session keys, just as a restart would."""
        agent = Agent(self._fleet, self.settings.files.identity, random.SystemRandom())
        continuous = self._fleet.mode == "continuous"
        with self._lock:
            now = time.monotonic()
            if self.input.latest and not continuous:
                if now < self.input.latest.expires_at:
                    _give(agent, self.input.latest, now)
            elif self.settings.files.input:
                agent.set_input(self.settings.files.input, now, lasting=True)
            self._driver = Driver(agent, self._lock, self._transport.send, self._on_step)
        if continuous:
            self._rate_ticker = Ticker(1 / self._fleet.rate_hz, self._publish_rate)

    def deactivate(self) -> None:
        if self._rate_ticker:
            self._rate_ticker.stop()
            self._rate_ticker = None
        with self._lock:
            driver, self._driver = self._driver, None
        if driver:
            driver.stop()
            if self._private:
                self._private.publish_rate([0.0] * self._fleet.dimension)

    def close(self) -> None:
        self.deactivate()
        self._transport.close()
        if self._private:
            self._private.close()
        if self._members:
            self._members.close()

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
        diagnostics.publish(self._describe(agent, now), links, self.input, now)
        return links

    def search(self, links: Sequence[LinkReport]) -> Search:
        """What a scout needs to look for the neighbours that are not heard."""
        topics = [self._transport.hello_topics(link.peer) for link in links if not link.heard]
        return Search(self._domain, self._fleet.name, topics)

    def _describe(self, agent: Agent, now: float) -> Report:
        report, remarks = agent.report(now), self.input.remarks(now)
        return replace(report, detail="; ".join([report.detail, *remarks])) if remarks else report

    def _on_packet(self, data: bytes, kind: type[Message], peer: str) -> None:
        try:
            self._arrived.append((codec.decode(data, kind), peer))
        except codec.Undecodable:
            self._arrived.append((None, peer))

    def _take_packets(self) -> None:
        arrived, self._arrived = self._arrived, []
        with self._lock:
            if not self._driver:
                return
            agent, now = self._driver.agent, time.monotonic()
            for packet, peer in arrived:
                if packet is None:
                    agent.count_undecodable(peer)
                else:
                    agent.receive(packet, now, peer)
            self._driver.step(now)

    def _on_input(self, data: bytes) -> None:
        values, tag, frame_id = read_vector(data)
        with self._lock:
            now = time.monotonic()
            reading = self.input.take(values, tag, read_age(frame_id), now)
            # Not left to the log's throttle, or a broken sensor would crowd out other warnings.
            if self.input.refusal and now >= self._next_refusal_log_at:
                self._next_refusal_log_at = now + _REFUSAL_LOG_EVERY_S
                self._log.warn(
                    "Refused a message on ~/input; the last good input stays until input_timeout,"
                    f" if that is set. {self.input.refusal}"
                )
            if self._driver:
                if reading:
                    _give(self._driver.agent, reading, now)
                self._driver.step(now)

    def _on_step(self, agent: Agent, now: float) -> None:
        if self._private and self.settings.publish_estimate:
            self._private.publish_estimate(agent.estimate)
        results = agent.take_results()
        for result in results:
            self.input.note_result(result.input_tag)
            is_news = self._members and self._members.update(result)
            if self._fleet.wait_for == "all":
                self._reporter.told.frame_id = STEPS_WITH_MEMBERS if is_news else STEPS
        self._reporter.update(self._describe(agent, now), results, now)
        for notice in agent.take_notices():
            self._log.warn(notice)

    def _publish_rate(self) -> None:
        with self._lock:
            if self._driver and self._private:
                self._private.publish_rate(self._driver.agent.rate(time.monotonic()))


def _give(agent: Agent, reading: Reading, now: float) -> None:
    if not reading.spent:
        agent.set_input(reading.values, now, reading.tag, expires_at=reading.expires_at)

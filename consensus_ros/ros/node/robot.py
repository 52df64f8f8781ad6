"""A configured robot: its topics, and an agent behind them while it is active."""

import random
import threading
import time

from rclpy.node import Node

from consensus_ros.errors import BadInput
from consensus_ros.fleet.inputs import check_input
from consensus_ros.msg import Vector
from consensus_ros.protocol.agent import Agent
from consensus_ros.protocol.base.messages import Packet
from consensus_ros.ros.common.log import ThrottledLog
from consensus_ros.ros.edges import codec
from consensus_ros.ros.edges.transport import Transport
from consensus_ros.ros.node.agreement import Reporter
from consensus_ros.ros.node.configuration import Settings
from consensus_ros.ros.node.diagnostics import Diagnostics
from consensus_ros.ros.node.driver import Driver, Ticker
from consensus_ros.ros.node.private_topics import PrivateTopics

_REFUSAL_LOG_EVERY_S = 10.0


class Robot:
    """`lock` guards the agent and `reporter`. Call `report` with it, and the rest without."""

    def __init__(
        self, node: Node, settings: Settings, lock: threading.Lock, reporter: Reporter
    ) -> None:
        self._settings = settings
        self._fleet = settings.fleet
        self._lock = lock
        self._reporter = reporter
        self._log = ThrottledLog(node)
        self._driver: Driver | None = None
        self._rate_ticker: Ticker | None = None
        self._latest_input: tuple[tuple[float, ...], int] | None = None
        self._refused_inputs = 0
        self._next_refusal_log_at = time.monotonic()
        self._transport = Transport(
            node, self._fleet, settings.identity.robot, settings.fleet_domain_id, self._on_packet
        )
        self._private = None
        if settings.trusted_domain:
            self._private = PrivateTopics(node, settings, self._on_input)

    def activate(self) -> None:
        """Start a new agent, with new session keys, just as a restart would."""
        agent = Agent(self._fleet, self._settings.identity, random.SystemRandom())
        continuous = self._fleet.mode == "continuous"
        with self._lock:
            now = time.monotonic()
            if self._latest_input and not continuous:
                values, tag = self._latest_input
                agent.set_input(values, now, tag)
            elif self._settings.file_input:
                agent.set_input(self._settings.file_input, now, lasting=True)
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

    def report(self, diagnostics: Diagnostics) -> None:
        if not self._driver:
            diagnostics.publish_inactive()
            return
        now, agent = time.monotonic(), self._driver.agent
        self._driver.step(now)
        diagnostics.publish(agent.report(now), agent.link_reports(now), self._refused_inputs, now)

    def _on_packet(self, data: bytes, kind: type[Packet], peer: str) -> None:
        try:
            packet = codec.decode(data, kind)
        except codec.Undecodable:
            packet = None
        with self._lock:
            if not self._driver:
                return
            if packet is None:
                self._driver.agent.count_undecodable(peer)
                return
            now = time.monotonic()
            self._driver.agent.receive(packet, now, peer)
            self._driver.step(now)

    def _on_input(self, message: Vector) -> None:
        stamp = message.header.stamp
        tag = stamp.sec * 10**9 + stamp.nanosec % 10**9
        with self._lock:
            now = time.monotonic()
            try:
                values = check_input(self._fleet, list(message.values))
            except BadInput as error:
                self._refuse_input(error, now)
                return
            self._latest_input = values, tag
            if self._driver:
                self._driver.agent.set_input(values, now, tag)
                self._driver.step(now)

    def _refuse_input(self, error: BadInput, now: float) -> None:
        self._refused_inputs += 1
        # Not left to the log's throttle, or a broken sensor would crowd out the links' warnings.
        if now >= self._next_refusal_log_at:
            self._next_refusal_log_at = now + _REFUSAL_LOG_EVERY_S
            self._log.warn(f"Refused a message on ~/input; the last good input stays. {error}")

    def _on_step(self, agent: Agent, now: float) -> None:
        if self._private and self._settings.publish_estimate:
            self._private.publish_estimate(agent.estimate)
        self._reporter.update(agent.report(now), agent.take_results(), now)
        for notice in agent.take_notices():
            self._log.warn(notice)

    def _publish_rate(self) -> None:
        with self._lock:
            if self._driver and self._private:
                self._private.publish_rate(self._driver.agent.rate(time.monotonic()))

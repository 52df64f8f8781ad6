"""Runs the agent of a lifecycle node, whose inputs and results are on the robot's own topics."""

import threading
import time
from dataclasses import replace

from rclpy.node import Node

from consensus_ros.protocol.agent import Agent
from consensus_ros.protocol.base.actions import Actions
from consensus_ros.protocol.base.report import LinkReport, Report, Status
from consensus_ros.ros.common.reexec import SavedState
from consensus_ros.ros.node.agent_runner import AgentRunner
from consensus_ros.ros.node.configuration import NodeSettings
from consensus_ros.ros.node.input_collector import InputCollector
from consensus_ros.ros.node.outputs.agreement_reporter import AgreementReporter, topics_of
from consensus_ros.ros.node.outputs.diagnostics import Diagnostics
from consensus_ros.ros.node.outputs.members_publisher import MembersPublisher
from consensus_ros.ros.node.step_topics import StepTopics
from consensus_ros.runtime.input_marks import RELAY, STEPS, STEPS_WITH_MEMBERS
from consensus_ros.runtime.step_queue import StepQueue
from consensus_ros.runtime.ticker import Ticker


class TopicRunner(AgentRunner):
    """`lock` guards `reporter` too. Call `report` with it."""

    def __init__(
        self,
        node: Node,
        settings: NodeSettings,
        lock: threading.Lock,
        reporter: AgreementReporter,
        saved_inputs: SavedState | None = None,
    ) -> None:
        super().__init__(node, settings, lock)
        self._reporter, fleet = reporter, self._fleet
        self._rate_ticker: Ticker | None = None
        sums = fleet.sums.items() if fleet.is_direct else ()
        self._members = {name: MembersPublisher(node, topics_of(name, one)) for name, one in sums}
        with lock:
            reporter.set_fleet(
                fleet,
                {one.extractor.quantity.name: one.extractor.frame for one in settings.sensors},
            )
            reporter.set_frame_id(STEPS if fleet.takes_steps else "")
        self._input_status = self._collector = InputCollector(
            node, settings, lock, self._log, saved_inputs, self._after_inputs
        )
        self.inputs, self._private = self._collector.inputs, self._collector.private_topics
        self._step_topics: StepTopics | None = None
        if fleet.takes_steps and settings.trusted_domain:
            self._step_topics = StepTopics(node, fleet, lock, self._step)

    def activate(self) -> None:
        super().activate()
        if self._fleet.is_continuous:
            self._rate_ticker = Ticker(1 / self._fleet.rate_hz, self._publish_rate)

    def deactivate(self) -> None:
        if self._rate_ticker:
            self._rate_ticker.stop()
            self._rate_ticker = None
        was_active = self.active
        super().deactivate()
        if was_active and self._private and self._fleet.is_continuous:
            self._private.publish_rate([0.0] * self._fleet.dimension)

    def close(self) -> None:
        self.deactivate()
        self._collector.close()
        if self._step_topics:
            self._step_topics.close()
        for members in self._members.values():
            members.close()
        super().close()

    def report(self, diagnostics: Diagnostics) -> list[LinkReport]:
        """Publish the diagnostics, and return the links' part of them. Call it every second."""
        if self._private:
            self._private.check_publishers()
        if not self._loop:
            diagnostics.publish_inactive()
            return []
        now, agent = time.monotonic(), self._loop.agent
        if self._step_topics:
            self._step_topics.expire(now)
        self._loop.step(now)
        links, report = agent.link_reports(now), self._describe(agent, now)
        refusals = {"inputs": self.inputs.refusals, "broadcasts": agent.discovery.refused.total()}
        diagnostics.publish(report, links, refusals, report.refuses_inputs, now)
        return links

    def _attach(self, agent: Agent | None, now: float) -> StepQueue | None:
        self.inputs.attach(agent, now)
        if self._step_topics:
            self._step_topics.attach(agent)
        return self.inputs.steps

    def _pass_on(self, agent: Agent, actions: Actions, now: float) -> None:
        fleet = self._fleet
        if self._private and self.settings.publish_estimate:
            self._private.publish_estimate(agent.estimate)
        if actions.lost_input is not None or actions.returns_inputs:
            self._collector.publish_refusals(now)
        for result in actions.results:
            is_news = self._members and self._members[result.sum_name].update(result)
            if fleet.takes_steps:
                self._reporter.set_frame_id(STEPS_WITH_MEMBERS if is_news else STEPS)
        report = self._describe(agent, now)
        for name, one in fleet.sums.items():
            if one.has_fleet_masks and one.drops and not one.takes_steps:
                self._reporter.set_frame_id(RELAY if report.of(name).only_relays else "", name)
        self._reporter.update(report, actions.results, self.inputs.stamps, now)
        if actions.outcomes and self._step_topics and self._members:
            self._step_topics.conclude(actions.outcomes, self._members[""].epoch)

    def _describe(self, agent: Agent, now: float) -> Report:
        report = agent.report(now)
        remarks = self._collector.remarks(report.status is Status.WAITING_FOR_INPUT, now)
        if report.own_sums:
            own = {
                name: _with_remarks(one, self._collector.remarks_on(name, now))
                for name, one in report.own_sums.items()
            }
            report = replace(report, own_sums=own)
        return _with_remarks(report, remarks)

    def _after_inputs(self) -> None:
        with self._lock:
            if self._loop and self._fleet.has_own_sums:
                # A step looks at every sum, so a step for each input could crowd out packets.
                self._loop.step_soon()
            else:
                self._step(time.monotonic())

    def _publish_rate(self) -> None:
        with self._lock:
            if self._loop and self._private:
                self._private.publish_rate(self._loop.agent.rate(time.monotonic()))


def _with_remarks(report: Report, remarks: list[str]) -> Report:
    return replace(report, detail="; ".join([report.detail, *remarks])) if remarks else report

"""`/diagnostics`: one status for the robot, and one for each link."""

from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from consensus_ros.protocol.base.report import LinkReport, Report, Status
from consensus_ros.ros.common import qos
from consensus_ros.ros.node.outputs.agreement_reporter import NOT_ACTIVE

_HEALTHY = (Status.CONVERGING, Status.AGREED, Status.TRACKING)


class Diagnostics:
    def __init__(self, node: Node, robot: str) -> None:
        self._node = node
        self._robot = robot
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", qos.DIAGNOSTICS)
        self._counts: dict[str, tuple[int, float]] = {}

    def publish_inactive(self) -> None:
        self._counts.clear()
        values = {"status": Status.INACTIVE.name}
        self._publish([self._status("", DiagnosticStatus.WARN, NOT_ACTIVE, values)])

    def publish(
        self,
        report: Report,
        links: list[LinkReport],
        refusals: Mapping[str, int],
        bad_input: bool,
        now: float,
    ) -> None:
        healthy = report.status in _HEALTHY and not (
            bad_input or report.only_relays or report.lacks_a_sum
        )
        level = DiagnosticStatus.OK if healthy else DiagnosticStatus.WARN
        if report.status is Status.WITHDRAWN:
            level = DiagnosticStatus.ERROR
        values = {
            "status": report.status.name,
            "epoch": report.epoch,
            "rounds": report.rounds,
            "round_rate_hz": self._rate("", report.rounds, now),
            **{f"refused_{what}": count for what, count in refusals.items()},
        }
        for gone in self._counts.keys() - {"", *(link.peer for link in links)}:
            del self._counts[gone]
        robot = self._status("", level, report.detail, values)
        self._publish([robot, *(self._link(link, now) for link in links)])

    def _link(self, link: LinkReport, now: float) -> DiagnosticStatus:
        values = {
            "state": link.state,
            "exchanges": link.exchanges,
            "round_rate_hz": self._rate(link.peer, link.exchanges, now),
            "round_trip_ms": "" if link.round_trip_s is None else f"{link.round_trip_s * 1e3:.2f}",
            "resends": link.resends,
            "refused": sum(link.refused.values()),
            **{f"refused_{reason}": count for reason, count in sorted(link.refused.items())},
        }
        level = DiagnosticStatus.OK if link.healthy else DiagnosticStatus.WARN
        message = f"{link.state}; {link.advice}" if link.advice else link.state
        return self._status(f" link to {link.peer}", level, message, values)

    def _rate(self, key: str, count: int, now: float) -> str:
        earlier, then = self._counts.get(key, (count, now))
        self._counts[key] = count, now
        return f"{(count - earlier) / (now - then) if now > then else 0:.1f}"

    def _status(
        self, suffix: str, level: bytes, message: str, values: Mapping[str, object]
    ) -> DiagnosticStatus:
        return DiagnosticStatus(
            level=level,
            name=f"{self._robot}: consensus{suffix}",
            message=message,
            hardware_id=self._robot,
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )

    def _publish(self, statuses: list[DiagnosticStatus]) -> None:
        message = DiagnosticArray(status=statuses)
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)

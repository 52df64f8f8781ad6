"""Follows every robot's agreement in a local fleet."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from builtin_interfaces.msg import Time
from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from consensus_ros.fleet.contributors import choose_contributors, eligible
from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.values import is_missing, split_input
from consensus_ros.msg import Agreement, Vector
from consensus_ros.protocol.base.fleet_outcome import Outcome
from consensus_ros.protocol.base.report import Estimate, Report, Result, Status
from consensus_ros.quantities.kind import Answer
from consensus_ros.ros.common import qos

_TRACE_TIMEOUT_S = 5.0


class AgreementMonitor:
    """Listens to `/<robot>/consensus`, and to its estimates if `trace` is set."""

    def __init__(self, fleet: Fleet, inputs: Mapping[str, Sequence[float]], trace: bool) -> None:
        self._context = Context()
        self._context.init([], initialize_logging=False)
        self._node = Node(
            "monitor", context=self._context, enable_rosout=False, start_parameter_services=False
        )
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self._node)
        self._latest = {robot: Agreement(detail="not started yet") for robot in fleet.robots}
        self._traces: dict[str, list[Estimate]] = {
            robot: [] for robot in fleet.robots if trace and not fleet.sums[""].is_roll_call
        }
        self._answers: dict[str, dict[str, Agreement]] = {
            robot: {one.name: Agreement() for one in fleet.quantities} for robot in fleet.robots
        }
        self._fleet, self._contributors = fleet, _count_contributors(fleet, inputs)
        self._agreed_at: float | None = None
        for robot in fleet.robots:
            self._subscribe(robot, robot in self._traces)

    @property
    def finished(self) -> bool:
        """All have agreed, and the states that led there have arrived too."""
        if self._agreed_at is None:
            return False
        return time.monotonic() > self._agreed_at + _TRACE_TIMEOUT_S or all(
            trace
            and trace[-1].epoch >= self._latest[robot].epoch
            and trace[-1].round >= self._latest[robot].rounds - 1
            for robot, trace in self._traces.items()
        )

    def listen(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while not self.finished and (left := deadline - time.monotonic()) > 0:
            self._executor.spin_once(timeout_sec=left)

    def summary(self) -> str:
        statuses = [message.status for message in self._latest.values()]
        started = sum(status != Status.INACTIVE for status in statuses)
        if started < len(statuses):
            return f"Starting nodes: {started} of {len(statuses)} are up"
        linked = sum(status in (Status.CONVERGING, Status.AGREED) for status in statuses)
        if linked < len(statuses):
            return f"Finding neighbours: {linked} of {len(statuses)} robots have all theirs"
        return f"Converging: {statuses.count(Status.AGREED)} of {len(statuses)} robots have agreed"

    def outcome(self) -> Outcome:
        messages = self._latest.values()
        reports = {robot: self._report(robot) for robot in self._latest}
        if self._agreed_at is None:
            return Outcome(False, 0, 0.0, reports, self._traces)
        # The nodes share this machine's clock.
        start = min(_seconds(message.value_stamp) - message.seconds for message in messages)
        end = max(_seconds(message.value_stamp) for message in messages)
        rounds = max(message.rounds for message in messages)
        return Outcome(True, rounds, end - start, reports, self._traces)

    def close(self) -> None:
        self._executor.shutdown()
        self._node.destroy_node()
        self._context.try_shutdown()

    def _subscribe(self, robot: str, trace: bool) -> None:
        subscribe = self._node.create_subscription
        prefix = f"/{robot}/consensus"
        for name in ["", *self._answers[robot]]:
            topic = f"{prefix}/{name}/agreement" if name else f"{prefix}/agreement"
            subscribe(Agreement, topic, partial(self._on_agreement, robot, name), qos.AGREEMENT)
        if trace:
            subscribe(Vector, f"{prefix}/estimate", partial(self._on_estimate, robot), qos.ESTIMATE)

    def _on_agreement(self, robot: str, quantity: str, message: Agreement) -> None:
        if self._agreed_at is not None:
            return
        if quantity:
            self._answers[robot][quantity] = message
        else:
            self._latest[robot] = message
        if all(map(self._has_agreed, self._fleet.sums)):
            self._agreed_at = time.monotonic()

    def _messages(self, robot: str, sum_name: str) -> dict[str, Agreement]:
        """By quantity. The first is for the sum as a whole."""
        quantities = self._fleet.sums[sum_name].quantities
        found = {one.name: self._answers[robot][one.name] for one in quantities}
        return found if sum_name else {"": self._latest[robot], **found}

    def _has_agreed(self, sum_name: str) -> bool:
        """Under `drop`, the first robots to start may agree among themselves."""
        messages = [
            one for robot in self._latest for one in self._messages(robot, sum_name).values()
        ]
        if not self._contributors[sum_name]:
            return all(one.status == Status.WAITING_FOR_ROBOTS for one in messages)
        goal = Status.AGREED, messages[0].epoch, self._contributors[sum_name]
        return all((one.status, one.epoch, one.participants) == goal for one in messages)

    def _report(self, robot: str) -> Report:
        shared, *own = (_report(self._messages(robot, name)) for name in self._fleet.sums)
        report = replace(shared, own_sums=dict(zip(list(self._fleet.sums)[1:], own, strict=True)))
        return report.with_all_quantities(list(self._answers[robot]))

    def _on_estimate(self, robot: str, message: Vector) -> None:
        epoch, round_ = map(int, message.header.frame_id.split("/"))
        trace = self._traces[robot]
        if trace and trace[-1].epoch != epoch:
            trace.clear()
        trace.append(Estimate(epoch, round_, tuple(message.values)))


def _seconds(stamp: Time) -> float:
    return float(stamp.sec + stamp.nanosec * 1e-9)


def _count_contributors(fleet: Fleet, inputs: Mapping[str, Sequence[float]]) -> dict[str, int]:
    """For each sum. An own sum with too few inputs has none."""
    split = {robot: split_input(fleet, values) for robot, values in inputs.items()}
    counts = {"": len(eligible(fleet, fleet.robots))}
    for name in filter(None, fleet.sums):
        willing = [robot for robot, parts in split.items() if not is_missing(parts[name])]
        counts[name] = len(choose_contributors(fleet.sums[name], willing))
    return counts


def _report(messages: Mapping[str, Agreement]) -> Report:
    message, result = next(iter(messages.values())), None
    if message.participants:
        result = Result(
            value=tuple(message.value),
            epoch=message.epoch,
            error_bound=message.error_bound,
            participants=message.participants,
            input_tag=0,
            rounds=message.rounds,
            seconds=message.seconds,
            quantities={name: _answer(one) for name, one in messages.items() if name},
        )
    return Report(Status(message.status), message.detail, result, message.epoch, message.rounds)


def _answer(message: Agreement) -> Answer:
    """A quantity's `detail` has its own remark, if any, before the robot's status."""
    remark = message.detail.partition("; ")[0]
    is_own = message.status == Status.AGREED and not remark.startswith("agreed among")
    return Answer(tuple(message.value), message.error_bound, remark if is_own else "")

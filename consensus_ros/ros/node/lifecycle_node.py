"""The lifecycle node of one robot."""

import threading
import time
import warnings
from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import Any

from lifecycle_msgs.srv import ChangeState
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from rclpy.parameter import Parameter

from consensus_ros.errors import BadInput, FleetWarning
from consensus_ros.protocol.base.report import Status
from consensus_ros.ros.common import process, reexec
from consensus_ros.ros.common.arguments import option_values
from consensus_ros.ros.common.log import ThrottledLog
from consensus_ros.ros.node.configuration import (
    Files,
    declare_parameters,
    make_settings,
    read_files,
    sim_time_checked,
)
from consensus_ros.ros.node.default_namespace import participant_kept, read_namespace
from consensus_ros.ros.node.outputs.agreement_reporter import (
    NOT_ACTIVE,
    RESTARTING,
    SHUT_DOWN,
    AgreementReporter,
)
from consensus_ros.ros.node.outputs.diagnostics import Diagnostics
from consensus_ros.ros.node.parameters import NODE_NAME
from consensus_ros.ros.node.roaming.address_watcher import AddressWatcher
from consensus_ros.ros.node.roaming.restart_state import RestartState
from consensus_ros.ros.node.topic_runner import TopicRunner
from consensus_ros.runtime.ticker import Ticker


class _Phase(Enum):
    AUTOSTARTING = auto()  # A transition that fails makes the constructor raise.
    RUNNING = auto()
    FINALIZED = auto()


class ConsensusNode(LifecycleNode):
    """A managed node: configuring reads the files and makes topics, activating starts an agent.

    Under `autostart` the constructor does both, and raises BadInput if it cannot. Given the state
    that an earlier process image `saved`, it goes on where that left off.
    """

    def __init__(self, args: Sequence[str], saved: reexec.SavedState | None = None) -> None:
        # From Kilted on, rclpy destroys a node even if its constructor failed.
        self._ticker: Ticker | None = None
        restored = self._restored = RestartState.from_json(saved) if saved else None
        self._addresses = AddressWatcher(restored.moves if restored else ())
        defaults: dict[str, Any] = {}
        with participant_kept(), sim_time_checked():
            if restored:
                namespace, overrides = restored.namespace, restored.parameters
            else:
                namespace, defaults = read_namespace(args)
                overrides = {"use_sim_time": True} if defaults["use_sim_time"] else {}
            super().__init__(
                NODE_NAME,
                namespace=namespace,
                parameter_overrides=[Parameter(name, value=one) for name, one in overrides.items()],
            )
        self._addresses.started(self.get_logger().warning)
        self._values = declare_parameters(self, defaults)
        self._enclave = ["", *option_values(args, "--enclave", "-e")][-1]
        self._agent_lock = threading.Lock()
        self._runner: TopicRunner | None = None
        self._last_files: Files | None = None
        self._reporter = AgreementReporter(self, restored.agreements if restored else {})
        self._diagnostics = Diagnostics(self, self._values["robot"] or self.get_namespace())
        self._throttled_log = ThrottledLog(self)
        self._guard_change_state()
        self._failure: Exception | None = None
        self._phase = _Phase.AUTOSTARTING
        configure = restored.files is not None if restored else self._values["autostart"]
        self._autostart(configure, activate=restored.active if restored else configure)
        self._ticker = Ticker(1.0, self._tick)

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._transition("configure", self._configure)

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._transition("activate", self._activate)

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._transition("deactivate", self._deactivate)

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._transition("clean up", self._clean_up)

    def on_shutdown(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._transition("shut down", self._shut_down)

    def destroy_node(self) -> None:
        ticker, self._ticker = self._ticker, None
        if ticker:
            ticker.stop()
            self._addresses.stop()
            if not process.is_being_replaced():
                self._deactivate(SHUT_DOWN)
            elif self._runner and self._runner.active:
                self._deactivate(RESTARTING, Status.WAITING_FOR_ROBOTS)
            self._reporter.flush()
            self._clean_up()
        super().destroy_node()

    def _autostart(self, configure: bool, activate: bool) -> None:
        if configure:
            self.trigger_configure()
        if activate and not self._failure:
            self.trigger_activate()
        if self._failure:
            self._clean_up()
            super().destroy_node()
            raise self._failure
        self._phase, self._restored = _Phase.RUNNING, None
        if not activate:
            self._reporter.repeat()

    def _transition(self, name: str, action: Callable[[], None]) -> TransitionCallbackReturn:
        """Run a transition and report its failure, which rclpy would swallow."""
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", FleetWarning)
                action()
        except Exception as error:
            self._failure = error
            if self._phase is not _Phase.AUTOSTARTING:
                cause = str(error) if isinstance(error, BadInput) else repr(error)
                self.get_logger().error(f"Cannot {name}: {cause}")
            return TransitionCallbackReturn.FAILURE
        for text in dict.fromkeys(str(one.message) for one in caught):
            self.get_logger().warning(text)
        return TransitionCallbackReturn.SUCCESS

    def _configure(self) -> None:
        restored = self._restored
        files = restored.files if restored and restored.files else read_files(self._values)
        if self._last_files:
            files = files.with_revocations_of(self._last_files)
        settings = make_settings(self._values, files, self.context.get_domain_id(), self._enclave)
        inputs = restored.inputs if restored else None
        self._runner = TopicRunner(self, settings, self._agent_lock, self._reporter, inputs)

    def _activate(self) -> None:
        if self._runner:
            self._runner.activate()

    def _deactivate(self, detail: str = NOT_ACTIVE, status: Status = Status.INACTIVE) -> None:
        if self._runner:
            self._runner.deactivate()
        with self._agent_lock:
            self._reporter.deactivate(detail, status)

    def _clean_up(self) -> None:
        with self._agent_lock:
            runner, self._runner = self._runner, None
        if runner:
            runner.close()
            self._last_files = runner.files

    def _shut_down(self) -> None:
        self._phase = _Phase.FINALIZED
        self._deactivate(SHUT_DOWN)
        self._clean_up()

    def _tick(self) -> None:
        now, links, target = time.monotonic(), [], None
        with self._agent_lock:
            if self._runner:
                links = self._runner.report(self._diagnostics)
                target = self._runner.probe_target(links)
            else:
                self._diagnostics.publish_inactive()
            self._reporter.repeat()
            self._reporter.log_change(now)
        if self._phase is _Phase.FINALIZED or process.is_being_replaced():
            return
        if self._addresses.must_restart(links, target, now):
            self.get_logger().info(RESTARTING)
            process.replace(self._save_state)

    def _save_state(self) -> reexec.SavedState:
        runner = self._runner
        values = {name: one.value for name, one in self.get_parameters_by_prefix("").items()}
        with self._agent_lock:
            return RestartState(
                namespace=self.get_namespace(),
                parameters=values,
                files=runner.files if runner else None,
                active=bool(runner and runner.active),
                inputs=runner.inputs.save() if runner else None,
                agreements=self._reporter.agreements,
                moves=[*self._addresses.policy.restart_times, time.monotonic()],
            ).to_json()

    def _guard_change_state(self) -> None:
        """Refuse a transition that the current state lacks, where rclpy would end the process."""
        service = next(one for one in self.services if one.srv_type is ChangeState)
        change_state = service.callback

        def guarded(request: Any, response: Any) -> Any:
            try:
                return change_state(request, response)
            except RuntimeError:
                self._throttled_log.warn(
                    f"Refused transition {request.transition.id}: the current state has none such."
                )
                response.success = False
                return response

        service.callback = guarded

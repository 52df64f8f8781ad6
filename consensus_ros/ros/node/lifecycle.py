"""The lifecycle node of one robot."""

import threading
import time
import warnings
from collections.abc import Callable
from typing import Any

from lifecycle_msgs.srv import ChangeState
from rclpy.exceptions import InvalidNamespaceException
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.validate_namespace import validate_namespace

from consensus_ros.errors import BadInput, FleetWarning
from consensus_ros.ros.common.log import ThrottledLog
from consensus_ros.ros.node.agreement import NOT_ACTIVE, SHUT_DOWN, Reporter
from consensus_ros.ros.node.configuration import declare_parameters, load_settings
from consensus_ros.ros.node.diagnostics import Diagnostics
from consensus_ros.ros.node.driver import Ticker
from consensus_ros.ros.node.robot import Robot

_NAME = "consensus"


class ConsensusNode(LifecycleNode):
    """Configuring reads the files and makes the topics; activating starts a new agent.

    Under `autostart` the constructor does both, and raises BadInput if it cannot.
    """

    def __init__(self) -> None:
        # The default namespace is a parameter, and only a node can read those.
        probe = Node(_NAME, enable_rosout=False, start_parameter_services=False)
        try:
            first_reading = declare_parameters(probe)
            sim_time = probe.get_parameter("use_sim_time").value is True
            super().__init__(
                _NAME,
                namespace=_namespace(first_reading["robot"]),
                parameter_overrides=[Parameter("use_sim_time", value=True)] if sim_time else [],
            )
        finally:
            probe.destroy_node()
        self._values = declare_parameters(self, first_reading)
        self._agent_lock = threading.Lock()
        self._robot: Robot | None = None
        self._reporter = Reporter(self)
        self._diagnostics = Diagnostics(self, self._values["robot"] or self.get_namespace())
        self._refusals = ThrottledLog(self)
        self._guard_change_state()
        self._failure: Exception | None = None
        self._autostarting = self._values["autostart"]
        if self._autostarting:
            self._autostart()
        else:
            self._reporter.repeat()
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
        self._ticker.stop()
        self._deactivate(SHUT_DOWN)
        self._reporter.flush()
        self._clean_up()
        super().destroy_node()

    def _autostart(self) -> None:
        for trigger in (self.trigger_configure, self.trigger_activate):
            trigger()
            if self._failure:
                self._clean_up()
                super().destroy_node()
                raise self._failure
        self._autostarting = False

    def _transition(self, name: str, action: Callable[[], None]) -> TransitionCallbackReturn:
        """Run a transition and report its failure, which rclpy would swallow."""
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", FleetWarning)
                action()
        except Exception as error:
            self._failure = error
            if not self._autostarting:
                cause = str(error) if isinstance(error, BadInput) else repr(error)
                self.get_logger().error(f"Cannot {name}: {cause}")
            return TransitionCallbackReturn.FAILURE
        for text in dict.fromkeys(str(one.message) for one in caught):
            self.get_logger().warning(text)
        return TransitionCallbackReturn.SUCCESS

    def _configure(self) -> None:
        settings = load_settings(self._values)
        if settings.fleet_domain_id == self.context.get_domain_id():
            text = "fleet_domain_id is this node's own domain, so it separates nothing."
            warnings.warn(text, FleetWarning, stacklevel=1)
        self._robot = Robot(self, settings, self._agent_lock, self._reporter)

    def _activate(self) -> None:
        if self._robot:
            self._robot.activate()

    def _deactivate(self, detail: str = NOT_ACTIVE) -> None:
        if self._robot:
            self._robot.deactivate()
        with self._agent_lock:
            self._reporter.deactivate(detail)

    def _clean_up(self) -> None:
        with self._agent_lock:
            robot, self._robot = self._robot, None
        if robot:
            robot.close()

    def _shut_down(self) -> None:
        self._deactivate(SHUT_DOWN)
        self._clean_up()

    def _tick(self) -> None:
        with self._agent_lock:
            if self._robot:
                self._robot.report(self._diagnostics)
            else:
                self._diagnostics.publish_inactive()
            self._reporter.repeat()
            self._reporter.log_change(time.monotonic())

    def _guard_change_state(self) -> None:
        """Refuse a transition that the current state lacks, where rclpy would end the process."""
        service = next(one for one in self.services if one.srv_type is ChangeState)
        change_state = service.callback

        def guarded(request: Any, response: Any) -> Any:
            try:
                return change_state(request, response)
            except RuntimeError:
                self._refusals.warn(
                    f"Refused transition {request.transition.id}: the current state has none such."
                )
                response.success = False
                return response

        service.callback = guarded


def _namespace(robot: str) -> str:
    """`/<robot>`. A name that ROS cannot use is in no fleet, and configuring will say so."""
    try:
        validate_namespace(f"/{robot}")
    except InvalidNamespaceException:
        return "/"
    return f"/{robot}"

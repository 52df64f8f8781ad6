"""An input from some driver's topic, whose type and QoS are learnt from its publishers."""

import re
import threading
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any

from ament_index_python.resources import has_resource
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from consensus_ros.errors import BadInput
from consensus_ros.fleet.names import listed
from consensus_ros.ros.common.inbox import Inbox
from consensus_ros.ros.common.log import ThrottledLog
from consensus_ros.ros.node.driver import Ticker
from consensus_ros.ros.node.fields import NoSuchElement, extract
from consensus_ros.ros.node.source_settings import SourceSettings
from consensus_ros.ros.node.wire import nanoseconds

_TYPE = re.compile(r"([a-z][a-z0-9_]*)/msg/([A-Z][A-Za-z0-9]*)")
_LOOK_EVERY_S = 0.5

OnReading = Callable[[list[float | str], int], None]


class Source:
    """Takes the newest message after each pause. DDS drops the others, unread by Python.

    `on_reading` gets the numbers and the stamp, and no message is taken while `is_ahead`.
    `remark` says why there is no reading, if there is a cause.
    """

    def __init__(
        self,
        node: Node,
        settings: SourceSettings,
        on_reading: OnReading,
        is_ahead: Callable[[], bool],
    ) -> None:
        self._node, self._settings = node, settings
        self._on_reading, self._is_ahead = on_reading, is_ahead
        self.topic = node.resolve_topic_name(settings.topic)
        self.remark = f"nothing publishes {self.topic}"
        self.is_faulty = False
        self._log = ThrottledLog(node)
        self._logged = ""
        self._offer: object = None
        self._inbox: Inbox | None = None
        self._ending = threading.Event()
        self._ticker = Ticker(_LOOK_EVERY_S, self._look)

    def close(self) -> None:
        self._ticker.stop()
        self._unsubscribe()

    def _look(self) -> None:
        try:
            self._follow_publishers()
        except BadInput as error:
            self._complain(str(error))
        except Exception:
            # A shutdown interrupts rclpy with one of several errors.
            if self._node.context.ok():
                raise

    def _follow_publishers(self) -> None:
        found = self._node.get_publishers_info_by_topic(self.topic)
        if not found:
            if not self.is_faulty:
                self.remark = f"nothing publishes {self.topic}"
            return
        types = sorted({one.topic_type for one in found})
        # A reader that asks for more than some publisher offers would not hear that one.
        reliable = all(one.qos_profile.reliability == ReliabilityPolicy.RELIABLE for one in found)
        latched = all(
            one.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL for one in found
        )
        if (types, reliable, latched) == self._offer:
            return
        if len(types) > 1:
            raise BadInput(f"its publishers differ in type: {listed(types)}.")
        self._offer = types, reliable, latched
        self._unsubscribe()
        message_type = _load(types[0])
        with suppress(NoSuchElement):
            extract(message_type(), self._settings.paths, self._settings.quantity)
        profile = QoSProfile(
            depth=1,
            reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
            durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
        )
        self.remark, self.is_faulty = f"no message has come on {self.topic}", False
        self._inbox = Inbox(self._node, self._pause)
        self._inbox.subscribe(message_type, self.topic, self._hear, profile)
        self._inbox.start()

    def _unsubscribe(self) -> None:
        inbox, self._inbox = self._inbox, None
        if inbox:
            self._ending.set()
            inbox.close()
            self._ending.clear()

    def _hear(self, message: Any) -> None:
        try:
            values = extract(message, self._settings.paths, self._settings.quantity)
        except BadInput as error:
            self._complain(str(error))
            return
        self.is_faulty = False
        self.remark = (
            "" if values is not None else f"the last message on {self.topic} had no reading"
        )
        if values is not None:
            stamp = getattr(getattr(message, "header", None), "stamp", None)
            self._on_reading(values, nanoseconds(stamp) if hasattr(stamp, "nanosec") else 0)

    def _pause(self) -> None:
        while not self._ending.wait(self._settings.pause_s) and self._is_ahead():
            pass

    def _complain(self, cause: str) -> None:
        self.remark, self.is_faulty = f"cannot read {self.topic}: {cause}", True
        if cause != self._logged:
            self._logged = cause
            self._log.warn(f"Cannot read {self.topic}: {cause}")


def _load(name: str) -> Any:
    """The name comes from the network, so only a package of messages is imported."""
    found = _TYPE.fullmatch(name)
    if found and has_resource("rosidl_interfaces", found[1]):
        with suppress(ImportError, AttributeError):
            return getattr(import_module(f"{found[1]}.msg"), found[2])
    raise BadInput(f"its type {name[:200]!r} is not installed. Source the workspace that has it.")

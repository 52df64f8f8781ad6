"""An input from some driver's topic, whose type and QoS are learnt from its publishers."""

import re
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import Any

from ament_index_python.resources import has_resource
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from rclpy.serialization import deserialize_message

from consensus_ros.errors import BadInput
from consensus_ros.fleet.names import listed
from consensus_ros.ros.common import qos
from consensus_ros.ros.common.log import ThrottledLog
from consensus_ros.ros.common.wait_set_reader import Serialized, WaitSetReader
from consensus_ros.ros.node.sensors.field_lookup import NoSuchName
from consensus_ros.ros.node.sensors.field_paths import picks_by_name
from consensus_ros.ros.node.sensors.input_extractor import NoReading, Sample
from consensus_ros.ros.node.sensors.message_age import MessageAge
from consensus_ros.ros.node.sensors.sensor_settings import SensorSettings
from consensus_ros.ros.transport.codec import nanoseconds
from consensus_ros.runtime.ticker import Ticker

_TYPE = re.compile(r"([a-z][a-z0-9_]*)/msg/([A-Z][A-Za-z0-9]*)")
_CHECK_EVERY_S = 0.5
# Publishers that share /joint_states or /tf each send some of the names. This holds what they
# send at 1 kHz during the longest pause, so that a slow one is not lost behind a fast one.
_SHARED_DEPTH = 256


class SensorSubscription:
    """Takes the newest message after each pause. DDS drops the others, unread by Python.

    `on_reading` gets the numbers, the stamp and the age in seconds. No message is taken while
    `is_ahead`. `remark` says why there is no reading, if there is a cause, and `warning` why the
    readings may not be what the user meant.
    """

    def __init__(
        self,
        node: Node,
        settings: SensorSettings,
        on_reading: Callable[[list[Any], int, float], None],
        is_ahead: Callable[[], bool],
    ) -> None:
        self._node, self._settings = node, settings
        self._on_reading, self._is_ahead = on_reading, is_ahead
        self.topic = node.resolve_topic_name(settings.topic)
        self.remark = f"nothing publishes {self.topic}"
        self.warning = ""
        self.is_faulty = False
        self._named_at: float | None = None  # When a message last had the names in `input_field`.
        self._log = ThrottledLog(node)
        self._logged = ""
        self._matched: object = None
        self._reader: WaitSetReader | None = None
        self._closing = threading.Event()
        self._ticker = Ticker(_CHECK_EVERY_S, self._check_publishers)

    def close(self) -> None:
        self._ticker.stop()
        self._unsubscribe()

    def _check_publishers(self) -> None:
        try:
            self._match_publishers()
        except BadInput as error:
            self._report_fault(str(error))
        except Exception:
            # A shutdown interrupts rclpy with one of several errors.
            if self._node.context.ok():
                raise

    def _match_publishers(self) -> None:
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
        if (types, reliable, latched) == self._matched:
            return
        if len(types) > 1:
            raise BadInput(f"its publishers differ in type: {listed(types)}.")
        self._matched = types, reliable, latched
        self._unsubscribe()
        message_type = _load(types[0])
        self._settings.extractor.check_type(message_type)
        depth = _SHARED_DEPTH if picks_by_name(self._settings.extractor.paths) else 1
        profile = qos.input_reader(depth, reliable, latched)
        self._set_remark(f"no message has come on {self.topic}")
        self._named_at, timeout_s = None, self._settings.timeout_s
        ages = MessageAge(timeout_s) if timeout_s else None
        on_batch = partial(self._on_batch, message_type, ages)
        self._reader = WaitSetReader(self._node, self._pause)
        self._reader.subscribe(message_type, self.topic, on_batch, profile, batch=True)
        self._reader.start()

    def _unsubscribe(self) -> None:
        reader, self._reader = self._reader, None
        if reader:
            self._closing.set()
            reader.close()
            self._closing.clear()

    def _on_batch(
        self, message_type: Any, ages: MessageAge | None, batch: list[Serialized]
    ) -> None:
        unnamed = ""
        for data, sent_ns in reversed(batch):
            try:
                sample = self._settings.extractor.extract(_decode(data, message_type))
            except NoSuchName as error:
                unnamed = unnamed or str(error)
                continue
            except NoReading as cause:
                self._set_remark(f"the last message on {self.topic} had no reading: {cause}")
            except BadInput as error:
                self._report_fault(str(error))
            else:
                self._on_sample(sample, sent_ns, ages)
            self._named_at = time.monotonic()
            return
        # While the last reading counts, these are taken for another publisher's messages.
        if self._named_at is None or self._is_too_old(time.monotonic() - self._named_at):
            self._report_fault(unnamed)

    def _on_sample(self, sample: Sample, sent_ns: int, ages: MessageAge | None) -> None:
        if sample.warning and not self.warning:
            self._log.warn(f"On {self.topic}, {sample.warning}.")
        self.warning = self.warning or sample.warning
        stamp, age_s = nanoseconds(sample.stamp) if hasattr(sample.stamp, "nanosec") else 0, 0.0
        if ages:
            age_s = ages.age_s(
                (stamp, sample.values) if stamp else None,
                _lag_s(stamp, self._node.get_clock().now().nanoseconds),
                _lag_s(sent_ns, time.time_ns()),
                time.monotonic(),
            )
        if self._is_too_old(age_s):
            self._set_remark(f"the last message on {self.topic} was older than input_timeout")
        else:
            self._set_remark("")
            self._on_reading(sample.values, stamp, age_s)

    def _is_too_old(self, age_s: float) -> bool:
        return self._settings.timeout_s is not None and age_s >= self._settings.timeout_s

    def _set_remark(self, remark: str) -> None:
        self.remark, self.is_faulty = remark, False

    def _pause(self) -> None:
        while not self._closing.wait(self._settings.pause_s) and self._is_ahead():
            pass

    def _report_fault(self, cause: str) -> None:
        self.remark, self.is_faulty = f"cannot read {self.topic}: {cause}", True
        if cause != self._logged:
            self._logged = cause
            self._log.warn(f"Cannot read {self.topic}: {cause}")


def _decode(data: bytes, message_type: Any) -> Any:
    try:
        return deserialize_message(data, message_type)
    except Exception:  # The class depends on the middleware, and its text may quote the data.
        raise BadInput(
            f"a message came, but cannot be decoded as this robot's {message_type.__name__}. Its"
            " publisher may have another definition, such as that of another ROS distribution."
        ) from None


def _lag_s(then_ns: int, now_ns: int) -> float:
    return (now_ns - then_ns) / 1e9 if then_ns else 0.0


def _load(name: str) -> Any:
    """The name comes from the network, so only a package of messages is imported."""
    found = _TYPE.fullmatch(name)
    if found and has_resource("rosidl_interfaces", found[1]):
        with suppress(ImportError, AttributeError):
            return getattr(import_module(f"{found[1]}.msg"), found[2])
    raise BadInput(f"its type {name[:200]!r} is not installed. Source the workspace that has it.")

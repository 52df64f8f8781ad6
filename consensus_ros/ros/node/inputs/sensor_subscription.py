"""An input from some driver's topic, whose type and QoS are learnt from its publishers."""

import math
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
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message

from consensus_ros.errors import BadInput
from consensus_ros.fleet.names import listed
from consensus_ros.ros.common.log import ThrottledLog
from consensus_ros.ros.common.wait_set_reader import Serialized, WaitSetReader
from consensus_ros.ros.node.inputs.field_paths import picks_by_name
from consensus_ros.ros.node.inputs.fields import NoSuchName
from consensus_ros.ros.node.inputs.freshness import Freshness
from consensus_ros.ros.node.inputs.sampler import NoReading, Sample
from consensus_ros.ros.node.inputs.sensor_settings import SensorSettings
from consensus_ros.ros.transport.codec import nanoseconds
from consensus_ros.runtime.threads import Ticker

_TYPE = re.compile(r"([a-z][a-z0-9_]*)/msg/([A-Z][A-Za-z0-9]*)")
_LOOK_EVERY_S = 0.5
# Publishers that share /joint_states or /tf each send some of the names. This holds what they
# send at 1 kHz during the longest pause, so that a slow one is not lost behind a fast one.
_SHARED_DEPTH = 256

OnReading = Callable[[list[Any], int, float], None]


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
        on_reading: OnReading,
        is_ahead: Callable[[], bool],
    ) -> None:
        self._node, self._settings = node, settings
        self._on_reading, self._is_ahead = on_reading, is_ahead
        self.topic = node.resolve_topic_name(settings.topic)
        self.remark = f"nothing publishes {self.topic}"
        self.warning = ""
        self.is_faulty = False
        self._named_until = -math.inf
        self._log = ThrottledLog(node)
        self._logged = ""
        self._offer: object = None
        self._reader: WaitSetReader | None = None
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
        self._settings.sampler.check_type(message_type)
        profile = QoSProfile(
            depth=_SHARED_DEPTH if picks_by_name(self._settings.sampler.paths) else 1,
            reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
            durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
        )
        self._note(f"no message has come on {self.topic}")
        self._named_until = -math.inf
        hear = partial(self._hear, message_type, Freshness(self._settings.timeout_s))
        self._reader = WaitSetReader(self._node, self._pause)
        self._reader.subscribe(message_type, self.topic, hear, profile, batch=True)
        self._reader.start()

    def _unsubscribe(self) -> None:
        reader, self._reader = self._reader, None
        if reader:
            self._ending.set()
            reader.close()
            self._ending.clear()

    def _hear(self, message_type: Any, freshness: Freshness, batch: list[Serialized]) -> None:
        unnamed = ""
        for data, sent_ns in reversed(batch):
            try:
                sample = self._settings.sampler.sample(_decode(data, message_type))
            except NoSuchName as error:
                unnamed = unnamed or str(error)
                continue
            except NoReading as cause:
                self._note(f"the last message on {self.topic} had no reading: {cause}")
            except BadInput as error:
                self._complain(str(error))
            else:
                self._offer_sample(sample, sent_ns, freshness)
            self._named_until = time.monotonic() + self._settings.timeout_s
            return
        # Until then, these are taken for the messages of another publisher on the topic.
        if time.monotonic() >= self._named_until:
            self._complain(unnamed)

    def _offer_sample(self, sample: Sample, sent_ns: int, freshness: Freshness) -> None:
        if sample.warning and not self.warning:
            self._log.warn(f"On {self.topic}, {sample.warning}.")
        self.warning = self.warning or sample.warning
        stamp, age_s = nanoseconds(sample.stamp) if hasattr(sample.stamp, "nanosec") else 0, 0.0
        if self._settings.timeout_s < math.inf:
            age_s = freshness.age_s(
                (stamp, sample.values) if stamp else None,
                _lag_s(stamp, self._node.get_clock().now().nanoseconds),
                _lag_s(sent_ns, time.time_ns()),
                time.monotonic(),
            )
        if age_s >= self._settings.timeout_s:
            self._note(f"the last message on {self.topic} was older than input_timeout")
        else:
            self._note("")
            self._on_reading(sample.values, stamp, age_s)

    def _note(self, remark: str) -> None:
        self.remark, self.is_faulty = remark, False

    def _pause(self) -> None:
        while not self._ending.wait(self._settings.pause_s) and self._is_ahead():
            pass

    def _complain(self, cause: str) -> None:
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

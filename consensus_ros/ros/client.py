"""The fleet's average as a shared variable, for another node on the same robot."""

import atexit
import math
import numbers
import os
import random
import threading
import time
import uuid
import warnings
from array import array
from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.time import Time

from consensus_ros.errors import BadInput, FleetWarning
from consensus_ros.msg import Agreement, Members, Refusal, Vector
from consensus_ros.ros.common import qos
from consensus_ros.ros.common.wait_set_reader import WaitSetReader
from consensus_ros.runtime.input_marks import STEPS, STEPS_WITH_MEMBERS, Origin, write_input

_AGREEMENTS = QoSProfile(depth=100, durability=qos.AGREEMENT.durability)

# Simulated time repeats itself, so each client shifts its stamps by a random part of this.
_SHIFT_NS = 50_000_000
_KEPT_STAMPS = 1 << 16
# With the process id, which differs after a fork, it tells the node which clients end together.
_PROGRAM = uuid.uuid4().hex[:8]
_DISCOVERY_S = 3.0  # For the rest of a node's topics, once one is heard.
_UNDER_WAY_S = 0.5  # A result that lacks an input this young may only have crossed it.
_AFTER_A_TIMEOUT = (
    "The last step timed out, but its input still counts, and this one goes into the step after it."
    " To go on waiting for a step, call wait()."
)


class ConsensusClient:
    """Talks to this robot's consensus node, whose name `consensus` is resolved like a topic's.

    The client listens on a thread of its own, so every method works from any thread or callback,
    whether or not `node` is spinning. `on_agreement` runs on `node`'s executor, once for each new
    value, and may hear of it before `latest` does. The consensus node counts as dead after
    `silence_s`; a live one reports every second.
    """

    def __init__(
        self,
        node: Node,
        consensus: str = "consensus",
        *,
        on_agreement: Callable[[Agreement], object] | None = None,
        silence_s: float = 3.5,
    ) -> None:
        self._node = node
        self._silence_s = silence_s
        self._changed = threading.Condition()
        self._latest: Agreement | None = None
        self._last_agreed: Agreement | None = None
        self._heard_at = -math.inf
        self._input: Vector | None = None
        self._input_ns = 0
        name = f"{_PROGRAM}{os.getpid():x}_{uuid.uuid4().hex[:16]}"
        self._origin = Origin(name, -1, 0)  # Of the input.
        self._refusal = ""  # Why no result will hold the input.
        self._has_timed_out = False  # The last wait for the input has.
        self._input_at = self._sent_at = 0.0
        self._included = False  # Some result has held the input.
        self._step: Agreement | None = None  # The last step that has.
        self._members_due = False  # For that step.
        self._members: Members | None = None
        self._stamps: deque[int] = deque(maxlen=_KEPT_STAMPS)
        self._shift_ns = random.SystemRandom().randrange(1, _SHIFT_NS)
        self._deaf_since = math.inf
        self._complaint = ""
        self._continuous = self._steps = False
        self._closed = False

        input_topic = node.resolve_topic_name(f"{consensus}/input")
        agreement_topic = node.resolve_topic_name(f"{consensus}/agreement")
        self._subscription = None
        if on_agreement:
            self._subscription = node.create_subscription(
                Agreement, f"{consensus}/agreement", _once_per_value(on_agreement), _AGREEMENTS
            )
        self._listener = Node(
            f"_consensus_client_{uuid.uuid4().hex[:8]}",
            namespace=node.get_namespace(),
            context=node.context,
            use_global_arguments=False,
            enable_rosout=False,
            start_parameter_services=False,
        )
        self._inputs = self._listener.create_publisher(Vector, input_topic, qos.INPUT)
        members_topic = node.resolve_topic_name(f"{consensus}/members")
        refusal_topic = node.resolve_topic_name(f"{consensus}/refusal")
        self._reader = WaitSetReader(self._listener, self._check_for_shutdown, patience_s=0.5)
        self._reader.subscribe(Members, members_topic, self._hear_members, qos.MEMBERS)
        self._reader.subscribe(Refusal, refusal_topic, self._hear_refusal, qos.REFUSAL)
        self._reader.subscribe(Agreement, agreement_topic, self._hear, _AGREEMENTS)
        self._reader.start()
        self._closing = threading.Lock()
        # A thread that is still inside rclpy when Python exits can abort the process.
        atexit.register(self.close)

    def set_input(self, values: float | Iterable[float]) -> Time:
        """Offer this robot's input for the next epoch, and return its stamp, for `includes`.

        It is sent again until an agreement includes it, also if the consensus node starts later
        or restarts. Under `wait_for: all`, one that a result has included is never sent again.

        That node checks the length and the bound, and `wait` warns if it refuses the input. It
        needs `trusted_domain`: without that, the client logs an error, and this and `wait` give a
        `FleetWarning`.
        """
        stamp = self._offer(_components(values), is_step=False)
        self._complain()
        return stamp

    def step(
        self, values: float | Iterable[float], timeout_s: float | None = None
    ) -> np.ndarray | None:
        """`set_input` and then `wait`: the value as a NumPy array, or None if there is none.

        Under `wait_for: all` the input of a call that times out still counts, so go on with `wait`.
        Another `step` gives another input, with a warning, and its result names this robot in
        `restarted`.
        """
        self._offer(_components(values), is_step=True)
        agreement = self.wait(timeout_s)
        return np.array(agreement.value) if agreement and agreement.value else None

    @property
    def members(self) -> Members | None:
        """Under `direct`, the last message on `~/members`; None before the first."""
        return self._members

    @property
    def latest(self) -> Agreement | None:
        """The last message, however old; None before the first."""
        return self._latest

    @property
    def alive(self) -> bool:
        return time.monotonic() - self._heard_at <= self._silence_s

    @property
    def value(self) -> tuple[float, ...] | None:
        """The average, while the consensus node is alive and says `agreed`; otherwise None."""
        with self._changed:
            latest = self._latest
            return tuple(latest.value) if latest and latest.agreed and self.alive else None

    def includes(self, agreement: Agreement | None, stamp: Time | None = None) -> bool:
        """Whether the value holds this client's latest input, or one from `stamp` onwards."""
        # An undefined result has participants but no value.
        if not (agreement and (agreement.value or agreement.participants)) or self._input is None:
            return False
        oldest_ns = self._input_ns if stamp is None else stamp.nanoseconds
        held_ns = agreement.input_stamp.sec * 10**9 + agreement.input_stamp.nanosec
        with self._changed:
            # After a clock has jumped, another client's stamp can lie between two of ours.
            in_range = oldest_ns <= held_ns <= self._input_ns
            return in_range and self._stamps[bisect_left(self._stamps, held_ns)] == held_ns

    def wait(self, timeout_s: float | None = None) -> Agreement | None:
        """Block until the fleet has agreed, on the latest input too if this client has set one.

        Under `wait_for: all` it gives the step that holds that input, even if `agreed` has fallen
        or its result is undefined.

        Returns None on a timeout, or once the client is closed or ROS shut down. If the node
        refuses the input, it does so at once, with a `FleetWarning`. It spins nothing, but inside
        a callback it holds up that executor as any blocking call does.
        """
        with self._changed:
            stamp = Time(nanoseconds=self._input_ns) if self._input else None
            lapsed = self._last_agreed if self.value is None else None

            def found() -> Agreement | None:
                if self._steps and stamp is not None:
                    is_there = not self._members_due and self.includes(self._step, stamp)
                    return self._step if is_there else None
                agreed = self._last_agreed
                fits = agreed is not lapsed and (stamp is None or self.includes(agreed, stamp))
                return agreed if fits else None

            def is_over() -> object:
                return self._closed or found() or self._refusal

            deadline = None if timeout_s is None else time.monotonic() + timeout_s
            self._changed.wait_for(lambda: is_over() or self._complaint, timeout_s)
            self._complain()
            left_s = None if deadline is None else max(0.0, deadline - time.monotonic())
            self._changed.wait_for(is_over, left_s)
            agreement = None if self._closed else found()
            self._has_timed_out = bool(self._input and not (agreement or self._refusal))
            if self._refusal and not agreement:
                warnings.warn(self._refusal, FleetWarning, stacklevel=2)
            return agreement

    def close(self) -> None:
        """Stop listening. Call it before destroying the node, unless the process is ending."""
        atexit.unregister(self.close)
        self._end_waits()
        with self._closing:
            if self._listener:
                self._reader.close()
                self._listener.destroy_node()
                self._listener = None
            if self._subscription:
                self._node.destroy_subscription(self._subscription)
                self._subscription = None

    def __enter__(self) -> "ConsensusClient":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _offer(self, components: array, is_step: bool) -> Time:
        message, last = Vector(values=components), self._input
        may_be_retry = self._has_timed_out and (is_step or bool(last and last.values == components))
        if may_be_retry and self._steps:
            warnings.warn(_AFTER_A_TIMEOUT, FleetWarning, stacklevel=3)
        clock = self._node.get_clock()
        now, shift_ns = clock.now(), self._shift_ns if clock.ros_time_is_active else 0
        with self._changed:
            # Stamps tell inputs apart, so they must rise even while a simulated clock stands still.
            self._input_ns = max(now.nanoseconds + shift_ns, self._input_ns + 1)
            self._stamps.append(self._input_ns)
            stamp = Time(nanoseconds=self._input_ns, clock_type=now.clock_type)
            # The node takes a number that is left out for a gap.
            client, number, _ = self._origin
            after = self._step.epoch if self._step else 0
            self._origin = Origin(client, number + 1 + may_be_retry, after)
            message.header.stamp = stamp.to_msg()
            message.header.frame_id = write_input(self._origin)
            self._input, self._included = message, False
            self._refusal, self._has_timed_out = "", False
            self._input_at = self._sent_at = time.monotonic()
            self._inputs.publish(message)
        return stamp

    def _check_for_shutdown(self) -> None:
        if not self._node.context.ok():
            self._end_waits()

    def _hear_members(self, message: Members) -> None:
        with self._changed:
            self._members = message
            if self._members_due and self._step and self._step.epoch == message.epoch:
                self._members_due = False
                self._changed.notify_all()

    def _hear_refusal(self, message: Refusal) -> None:
        with self._changed:
            if self._input and message.input_stamp == self._input.header.stamp:
                self._refusal = f"The consensus node refused the input: {message.reason}"
                self._changed.notify_all()

    def _end_waits(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def _hear(self, message: Agreement) -> None:
        with self._changed:
            self._latest, self._heard_at = message, time.monotonic()
            if message.agreed:
                self._last_agreed = message
            self._note_step(message)
            self._check_for_listener(message)
            self._changed.notify_all()
            self._repeat_input(message)

    def _note_step(self, message: Agreement) -> None:
        mark = message.header.frame_id
        # A node that is not configured does not know yet.
        self._steps = mark.startswith(STEPS) or (self._steps and not message.agreed)
        # `~/members` may be remapped, so it is awaited only until the node's next word.
        self._members_due = False
        if (
            self._steps
            and self._stamps
            and self.includes(message, Time(nanoseconds=self._stamps[0]))
        ):
            is_new = self._step is None or self._step.epoch != message.epoch
            is_told = self._members is not None and self._members.epoch == message.epoch
            self._step = message
            self._members_due = mark == STEPS_WITH_MEMBERS and is_new and not is_told

    def _check_for_listener(self, message: Agreement) -> None:
        now = time.monotonic()
        if message.status == Agreement.STATUS_INACTIVE or self._inputs.get_subscription_count():
            self._deaf_since, self._complaint = math.inf, ""
            return
        self._deaf_since = min(self._deaf_since, now)
        if self._input and now > self._deaf_since + _DISCOVERY_S and not self._complaint:
            self._complaint = (
                f"The consensus node ignores set_input: it does not listen on"
                f" {self._inputs.topic_name}. Start it with trusted_domain set to true."
            )
            self._node.get_logger().error(self._complaint)

    def _complain(self) -> None:
        if complaint := self._complaint:
            warnings.warn(complaint, FleetWarning, stacklevel=3)

    def _repeat_input(self, message: Agreement) -> None:
        # In continuous mode an old input must be left to go stale, so that the robot stops.
        self._continuous |= message.status == Agreement.STATUS_TRACKING
        included, now = self.includes(message), time.monotonic()
        self._included |= included
        is_spent = self._refusal or (self._steps and self._included)
        if is_spent and message.header.frame_id.startswith(STEPS) and not included:
            self._say_spent(now)
        if not self._input or self._continuous or is_spent:
            return
        crossed = message.agreed and now < self._sent_at + _UNDER_WAY_S
        if message.status == Agreement.STATUS_WAITING_FOR_INPUT or not (included or crossed):
            may_be_steps = self._steps or message.status == Agreement.STATUS_INACTIVE
            frame_id = write_input(self._origin if may_be_steps else None, now - self._input_at)
            self._input.header.frame_id, self._sent_at = frame_id, now
            self._inputs.publish(self._input)

    def _say_spent(self, now: float) -> None:
        """A new node would wait for the input, if it has other quantities of the same step."""
        # Only the topics of a quantity lie below another `agreement`.
        above = self._inputs.topic_name.rsplit("/", 2)[0]
        if not self._listener.count_publishers(f"{above}/agreement"):
            return
        marks = Vector()
        marks.header.frame_id = write_input(self._origin, max(now - self._input_at, 1e-3))
        self._inputs.publish(marks)


def _once_per_value(callback: Callable[[Agreement], object]) -> Callable[[Agreement], None]:
    previous = announced = None

    def on_message(message: Agreement) -> None:
        nonlocal previous, announced
        key = (message.epoch, message.value_stamp, message.value)
        # A value that had lapsed before this client started is no news.
        is_news = message.agreed or previous not in (None, key)
        previous = key
        if message.value and is_news and key != announced:
            announced = key
            callback(message)

    return on_message


def _components(values: Any) -> array:
    is_vector = type(values) is np.ndarray and values.ndim == 1 and values.dtype.kind in "fiu"
    if is_vector and values.size and np.isfinite(floats := values.astype(float, copy=False)).all():
        return array("d", floats.tobytes())
    if hasattr(values, "tolist"):
        values = values.tolist()
    is_many = isinstance(values, Iterable) and not isinstance(values, str | bytes)
    items: list[Any] = list(values) if is_many else [values]
    if not items or not all(map(_is_finite, items)):
        raise BadInput("An input must be a finite number, or a sequence of them.")
    return array("d", map(float, items))


def _is_finite(value: object) -> bool:
    try:
        return isinstance(value, numbers.Real) and math.isfinite(value)
    except OverflowError:  # An integer or a fraction that no float holds.
        return False

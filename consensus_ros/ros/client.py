"""The fleet's average as a shared variable, for another node on the same robot."""

import atexit
import math
import numbers
import threading
import time
import uuid
import warnings
from array import array
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.time import Time

from consensus_ros.errors import BadInput, FleetWarning
from consensus_ros.msg import Agreement, Members, Refusal, Vector
from consensus_ros.ros.client_state.node_state import DISCOVERY_S, NodeState
from consensus_ros.ros.client_state.numbering import InputNumbering
from consensus_ros.ros.client_state.sent_input import InputStamps, SentInput
from consensus_ros.ros.common import qos
from consensus_ros.ros.common.wait_set_reader import WaitSetReader
from consensus_ros.runtime.input_marks import STEPS, write_input

_AGREEMENTS = QoSProfile(depth=100, durability=qos.AGREEMENT.durability)

_UNDER_WAY_S = 0.5  # A result that lacks an input this young may only have crossed it.
_AFTER_A_TIMEOUT = (
    "The last step timed out, but its input still counts, and this one goes into the step after it."
    " To go on waiting for a step, call wait()."
)
_LOST_MEMBERS = (
    "This step's message on ~/members has not come, so `members` is out of date. Some robot may"
    " have restarted, and its input may belong to another step."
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
        self._state = NodeState()
        self._stamps = InputStamps()
        self._numbering = InputNumbering(node, node.resolve_topic_name(consensus, only_expand=True))
        self._sent: SentInput | None = None
        self._unheard_since: float | None = None  # The node does not subscribe to the input.
        self._complaint = ""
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
        self._reader.subscribe(Agreement, agreement_topic, self._hear_agreement, _AGREEMENTS)
        self._reader.start()
        self._closing = threading.Lock()
        # A thread that is still inside rclpy when Python exits can abort the process.
        atexit.register(self.close)

    def set_input(self, values: float | Iterable[float]) -> Time:
        """Give this robot's input for the next epoch, and return its stamp, for `includes`.

        It is sent again until an agreement includes it, also if the consensus node starts later
        or restarts. Under `wait_for: all`, one that a result has included is never sent again.

        That node checks the length and the bound, and `wait` warns if it refuses the input. It
        needs `trusted_domain`: without that, the client logs an error, and this and `wait` give a
        `FleetWarning`.
        """
        stamp = self._give(_components(values), is_step=False)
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
        self._give(_components(values), is_step=True)
        agreement = self.wait(timeout_s)
        return np.array(agreement.value) if agreement and agreement.value else None

    @property
    def members(self) -> Members | None:
        """Under `direct`, the last message on `~/members`; None before the first."""
        return self._state.members

    @property
    def latest(self) -> Agreement | None:
        """The last message, however old; None before the first."""
        return self._state.latest

    @property
    def alive(self) -> bool:
        return time.monotonic() - self._state.heard_at <= self._silence_s

    @property
    def value(self) -> tuple[float, ...] | None:
        """The average, while the consensus node is alive and says `agreed`; otherwise None."""
        with self._changed:
            latest = self._state.latest
            return tuple(latest.value) if latest and latest.agreed and self.alive else None

    def includes(self, agreement: Agreement | None, stamp: Time | None = None) -> bool:
        """Whether the value holds this client's latest input, or one from `stamp` onwards."""
        with self._changed:
            oldest_ns = self._stamps.latest_ns if stamp is None else stamp.nanoseconds
            return agreement is not None and self._stamps.are_in(agreement, oldest_ns)

    def wait(self, timeout_s: float | None = None) -> Agreement | None:
        """Block until the fleet has agreed, on the latest input too if this client has set one.

        Under `wait_for: all` it gives the step that holds that input, even if `agreed` has fallen
        or its result is undefined.

        Returns None on a timeout, or once the client is closed or ROS shut down. If the node
        refuses the input, it does so at once, with a `FleetWarning`. It spins nothing, but inside
        a callback it holds up that executor as any blocking call does.
        """
        with self._changed:
            state, sent, stamp_ns = self._state, self._sent, self._stamps.latest_ns
            lapsed = state.last_agreed if self.value is None else None

            def found() -> Agreement | None:
                is_step = state.takes_steps and sent
                agreement = state.step if is_step else state.last_agreed
                if agreement is None or (agreement is lapsed and not is_step):
                    return None
                return agreement if not sent or self._stamps.are_in(agreement, stamp_ns) else None

            def is_over() -> object:
                return self._closed or found() or (self._sent and self._sent.refusal)

            deadline = None if timeout_s is None else time.monotonic() + timeout_s
            self._changed.wait_for(lambda: is_over() or self._complaint, timeout_s)
            self._complain()
            left_s = None if deadline is None else max(0.0, deadline - time.monotonic())
            self._changed.wait_for(is_over, left_s)
            agreement = None if self._closed else found()
            if latest := self._sent:
                latest.end_wait(has_result=bool(agreement))
                if latest.refusal and not agreement:
                    warnings.warn(latest.refusal, FleetWarning, stacklevel=2)
            if agreement and agreement is state.step and state.has_lost_members:
                warnings.warn(_LOST_MEMBERS, FleetWarning, stacklevel=2)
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

    def _give(self, components: array, is_step: bool) -> Time:
        message, last = Vector(values=components), self._sent
        may_be_retry = bool(
            last and last.has_timed_out and (is_step or last.message.values == components)
        )
        if may_be_retry and self._state.takes_steps:
            warnings.warn(_AFTER_A_TIMEOUT, FleetWarning, stacklevel=3)
        clock = self._node.get_clock()
        ros_now, now = clock.now(), time.monotonic()
        with self._changed:
            stamp_ns = self._stamps.draw(ros_now.nanoseconds, clock.ros_time_is_active)
            stamp = Time(nanoseconds=stamp_ns, clock_type=ros_now.clock_type)
            origin = self._numbering.mark_next(follows_a_gap=may_be_retry)
            message.header.stamp, message.header.frame_id = stamp.to_msg(), write_input(origin)
            self._sent = SentInput(message, origin, now)
            self._inputs.publish(message)
        return stamp

    def _check_for_shutdown(self) -> None:
        if not self._node.context.ok():
            self._end_waits()

    def _end_waits(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def _hear_members(self, message: Members) -> None:
        with self._changed:
            self._state.take_members(message)
            self._changed.notify_all()

    def _hear_refusal(self, message: Refusal) -> None:
        with self._changed:
            if self._sent and message.input_stamp == self._sent.message.header.stamp:
                self._sent.refuse(f"The consensus node refused the input: {message.reason}")
                self._numbering.note_refusal()
                self._changed.notify_all()

    def _hear_agreement(self, message: Agreement) -> None:
        with self._changed:
            now, holds_an_input = time.monotonic(), self._stamps.are_in(message)
            self._state.take_agreement(message, holds_an_input, now)
            if self._state.takes_steps and holds_an_input:
                self._numbering.note_step(message.epoch)
            self._check_for_listener(message, now)
            self._changed.notify_all()
            # In continuous mode an old input must be left to go stale, so that the robot stops.
            if self._sent and not self._state.is_continuous:
                self._repeat(self._sent, message, now)

    def _check_for_listener(self, message: Agreement, now: float) -> None:
        if message.status == Agreement.STATUS_INACTIVE or self._inputs.get_subscription_count():
            self._unheard_since, self._complaint = None, ""
        elif self._unheard_since is None:
            self._unheard_since = now
        elif self._sent and now > self._unheard_since + DISCOVERY_S and not self._complaint:
            self._complaint = (
                f"The consensus node ignores set_input: it does not listen on"
                f" {self._inputs.topic_name}. Start it with trusted_domain set to true."
            )
            self._node.get_logger().error(self._complaint)

    def _complain(self) -> None:
        if complaint := self._complaint:
            warnings.warn(complaint, FleetWarning, stacklevel=3)

    def _repeat(self, sent: SentInput, message: Agreement, now: float) -> None:
        """Send the input again if this agreement shows that the node may lack it."""
        takes_steps, is_included = self._state.takes_steps, self.includes(message)
        if is_included:
            sent.include()
        if sent.is_spent(takes_steps):
            if message.header.frame_id.startswith(STEPS) and not is_included:
                self._say_spent(sent, now)
            return
        has_crossed = message.agreed and now < sent.sent_at + _UNDER_WAY_S
        if message.status == Agreement.STATUS_WAITING_FOR_INPUT or not (is_included or has_crossed):
            may_be_steps = takes_steps or message.status == Agreement.STATUS_INACTIVE
            self._inputs.publish(sent.repeat(may_be_steps, now))

    def _say_spent(self, sent: SentInput, now: float) -> None:
        """A new node would wait for the input, if it has other quantities of the same step."""
        # Only the topics of a quantity lie below another `agreement`.
        above = self._inputs.topic_name.rsplit("/", 2)[0]
        if self._listener.count_publishers(f"{above}/agreement"):
            self._inputs.publish(sent.marks_alone(self._numbering.last_epoch, now))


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

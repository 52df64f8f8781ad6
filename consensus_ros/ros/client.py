"""The fleet's average as a shared variable, for another node on the same robot."""

import atexit
import math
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
from consensus_ros.quantities.vector import MAX_WHOLE_COMPONENTS, extremes
from consensus_ros.ros.client_state.node_state import DISCOVERY_S, NodeState
from consensus_ros.ros.client_state.numbered_steps import NumberedSteps
from consensus_ros.ros.client_state.numbering import InputNumbering
from consensus_ros.ros.client_state.sent_input import AFTER_A_TIMEOUT, InputStamps, SentInput
from consensus_ros.ros.common import qos
from consensus_ros.ros.common.wait_set_reader import WaitSetReader
from consensus_ros.runtime.input_marks import STEPS, write_input
from consensus_ros.runtime.numbered import arrays
from consensus_ros.runtime.step_inputs import NEEDS_STEPS

_AGREEMENTS = QoSProfile(depth=100, durability=qos.AGREEMENT.durability)

_UNDER_WAY_S = 0.5  # A result that lacks an input this young may only have crossed it.
_UNHEARD = "the consensus node is not heard"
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
        topics = (node.resolve_topic_name(f"{consensus}/step_{way}") for way in ("input", "output"))
        self._numbered = NumberedSteps(self._listener, self._reader, self._changed, *topics)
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
        stamp = self._give(_components(arrays.flatten(values)[0]), is_step=False)
        self._complain()
        return stamp

    def step(
        self, values: Any, timeout_s: float | None = None, *, number: int | None = None
    ) -> np.ndarray | None:
        """The result that holds this input, or None if it is undefined.

        It has the shape of `values` if it has as many numbers. With a `number`, it is the result of
        that step. The call then raises `StepMissed` or `StepFailed`, `BadInput` if the node refuses
        the input, and `TimeoutError`, after which the same call goes on waiting.

        Without a number, this is `set_input` and then `wait`, and gives None where that does. Under
        `wait_for: all` the input of a call that times out still counts, so go on with `wait`.
        Another `step` gives another input, with a warning, and its result names this robot in
        `restarted`.
        """
        numbers, shape = arrays.flatten(values)
        if number is not None:
            return self._take_step(arrays.check_number(number), numbers, shape, timeout_s)
        self._give(_components(numbers), is_step=True)
        agreement = self.wait(timeout_s)
        return arrays.in_shape(np.array(agreement.value), shape or None) if agreement else None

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

            self._wait_for(is_over, timeout_s)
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
                self._numbered.close()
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

    def _take_step(
        self, number: int, numbers: np.ndarray, shape: arrays.Shape, timeout_s: float | None
    ) -> np.ndarray | None:
        state = self._state
        with self._changed:
            if self._closed:
                raise arrays.unfinished(number, "", is_closed=True)
            call = self._numbered.begin(number, numbers)
            self._wait_for(lambda: call.outcome or self._closed or state.lacks_steps, timeout_s)
            if not call.outcome:
                if state.lacks_steps:
                    raise BadInput(NEEDS_STEPS)
                detail = state.latest.detail if state.latest and self.alive else _UNHEARD
                raise arrays.unfinished(number, self._complaint or detail, self._closed)
            outcome = self._numbered.end(call)
            if state.expect_members(outcome.members_epoch):
                self._changed.wait_for(lambda: state.has_expected_members, DISCOVERY_S)
        result = arrays.in_shape(call.result, shape)
        return arrays.result_or_error(outcome.status, outcome.next_number, result, outcome.reason)

    def _wait_for(self, is_over: Callable[[], object], timeout_s: float | None) -> None:
        """With a warning as soon as it is clear that the node does not listen."""
        deadline = None if timeout_s is None else time.monotonic() + timeout_s
        self._changed.wait_for(lambda: is_over() or self._complaint, timeout_s)
        self._complain(stacklevel=4)
        left_s = None if deadline is None else max(0.0, deadline - time.monotonic())
        self._changed.wait_for(is_over, left_s)

    def _give(self, components: array, is_step: bool) -> Time:
        message, last = Vector(values=components), self._sent
        may_be_retry = bool(
            last and last.has_timed_out and (is_step or last.message.values == components)
        )
        if may_be_retry and self._state.takes_steps:
            warnings.warn(AFTER_A_TIMEOUT, FleetWarning, stacklevel=3)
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
        is_numbered = self._numbered.is_in_use
        inputs = self._numbered.publisher if is_numbered else self._inputs
        if message.status == Agreement.STATUS_INACTIVE or inputs.get_subscription_count():
            self._unheard_since, self._complaint = None, ""
        elif self._unheard_since is None:
            self._unheard_since = now
        elif (self._sent or is_numbered) and now > self._unheard_since + DISCOVERY_S:
            what, more = ("step", " It needs 0.2.0 too.") if is_numbered else ("set_input", "")
            was_known, self._complaint = (
                self._complaint,
                (
                    f"The consensus node ignores {what}: it does not listen on"
                    f" {inputs.topic_name}. Start it with trusted_domain set to true.{more}"
                ),
            )
            if not was_known:
                self._node.get_logger().error(self._complaint)

    def _complain(self, stacklevel: int = 3) -> None:
        if complaint := self._complaint:
            warnings.warn(complaint, FleetWarning, stacklevel=stacklevel)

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


def _components(numbers: np.ndarray) -> array:
    if len(numbers) > MAX_WHOLE_COMPONENTS:
        raise BadInput(
            f"An input of over {MAX_WHOLE_COMPONENTS:,} numbers is too long for one message. Call"
            " step(values, number=k), which sends it in slices, or use EmbeddedNode."
        )
    if not (len(numbers) and all(map(math.isfinite, extremes(numbers)))):
        raise BadInput(arrays.NOT_NUMBERS)
    return array("d", numbers.astype(float, copy=False).tobytes())

"""Subscriptions that a thread reads for itself, without an executor.

SingleThreadedExecutor spends more CPU on each message than this does. EventsExecutor is fast, but
queues an event for each message without limit, so a flood would fill memory and delay all else.
"""

import threading
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.guard_condition import GuardCondition
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription

from consensus_ros.ros.common import qos

_LONG_BYTES = 1024
_BURST = 32


class Serialized(NamedTuple):
    """A message as it came, and when it was sent by its publisher's system clock, or 0."""

    data: bytes
    sent_ns: int


class _HiddenGroup(ReentrantCallbackGroup):
    """Keeps its subscriptions out of the wait set of the node's executor."""

    def can_execute(self, entity: object) -> bool:
        return False


class WaitSetReader:
    """Hands over messages, a few from each topic in turn, so that none can starve another.

    `after_turn` runs after each turn that had any, and once more within `patience_s` of ROS
    shutting down.
    """

    def __init__(
        self, node: Node, after_turn: Callable[[], None] = lambda: None, patience_s: float = 10.0
    ) -> None:
        self._patience_ns = int(patience_s * 1e9)
        self._alarm = GuardCondition(None, None, context=node.context)
        self._node = node
        self._after_turn = after_turn
        self._group = _HiddenGroup()
        self._subscriptions: dict[str, tuple[Subscription, Callable[[], None]]] = {}
        self._callbacks: deque[Callable[[], None]] = deque()
        self._stopping = False
        self._thread = threading.Thread(target=self._read, name="inbox", daemon=True)

    def subscribe(
        self,
        message_type: Any,
        topic: str,
        callback: Callable[[Any], None],
        profile: QoSProfile,
        *,
        raw: bool = False,
    ) -> None:
        """Call this before `start`, or in an errand. Topics take their turns in this order."""
        one = self._create(message_type, topic, callback, profile, raw)
        self._subscriptions[topic] = one, partial(_take, one.handle, message_type, raw, callback)

    def subscribe_to_batches(
        self,
        message_type: Any,
        topic: str,
        callback: Callable[[list[Serialized]], None],
        profile: QoSProfile,
    ) -> None:
        """The same, but a turn hands over all the messages that wait, the oldest first."""
        one = self._create(message_type, topic, callback, profile, raw=True)
        take = partial(_take_batch, one.handle, message_type, profile.depth, callback)
        self._subscriptions[topic] = one, take

    def unsubscribe(self, topic: str) -> None:
        self._node.destroy_subscription(self._subscriptions.pop(topic)[0])

    def call_soon(self, callback: Callable[[], None]) -> None:
        """Have the inbox's thread call this between two turns."""
        self._callbacks.append(callback)
        self._alarm.trigger()

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._stopping = True
        if self._thread.is_alive():
            self._alarm.trigger()
            self._thread.join()
        self._alarm.destroy()
        for topic in reversed(list(self._subscriptions)):
            self.unsubscribe(topic)

    def _create(
        self,
        message_type: Any,
        topic: str,
        callback: Callable[[Any], None],
        profile: QoSProfile,
        raw: bool,
    ) -> Subscription:
        return self._node.create_subscription(
            message_type,
            topic,
            callback,
            profile,
            callback_group=self._group,
            event_callbacks=qos.QUIET_SUBSCRIPTION,
            raw=raw,
        )

    def _read(self) -> None:
        try:
            while not self._stopping and self._node.context.ok():
                while self._callbacks:
                    self._callbacks.popleft()()
                self._take_turns()
        except Exception:
            # A shutdown interrupts rclpy with one of several errors.
            if self._node.context.ok():
                raise
        if not self._stopping:
            self._after_turn()

    def _take_turns(self) -> None:
        # These are the calls of rclpy.wait_for_message.
        context, alarm = self._node.context, self._alarm.handle
        wait_set = rclpy_implementation.WaitSet(
            len(self._subscriptions), 1, 0, 0, 0, 0, context.handle
        )
        readers = {
            one.handle.pointer: (one.handle, take) for one, take in self._subscriptions.values()
        }
        while not (self._stopping or self._callbacks):
            wait_set.clear_entities()
            for reader in readers.values():
                wait_set.add_subscription(reader[0])
            wait_set.add_guard_condition(alarm)
            wait_set.wait(self._patience_ns)
            if ready := list(filter(None, wait_set.get_ready_entities("subscription"))):
                for pointer in ready:
                    readers[pointer][1]()
                self._after_turn()
            elif not context.ok():
                break
        wait_set.destroy_when_not_in_use()


def _take(handle: Any, message_type: Any, raw: bool, callback: Callable[[Any], None]) -> None:
    for _ in range(_BURST):
        taken = handle.take_message(message_type, raw)
        if taken:
            callback(taken[0])
        # Asking in vain costs as much as a message, and only long ones come in bursts.
        if not (taken and raw and len(taken[0]) >= _LONG_BYTES):
            return


def _take_batch(
    handle: Any, message_type: Any, most: int, callback: Callable[[list[Serialized]], None]
) -> None:
    batch: list[Serialized] = []
    while len(batch) < most and (taken := handle.take_message(message_type, True)):
        batch.append(Serialized(taken[0], taken[1].get("source_timestamp") or 0))
    if batch:
        callback(batch)

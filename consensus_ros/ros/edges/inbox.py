"""Subscriptions that a thread reads for itself, without an executor.

SingleThreadedExecutor spends more CPU on each message than this does. EventsExecutor is fast, but
queues an event for each message without limit, so a flood would fill memory and delay all else.
"""

import threading
from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.subscription import Subscription

from consensus_ros.ros.common import qos

_CHECK_FOR_STOP_NS = 200_000_000


class _HiddenGroup(ReentrantCallbackGroup):
    """Keeps its subscriptions out of the wait set of the node's executor."""

    def can_execute(self, entity: object) -> bool:
        return False


class Inbox:
    """Hands over serialised messages, one from each topic in turn, so none can starve another."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._group = _HiddenGroup()
        self._subscriptions: list[tuple[Subscription, Callable[[bytes], None]]] = []
        self._stopping = False
        self._thread = threading.Thread(target=self._read, name="inbox", daemon=True)

    def subscribe(self, message_type: Any, topic: str, callback: Callable[[bytes], None]) -> None:
        """Call this before `start`."""
        subscription = self._node.create_subscription(
            message_type,
            topic,
            callback,
            qos.EDGE,
            callback_group=self._group,
            event_callbacks=qos.QUIET_SUBSCRIPTION,
            raw=True,
        )
        self._subscriptions.append((subscription, callback))

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._stopping = True
        self._thread.join()
        for subscription, _ in self._subscriptions:
            self._node.destroy_subscription(subscription)

    def _read(self) -> None:
        # These are the calls of rclpy.wait_for_message.
        wait_set = rclpy_implementation.WaitSet(
            len(self._subscriptions), 0, 0, 0, 0, 0, self._node.context.handle
        )
        readers = {
            subscription.handle.pointer: (subscription.handle, subscription.msg_type, callback)
            for subscription, callback in self._subscriptions
        }
        while not self._stopping:
            wait_set.clear_entities()
            for handle, _, _ in readers.values():
                wait_set.add_subscription(handle)
            wait_set.wait(_CHECK_FOR_STOP_NS)
            for pointer in filter(None, wait_set.get_ready_entities("subscription")):
                handle, message_type, callback = readers[pointer]
                if taken := handle.take_message(message_type, True):
                    callback(taken[0])
        wait_set.destroy_when_not_in_use()

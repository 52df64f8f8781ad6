"""Subscriptions that a thread reads for itself, without an executor.

SingleThreadedExecutor spends more CPU on each message than this does. EventsExecutor is fast, but
queues an event for each message without limit, so a flood would fill memory and delay all else.
"""

import threading
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription

from consensus_ros.ros.common import qos
from consensus_ros.ros.common.rclpy_internals import WaitSet, take_function

_LONG_BYTES = 1024
_BURST = 32
_LONGEST_LOAN_S = 0.02  # Of the reading to another thread.


class Serialized(NamedTuple):
    """A message as it came, and when it was sent by its publisher's system clock, or 0."""

    data: bytes
    sent_ns: int


class _HiddenGroup(ReentrantCallbackGroup):
    """Keeps its subscriptions out of the wait set of the node's executor."""

    def can_execute(self, entity: object) -> bool:
        return False


class WaitSetReader:
    """Delivers a few messages from each topic in turn, so that none can starve another.

    `after_turn` runs after each turn that had any, and once more within `patience_s` of ROS
    shutting down.
    """

    def __init__(
        self, node: Node, after_turn: Callable[[], None] = lambda: None, patience_s: float = 10.0
    ) -> None:
        self._timeout_s = patience_s
        self._wait_set = WaitSet(node.context)
        self._node = node
        self._after_turn = after_turn
        self._group = _HiddenGroup()
        self._subscriptions: dict[str, tuple[Subscription, Callable[[], None]]] = {}
        self._callbacks: deque[Callable[[], None]] = deque()
        self._stopping, self._closing = False, threading.Lock()
        self._reading, self._rests_until = threading.Lock(), 0.0
        self._thread = threading.Thread(target=self._read, name="WaitSetReader", daemon=True)

    def subscribe(
        self,
        message_type: Any,
        topic: str,
        callback: Callable[[Any], None],
        profile: QoSProfile,
        *,
        raw: bool = False,
        batch: bool = False,
    ) -> None:
        """Call this before `start`, or through `call_soon`. Topics take turns in this order.

        With `batch`, the callback gets a list of all that wait, as `Serialized`, oldest first.
        """
        subscription = self._node.create_subscription(
            message_type,
            topic,
            callback,
            profile,
            callback_group=self._group,
            event_callbacks=qos.QUIET_SUBSCRIPTION,
            raw=raw or batch,
        )
        take = partial(take_function(subscription), message_type, raw or batch)
        turn = partial(_take_batch, profile.depth) if batch else partial(_take_burst, raw)
        self._subscriptions[topic] = subscription, partial(turn, take, callback)

    def unsubscribe(self, topic: str) -> None:
        self._node.destroy_subscription(self._subscriptions.pop(topic)[0])

    def call_soon(self, callback: Callable[[], None]) -> None:
        """Have the reader's thread call this between two turns."""
        self._callbacks.append(callback)
        self._wait_set.interrupt()

    def start(self) -> None:
        self._wait_set.watch(dict(self._subscriptions.values()))
        self._thread.start()

    def read_until(self, is_done: Callable[[], object], longest_s: float) -> None:
        """Read on the calling thread, which saves waking it for what it waits for.

        The reader's own thread rests a little longer, in case the caller is soon back.
        """
        deadline = time.monotonic() + min(longest_s, _LONGEST_LOAN_S)
        self._rests_until = deadline
        if not self._reading.acquire(blocking=False):
            with self._closing:
                if not self._stopping:
                    self._wait_set.interrupt()
            if not self._reading.acquire(timeout=_LONGEST_LOAN_S):
                return
        try:
            while not (is_done() or self._stopping) and (left_s := deadline - time.monotonic()) > 0:
                self._take_turn(left_s)
        finally:
            self._reading.release()

    def close(self) -> None:
        with self._closing:
            self._stopping = True
        if self._thread.is_alive():
            self._wait_set.interrupt()
            self._thread.join()
        with self._reading:
            self._wait_set.close()
        for topic in reversed(list(self._subscriptions)):
            self.unsubscribe(topic)

    def _read(self) -> None:
        context, has_taken = self._node.context, False
        try:
            while not self._stopping and (has_taken or context.ok()):
                if (rest_s := self._rests_until - time.monotonic()) > 0:
                    time.sleep(rest_s)
                    continue
                with self._reading:
                    has_taken = not self._stopping and self._take_turn(self._timeout_s)
        except Exception:
            # A shutdown interrupts rclpy with one of several errors.
            if context.ok():
                raise
        if not self._stopping:
            self._after_turn()

    def _take_turn(self, timeout_s: float) -> bool:
        """Says whether any message came."""
        if self._callbacks:
            while self._callbacks:
                self._callbacks.popleft()()
            self._wait_set.watch(dict(self._subscriptions.values()))
        ready = self._wait_set.wait(timeout_s)
        for turn in ready:
            turn()
        if ready:
            self._after_turn()
        return bool(ready)


def _take_burst(raw: bool, take: Callable[[], Any], callback: Callable[[Any], None]) -> None:
    for _ in range(_BURST):
        if taken := take():
            callback(taken[0])
        # Asking in vain costs as much as a message, and only long ones come in bursts.
        if not (taken and raw and len(taken[0]) >= _LONG_BYTES):
            return


def _take_batch(most: int, take: Callable[[], Any], callback: Callable[[Any], None]) -> None:
    batch: list[Serialized] = []
    while len(batch) < most and (taken := take()):
        batch.append(Serialized(taken[0], taken[1].get("source_timestamp") or 0))
    if batch:
        callback(batch)

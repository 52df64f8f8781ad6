"""Every use of rclpy's private API. Check this module against each new ROS distribution."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import Any

from rclpy.context import Context
from rclpy.guard_condition import GuardCondition
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.subscription import Subscription


def given_parameter_names(node: Node) -> Iterable[str]:
    """The parameters that the command line and its files set, whether declared or not."""
    return node._parameter_overrides


def take_function(subscription: Subscription) -> Callable[[Any, bool], Any]:
    """A function of the message type and `raw` that gives a message and its info, or None."""
    return subscription.handle.take_message


class WaitSet:
    """Waits for messages as `rclpy.wait_for_message` does. Any thread may call `interrupt`."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._guard = GuardCondition(None, None, context=context)
        self.interrupt = self._guard.trigger
        self._wait_set: Any = None
        self._in_use = ExitStack()

    def watch(self, items: dict[Subscription, Any]) -> None:
        self._destroy()
        self._by_pointer = {one.handle.pointer: item for one, item in items.items()}
        self._handles = [one.handle for one in items]
        # From Kilted on, `rclpy.shutdown` destroys every node, whichever thread is waiting on it.
        for handle in self._handles:
            self._in_use.enter_context(handle)
        sizes = len(items), 1, 0, 0, 0, 0
        self._wait_set = rclpy_implementation.WaitSet(*sizes, self._context.handle)

    def wait(self, timeout_s: float) -> list[Any]:
        """The items of the watched subscriptions that have messages."""
        wait_set, by_pointer = self._wait_set, self._by_pointer
        wait_set.clear_entities()
        for handle in self._handles:
            wait_set.add_subscription(handle)
        wait_set.add_guard_condition(self._guard.handle)
        wait_set.wait(int(timeout_s * 1e9))
        return [by_pointer[at] for at in wait_set.get_ready_entities("subscription") if at]

    def close(self) -> None:
        self._destroy()
        self._guard.destroy()

    def _destroy(self) -> None:
        if self._wait_set is not None:
            self._wait_set.destroy_when_not_in_use()
            self._wait_set = None
        self._in_use.close()

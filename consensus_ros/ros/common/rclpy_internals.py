"""Every use of rclpy's private API. Check this module against each new ROS distribution."""

from collections.abc import Callable, Generator, Iterable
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
        self.interrupt, self.close = self._guard.trigger, self._guard.destroy

    def poll(self, items: dict[Subscription, Any], timeout_s: float) -> Generator[list, None, None]:
        """Yield the items of the subscriptions that have messages, after each wait."""
        by_pointer = {one.handle.pointer: item for one, item in items.items()}
        handles, guard = [one.handle for one in items], self._guard.handle
        wait_set = rclpy_implementation.WaitSet(len(items), 1, 0, 0, 0, 0, self._context.handle)
        try:
            while True:
                wait_set.clear_entities()
                for handle in handles:
                    wait_set.add_subscription(handle)
                wait_set.add_guard_condition(guard)
                wait_set.wait(int(timeout_s * 1e9))
                yield [by_pointer[at] for at in wait_set.get_ready_entities("subscription") if at]
        finally:
            wait_set.destroy_when_not_in_use()

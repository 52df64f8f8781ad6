"""Publishes who is in one sum, on `~/members` or `~/NAME/members`."""

from collections.abc import Iterable

from rclpy.node import Node

from consensus_ros.msg import Members
from consensus_ros.protocol.base.report import Result
from consensus_ros.ros.common import qos


class MembersPublisher:
    """Publishes only on a change or a restart, so that the last of those stays latched."""

    def __init__(self, node: Node, names: Iterable[str]) -> None:
        """`names` are those of the quantities, and an empty one for the robot's own topic."""
        self._node = node
        topics = [f"~/{name}/members" if name else "~/members" for name in names]
        self._publishers = [node.create_publisher(Members, one, qos.MEMBERS) for one in topics]
        self._robots: tuple[str, ...] = ()
        self.epoch = 0  # Of the last message.

    def update(self, result: Result) -> bool:
        """Say whether that published anything."""
        has_changed = result.members != self._robots or bool(result.restarted)
        if has_changed:
            self._robots, self.epoch = result.members, result.epoch
            message = Members(
                epoch=result.epoch, robots=list(result.members), restarted=list(result.restarted)
            )
            message.header.stamp = self._node.get_clock().now().to_msg()
            for publisher in self._publishers:
                publisher.publish(message)
        return has_changed

    def close(self) -> None:
        for publisher in self._publishers:
            self._node.destroy_publisher(publisher)

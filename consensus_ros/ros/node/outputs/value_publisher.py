"""`~/value` or `~/NAME/value`: each agreed result, in a type that other nodes already know."""

import struct
from array import array
from collections.abc import Callable
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from std_msgs.msg import Float64, Float64MultiArray, MultiArrayDimension, String

from consensus_ros.quantities.gaussian import Gaussian
from consensus_ros.quantities.grid import Grid
from consensus_ros.quantities.kind import Answer, Quantity
from consensus_ros.ros.common import qos

# Of a pose's axes that the fleet says nothing about. Zero would claim that they are exact.
UNKNOWN_VARIANCE = 1e6

_FLOAT64 = struct.Struct("<4sd")  # As CDR, which costs a tenth of making a message.
_LITTLE_ENDIAN = b"\0\1\0\0"


class ValuePublisher:
    """A pose is in the `frame` of its inputs, which is `map` unless that is given."""

    def __init__(self, node: Node, quantity: Quantity, frame: str) -> None:
        self._node, self._quantity, self._frame = node, quantity, frame.lstrip("/") or "map"
        kind, self._make = self._choose_type()
        topic = f"~/{quantity.name}/value" if quantity.name else "~/value"
        self._publisher = node.create_publisher(kind, topic, qos.VALUE)

    def publish(self, answer: Answer) -> None:
        self._publisher.publish(self._make(answer))

    def close(self) -> None:
        self._node.destroy_publisher(self._publisher)

    def _choose_type(self) -> tuple[Any, Callable[[Answer], Any]]:
        quantity = self._quantity
        if quantity.winner(Answer(())) is not None:
            return String, lambda answer: String(data=quantity.winner(answer))
        if isinstance(quantity, Grid):
            return OccupancyGrid, self._make_grid
        if isinstance(quantity, Gaussian) and quantity.dimension in (2, 3):
            return PoseWithCovarianceStamped, self._make_pose
        if quantity.result_size == 1 and quantity.kind != "histogram":
            return Float64, lambda answer: _FLOAT64.pack(_LITTLE_ENDIAN, answer.value[0])
        return Float64MultiArray, self._make_array

    def _make_array(self, answer: Answer) -> Float64MultiArray:
        message, size = Float64MultiArray(data=array("d", answer.value)), len(answer.value)
        message.layout.dim = [
            MultiArrayDimension(label=self._quantity.name, size=size, stride=size)
        ]
        return message

    def _make_pose(self, answer: Answer) -> PoseWithCovarianceStamped:
        assert isinstance(self._quantity, Gaussian)
        message, size = PoseWithCovarianceStamped(), self._quantity.dimension
        message.header.stamp = self._node.get_clock().now().to_msg()
        message.header.frame_id = self._frame
        for axis, number in zip("xyz", answer.value[:size], strict=False):
            setattr(message.pose.pose.position, axis, number)
        covariance = np.eye(6) * UNKNOWN_VARIANCE
        covariance[:size, :size] = np.reshape(answer.value[size:], (size, size))
        message.pose.covariance = covariance.reshape(-1)
        return message

    def _make_grid(self, answer: Answer) -> OccupancyGrid:
        grid = self._quantity
        assert isinstance(grid, Grid)
        message = OccupancyGrid()
        message.header.stamp = self._node.get_clock().now().to_msg()
        message.header.frame_id, info = grid.frame, message.info
        info.map_load_time, info.resolution = message.header.stamp, grid.resolution
        info.width, info.height = grid.width, grid.height
        info.origin.position.x, info.origin.position.y = grid.origin
        message.data = array("b", np.asarray(answer.value).astype(np.int8).tobytes())
        return message

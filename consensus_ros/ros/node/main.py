"""The `consensus_node` executable."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NoReturn

from consensus_ros.ros.common import process

if TYPE_CHECKING:
    from rclpy.node import Node


def main(args: Sequence[str] | None = None) -> NoReturn:
    process.run(_make_node, args)


def _make_node() -> Node:
    # Imported late, so that a signal during these imports is already caught.
    from consensus_ros.ros.node.lifecycle import ConsensusNode

    return ConsensusNode()


if __name__ == "__main__":
    main()

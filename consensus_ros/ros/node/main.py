"""The `consensus_node` executable."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, NoReturn

from consensus_ros.ros.common import process, reexec
from consensus_ros.ros.common.arguments import without_option

if TYPE_CHECKING:
    from rclpy.node import Node


def main(args: Sequence[str] | None = None) -> NoReturn:
    process.catch_signals()
    words = list(sys.argv if args is None else args)
    if saved := reexec.load_saved_state():
        # The saved state has the parameters, and the files may have changed or gone since.
        words = without_option(words, "--params-file")
    process.run(lambda: _make_node(words, saved), words)


def _make_node(args: Sequence[str], saved: reexec.SavedState | None) -> Node:
    # Imported late, so that a signal during these imports is already caught.
    from consensus_ros.ros.node.lifecycle_node import ConsensusNode

    return ConsensusNode(args, saved)


if __name__ == "__main__":
    main()

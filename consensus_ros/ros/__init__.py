"""Everything that needs ROS 2. Importing this package itself does not."""

import os
import sys
from pathlib import Path


def _find_wheels() -> None:
    """ROS installed by pip has no setup script, and finds no middleware without this path."""
    prefixes = [path for path in os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep) if path]
    marker = Path(sys.prefix, "share/ament_index/resource_index/packages/rclpy")
    if marker.exists() and sys.prefix not in prefixes:
        os.environ["AMENT_PREFIX_PATH"] = os.pathsep.join([*prefixes, sys.prefix])


_find_wheels()

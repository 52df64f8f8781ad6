"""Finds a node's sections in a ROS parameter file. Applying the file is left to ROS."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

Section = tuple[list[str], dict[str, Any]]


def sections(path: str | Path, node: str) -> list[Section]:
    """The namespaces, in parts, under which a file has parameters for a node of that name.

    A part may be a wildcard, and values stay text. ROS reports a file that cannot be read.
    """
    try:
        tree = yaml.load(Path(path).read_bytes(), yaml.BaseLoader)
    except (OSError, yaml.YAMLError):
        return []
    return [
        (parts if parts[-1] == "**" else parts[:-1], values)
        for parts, values in _walk([], tree)
        if parts and parts[-1] in (node, "*", "**")
    ]


def _walk(parts: list[str], tree: object) -> Iterator[Section]:
    for key, value in tree.items() if isinstance(tree, dict) else ():
        if key != "ros__parameters":
            yield from _walk([*parts, *filter(None, key.split("/"))], value)
        elif isinstance(value, dict):
            yield parts, value

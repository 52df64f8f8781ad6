"""The syntax of `input_field`. Needs no ROS."""

import re
from typing import NamedTuple

from consensus_ros.errors import BadInput


class Named(NamedTuple):
    """The element of an array that has this name, as in `position[lift]`."""

    name: str


PathElement = str | int | Named
FieldPath = tuple[PathElement, ...]

_FIELD = r"[A-Za-z_]\w*|[0-9]{1,9}"
_SUBSCRIPT = r"\[ *(?:(-?[0-9]{1,9})|'([^'\[\]]+)'|\"([^\"\[\]]+)\"|([^\s'\"\[\]]+)) *\]"
_ELEMENT = rf"(?:{_FIELD})(?:{_SUBSCRIPT})*"
_PATH = re.compile(rf"{_ELEMENT}(?:\.{_ELEMENT})*", re.ASCII)
_TOKEN = re.compile(rf"({_FIELD})|{_SUBSCRIPT}", re.ASCII)


def parse_paths(text: str) -> list[FieldPath]:
    """Raises BadInput. An empty text stands for the whole message."""
    paths = [path.strip() for path in text.split(",")] if text.strip() else []
    if not all(map(_PATH.fullmatch, paths)):
        raise BadInput(
            "must be paths such as pose.position.x, ranges[0] or position[lift], with commas"
            " between."
        )
    return [tuple(_element(*token) for token in _TOKEN.findall(path)) for path in paths] or [()]


def picks_by_name(paths: list[FieldPath]) -> bool:
    return any(isinstance(step, Named) for path in paths for step in path)


def _element(field: str, index: str, *names: str) -> PathElement:
    if field.isidentifier():
        return field
    return int(field or index) if field or index else Named("".join(names))

"""A fleet's settings as text with line numbers, from YAML or from Python values.

YAML's own typing is left out on purpose: it reads `no` as false and `1e-6` as a string, lets a
repeated key win silently, and follows aliases without limit.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import yaml

from consensus_ros.errors import BadInput
from consensus_ros.fleet.limits import MAX_YAML_DEPTH, MAX_YAML_ITEMS
from consensus_ros.fleet.reading.text import shown

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_PLAIN_TAGS = {None, "!"} | {
    f"tag:yaml.org,2002:{kind}" for kind in ("str", "int", "float", "null", "seq", "map")
}
_TOO_DEEP = f"lists are nested deeper than the limit of {MAX_YAML_DEPTH}."
_TOO_MANY = f"there are more items, aliases included, than the limit of {MAX_YAML_ITEMS:,}."


class ParseError(Exception):
    """Something is wrong at a line, which is 0 if unknown. `located` adds the file's name."""

    def __init__(self, message: str, line: int = 0) -> None:
        super().__init__(message)
        self.line = line

    def located(self, source: object) -> BadInput:
        return BadInput(f"{source}, line {self.line}: {self}" if self.line else f"{source}: {self}")


class Item(NamedTuple):
    """A YAML node. A scalar has `text`; `children` are a list's items, or keys and values."""

    kind: str
    line: int
    text: str = ""
    children: tuple["Item", ...] = ()


def from_yaml(text: str) -> Item:
    """Parse one YAML document. An empty one is an empty scalar."""
    # YAML forbids indenting with tabs, and no value here can contain one.
    text = text.replace("\t", "    ")
    try:
        return _Builder(yaml.parse(text, Loader=_LOADER)).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 0
        start = (
            f" {error.context} from line {error.context_mark.line + 1}"
            if (error.context and error.context_mark)
            else ""
        )
        raise ParseError(
            f"not valid YAML{start}: {error.problem}. "
            "Write settings as `key: value`, and start any other line with #.",
            line,
        ) from None
    except (yaml.YAMLError, ValueError, OverflowError):
        raise ParseError("the file has a character that YAML does not allow.") from None


class _Builder:
    def __init__(self, events: Iterator[Any]) -> None:
        self._events = events
        self._anchors: dict[str, tuple[Item, int]] = {}
        self._size = 0

    def document(self) -> Item:
        documents = (
            self._item(next(self._events), 0)
            for event in self._events
            if isinstance(event, yaml.DocumentStartEvent)
        )
        filled = (item for item in documents if item.text or item.children)
        first = next(filled, Item("scalar", 0))
        if second := next(filled, None):
            raise ParseError("a second YAML document starts here. Keep one.", second.line)
        return first

    def _item(self, event: Any, depth: int) -> Item:
        line, size_before = event.start_mark.line + 1, self._size
        if depth > MAX_YAML_DEPTH:
            raise ParseError(_TOO_DEEP, line)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise ParseError(
                    f"the alias {shown(str(event.anchor))} refers to nothing above it.", line
                )
            item, size = self._anchors[event.anchor]
            self._grow(size, line)
            return item
        if event.tag not in _PLAIN_TAGS:
            raise ParseError(
                f"the YAML tag {shown(event.tag)} has no meaning here. Remove it.", line
            )
        if isinstance(event, yaml.ScalarEvent):
            self._grow(1 + len(event.value) // 100, line)
            item = Item("scalar", line, event.value.strip())
        else:
            self._grow(1, line)
            children = []
            while not isinstance(inner := next(self._events), yaml.CollectionEndEvent):
                children.append(self._item(inner, depth + 1))
            kind = "list" if isinstance(event, yaml.SequenceStartEvent) else "mapping"
            item = Item(kind, line, children=tuple(children))
        if event.anchor:
            self._anchors[event.anchor] = item, self._size - size_before
        return item

    def _grow(self, size: int, line: int) -> None:
        self._size += size
        if self._size > MAX_YAML_ITEMS:
            raise ParseError(_TOO_MANY, line)


def to_python(item: Item) -> Any:
    """With every scalar as text, which means the same in a fleet file."""
    values = [to_python(child) for child in item.children]
    if item.kind == "mapping":
        return dict(zip(values[::2], values[1::2], strict=True))
    return values if item.kind == "list" else item.text


def from_python(value: object, depth: int = 0) -> Item:
    """Spell Python and NumPy values as a file would."""
    if depth > MAX_YAML_DEPTH:
        raise ParseError(_TOO_DEEP)
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, str | bytes) or not isinstance(value, Iterable):
        return Item("scalar", 0, str(value))
    kind = "list"
    if isinstance(value, Mapping):
        kind, value = "mapping", [part for pair in value.items() for part in pair]
    return Item(kind, 0, children=tuple(from_python(part, depth + 1) for part in value))

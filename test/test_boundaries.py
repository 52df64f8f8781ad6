"""Rules on what the source may use, which import-linter cannot express."""

import ast
import re
from pathlib import Path

REPOSITORY = Path(__file__).parents[1]
NAMED_TUPLE_API = {"_asdict", "_fields", "_make", "_replace"}


def imported_names(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (one.name for one in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{one.name}" for one in node.names)


def defined_names(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            yield node.name
        elif isinstance(getattr(node, "ctx", None), ast.Store):
            yield getattr(node, "attr", None) or getattr(node, "id", None)


def private_rclpy_names(tree, own_names):
    """Private modules of rclpy, handles, and underscore attributes that are not the package's."""
    attributes = {node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
    foreign = attributes - own_names - NAMED_TUPLE_API
    return [
        *filter(re.compile(r"rclpy\.(impl\b|(.*\.)?_)").match, imported_names(tree)),
        *filter(re.compile(r"_[a-z]|impl$").match, foreign),
        *attributes & {"handle"},
    ]


def test_one_module_alone_uses_the_private_api_of_rclpy():
    paths = (REPOSITORY / "consensus_ros" / "ros").rglob("*.py")
    trees = {path: ast.parse(path.read_text()) for path in paths}
    own_names = {name for tree in trees.values() for name in defined_names(tree)}
    found = {path.name: private_rclpy_names(tree, own_names) for path, tree in trees.items()}
    assert [name for name, uses in found.items() if uses] == ["rclpy_internals.py"], found

"""Rules on what the source may use, which import-linter cannot express."""

import ast
import re
from collections import Counter
from pathlib import Path

import pytest

REPOSITORY = Path(__file__).parents[1]
SOURCES = sorted((REPOSITORY / "consensus_ros").rglob("*.py"))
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


def public_names():
    """The table under "Python API" in the reference has a module and its names in each row."""
    section = (REPOSITORY / "docs" / "reference.md").read_text().partition("## Python API")[2]
    for module, cell in re.findall(r"^\| `([\w.]+)` \| ([^|]+) \|.+\|$", section, re.MULTILINE):
        yield from (f"consensus_ros.{module}.{name}" for name in re.findall(r"`(\w+)", cell))


@pytest.mark.parametrize(
    "path", sorted((REPOSITORY / "examples").rglob("*.py")), ids=lambda path: path.name
)
def test_an_example_imports_only_public_names(path):
    names = imported_names(ast.parse(path.read_text()))
    own = {name for name in names if re.match(r"consensus_ros\b(?!\.msg\b)", name)}
    assert own <= set(public_names())


def test_only_the_fleet_compares_its_protocol_with_a_string():
    compared = re.compile(r"\.(protocol|mode|wait_for) (==|!=|in|not in) [\"(]")
    assert [path.name for path in SOURCES if compared.search(path.read_text())] == ["model.py"]


def test_no_two_classes_have_one_name():
    names = Counter(
        name for path in SOURCES for name in re.findall(r"(?m)^class ([A-Z]\w*)", path.read_text())
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_pip_and_colcon_register_the_same_launch_actions():
    files = "setup.cfg", "cmake/launch_extension/entry_points.txt"
    modules = [re.findall(r"\S+\.bringup\.\w+", (REPOSITORY / one).read_text()) for one in files]
    assert modules == [["consensus_ros.ros.bringup.fleet"]] * 2

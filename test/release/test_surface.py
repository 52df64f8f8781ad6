"""What the first release offered is still offered. An addition passes, and a change fails."""

import json
from pathlib import Path

import pytest
import release_surface

PINS = Path(__file__).parents[1] / "fixtures" / "v1" / "surface"
NEEDS = {"client_api": "rclpy", "launch_files": "launch_ros"}


def pinned(part):
    return json.loads((PINS / f"{part}.json").read_text())


def broken(part, facts):
    """The pinned facts that no longer hold, each with what holds instead."""
    return {name: facts.get(name) for name, was in pinned(part).items() if facts.get(name) != was}


def require(part):
    if part in NEEDS:
        pytest.importorskip(NEEDS[part], reason=f"{NEEDS[part]} is not installed")


def await_nodes(lab, programs, prefix=()):
    from release_nodes import running_nodes

    read = running_nodes(lab, programs, prefix)
    # Discovery brings a node's endpoints one by one.
    lab.until(lambda: read().keys() >= pinned("nodes").keys(), "every pinned name")
    return read()


@pytest.mark.parametrize("part", release_surface.PARTS)
def test_nothing_released_has_changed(part):
    require(part)
    assert broken(part, release_surface.PARTS[part]()) == {}


def test_the_nodes_keep_their_parameters_topics_and_services(lab):
    from control_support import PROGRAMS

    assert broken("nodes", await_nodes(lab, PROGRAMS)) == {}


def test_what_a_running_node_cannot_show_has_not_changed_either():
    require("client_api")
    from consensus_ros.ros.common import qos
    from consensus_ros.ros.node.parameters import PARAMETERS

    assert (qos.AGREEMENT.depth, qos.ESTIMATE.depth, qos.RATE.depth) == (1, 1000, 1)
    assert PARAMETERS["autostart"][0] is True


@pytest.mark.long
@pytest.mark.parametrize("part", release_surface.PARTS)
def test_the_pins_are_what_the_release_offers(first_release, part):
    require(part)
    assert json.loads(first_release.run(release_surface.__file__, part)) == pinned(part)


@pytest.mark.long
def test_the_pins_are_what_the_nodes_of_the_release_offer(first_release, lab):
    assert await_nodes(lab, first_release.programs, first_release.prefix) == pinned("nodes")

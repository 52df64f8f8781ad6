"""What each release offered is still offered. An addition passes, and a change fails."""

import json

import pytest
import release_surface
from release_support import FIRST_RELEASE, SECOND_RELEASE, broken, pinned

FIRST_PARTS = ["python_api", "client_api", "commands", "json_keys", "messages", "launch_files"]
PARTS = {
    FIRST_RELEASE: FIRST_PARTS,
    SECOND_RELEASE: [*FIRST_PARTS, "direct_api", "direct_json_keys", "launch_actions"],
}
NODE_PARTS = {FIRST_RELEASE: ["nodes"], SECOND_RELEASE: ["nodes", "direct_nodes", "auto_nodes"]}
NEEDS = {
    "client_api": ["rclpy"],
    "launch_files": ["launch_ros"],
    "launch_actions": ["launch_ros", "launch_xml", "launch_yaml"],
}


def pairs(parts):
    return [(commit, part) for commit in parts for part in parts[commit]]


def names(parts):
    return list(dict.fromkeys(part for _, part in pairs(parts)))


def pins_of(part):
    """By release."""
    commits = [commit for commit, one in pairs(PARTS) + pairs(NODE_PARTS) if one == part]
    return {commit: pinned(commit, f"surface/{part}") for commit in commits}


def require(part):
    for module in NEEDS.get(part, ()):
        pytest.importorskip(module, reason=f"{module} is not installed")


def await_nodes(lab, part, awaited, programs, prefix=()):
    import release_nodes

    read = release_nodes.PARTS[part](lab, programs, prefix)
    # Discovery brings a node's endpoints one by one.
    lab.until(lambda: read().keys() >= set(awaited), "every pinned name")
    return read()


@pytest.mark.parametrize("part", names(PARTS))
def test_nothing_released_has_changed(part):
    require(part)
    facts = release_surface.PARTS[part]()
    for commit, pins in pins_of(part).items():
        assert broken(pins, facts) == {}, commit


@pytest.mark.parametrize("part", names(NODE_PARTS))
def test_the_nodes_keep_their_parameters_topics_and_services(lab, part):
    from control_support import PROGRAMS

    facts = await_nodes(lab, part, set().union(*pins_of(part).values()), PROGRAMS)
    for commit, pins in pins_of(part).items():
        assert broken(pins, facts) == {}, commit


def test_what_a_running_node_cannot_show_has_not_changed_either():
    require("client_api")
    from consensus_ros.ros.common import qos
    from consensus_ros.ros.node.parameters import PARAMETERS

    assert (qos.AGREEMENT.depth, qos.ESTIMATE.depth, qos.RATE.depth) == (1, 1000, 1)
    assert PARAMETERS["autostart"][0] is True


@pytest.mark.long
@pytest.mark.parametrize(("commit", "part"), pairs(PARTS))
def test_the_pins_are_what_the_release_offers(build_release, commit, part):
    require(part)
    facts = json.loads(build_release(commit).run(release_surface.__file__, part))
    assert facts == pins_of(part)[commit]


@pytest.mark.long
@pytest.mark.parametrize(("commit", "part"), pairs(NODE_PARTS))
def test_the_pins_are_what_the_nodes_of_the_release_offer(build_release, lab, commit, part):
    release, pins = build_release(commit), pins_of(part)[commit]
    assert await_nodes(lab, part, pins, release.programs, release.prefix) == pins

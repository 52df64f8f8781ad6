"""Real nodes with `verify: true`, one of which lies or is slow."""

import json
import sys

import pytest
from ros_support import CLI, PATIENCE_S

from consensus_ros.ros.client import ConsensusClient

pytest.importorskip("coincurve", reason="coincurve is not installed")

QUANTITIES = {
    "level": {"low": 0, "high": 100, "integer": True, "verify": True},
    "dock": {"kind": "vote", "choices": ["north", "south"], "verify": True, "period": 0},
}
INPUTS = {"a": [10, "north"], "b": [20, "south"], "c": [30, "south"], "d": [100, "north"]}
# A node whose vote for south also counts for north.
LIAR = """
from consensus_ros.quantities.scale import pack
from consensus_ros.quantities.vote import Vote
from consensus_ros.ros.node.main import main
Vote.encode = lambda self, values: pack([1, int(values[0])], 1)
main()
"""
# A node with one core, whose proof of a vote lasts until a file is there.
SLOW = """
import pathlib, time
from consensus_ros.crypto import proofs
from consensus_ros.ros.node.main import main
from consensus_ros.runtime import threaded_loop

def slowly(claims, *rest, prove=proofs.prove):
    while claims[0].is_one_hot and not pathlib.Path({path!r}).exists():
        time.sleep(0.05)
    return prove(claims, *rest)

proofs.prove, threaded_loop.WORKERS = slowly, 1
main()
"""


def test_the_fleet_names_a_robot_that_votes_twice_and_goes_on_without_it(lab):
    settings = {"protocol": "direct", "on_link_loss": "drop", "period": 0}
    lab.fleet(INPUTS, **settings, quantities=QUANTITIES)
    for robot in "abc":
        lab.start(robot)
    lab.start("d", command=[sys.executable, "-c", LIAR], trusted_domain=True)
    votes = [f"/{robot}/consensus/dock" for robot in "abc"]
    for key in votes:
        lab.watch(key, f"{key}/agreement")
    lab.until_agreed(40, "abcd")
    lab.until_agreed([2, 2], votes)

    with ConsensusClient(lab.node, "/d/consensus/dock") as liar:
        liar.set_input(1)
        lab.until_agreed([1, 2], votes)
    for latest in lab.until_agreed(20, "abc"):
        assert latest.detail.startswith("caught lying: d; ")
    assert {tuple(one.value) for key in votes for one in lab.agreements[key]} <= {
        (),
        (2, 2),
        (1, 2),
        (2, 1),
    }
    assert "d has signed a proof that is false" in lab.robots["a"].log
    status = lab.spawn([*CLI, "status", lab.fleet_file, "--json", "--timeout", "6"])
    assert status.wait(PATIENCE_S) == 1
    rows = json.loads(status.log)["robots"]
    assert [rows[robot]["status"] for robot in "ad"] == ["agreed", "caught_lying"]


def test_other_quantities_go_on_while_a_proof_is_being_made(lab, tmp_path):
    dock = {key: one for key, one in QUANTITIES["dock"].items() if key != "period"}
    inputs = {robot: [*INPUTS[robot], 1] for robot in "abc"}
    quantities = {**QUANTITIES, "dock": dock, "speed": {}}
    lab.fleet(inputs, protocol="direct", period=0, quantities=quantities)
    for robot in "ab":
        lab.start(robot)
    slow = SLOW.format(path=str(tmp_path / "proved"))
    lab.start("c", command=[sys.executable, "-c", slow], trusted_domain=True)
    levels, votes = "/a/consensus/level", "/a/consensus/dock"
    for key in (levels, votes):
        lab.watch(key, f"{key}/agreement")
    try:
        lab.until_agreed(1, "abc")
        lab.until_agreed(20, [levels])
        with ConsensusClient(lab.node, "/c/consensus/level") as client:
            client.set_input(60)
            lab.until_agreed(30, [levels])
        assert not any(one.agreed for one in lab.agreements[votes])
    finally:
        (tmp_path / "proved").touch()
    lab.until_agreed([1, 2], [votes])

"""Numbered steps under drawn faults, under a cheat, and with a fault at every moment."""

from pathlib import Path

import pytest
import step_explorer

from consensus_ros.fleet.file import load_fleet
from consensus_ros.protocol.direct.numbered import coordinator
from consensus_ros.sim.chaos import run_chaos
from consensus_ros.sim.cheat.run import run_cheat
from consensus_ros.sim.checker import Violation
from consensus_ros.sim.run import simulate

FLEETS = sorted((Path(__file__).parents[1] / "fleets" / "numbered").glob("*.yaml"))
each_fleet = pytest.mark.parametrize("path", FLEETS, ids=lambda path: path.stem)


@each_fleet
def test_a_plain_run_holds_every_robot(path):
    fleet = load_fleet(path)
    outcome = simulate(fleet, loss=0.2, plaintext=True)
    assert outcome.agreed and outcome.reports["a"].result.participants == len(fleet.robots)


@each_fleet
@pytest.mark.parametrize("run", [run_chaos, run_cheat])
@pytest.mark.parametrize("seeds", [range(1), pytest.param(range(1, 12), marks=pytest.mark.long)])
def test_every_promise_holds_and_the_programs_meet_again(path, run, seeds):
    fleet = load_fleet(path)
    assert [seed for seed in seeds if not run(fleet, seed=seed, plaintext=True).agreed] == []


def test_the_fleet_recovers_from_a_total_that_was_promised_to_all_and_given_to_one():
    fleet = load_fleet(FLEETS[0].parents[1] / "masks" / "line_steps.yaml")
    outcome = run_cheat(fleet, seed=500, plaintext=True)
    assert outcome.agreed and "far step" in outcome.faults[1]


@pytest.mark.long
@pytest.mark.parametrize("policy", step_explorer.FLEETS)
def test_the_explorer_finds_no_fault(policy):
    assert step_explorer.explore(policy, 1, stride=15) > 20


@pytest.mark.long
def test_the_explorer_finds_programs_that_never_meet(monkeypatch):
    monkeypatch.setattr(coordinator, "choose_number", lambda *_: -1)
    with pytest.raises(Violation, match="do not end on one model"):
        step_explorer.explore("wait", 1, stride=15)

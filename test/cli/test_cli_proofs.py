"""`verify` in fleet files, in `check`, and in `simulate --liar`."""

import json

import pytest
from cli_support import check, cli, fleet_file, verb

from consensus_ros.crypto import group
from consensus_ros.errors import BadInput
from consensus_ros.fleet.file import load_fleet
from consensus_ros.sim.run import simulate

LEVEL = "level: {low: 0, high: 100, integer: true, verify: true}"
ROWS = "a,10\nb,{}\nc,20\nd,30\n"


def fleet(folder, quantities=LEVEL, settings="on_link_loss: drop"):
    return fleet_file(folder, f"protocol: direct\n{settings}\nquantities: {{{quantities}}}")


def with_liar(folder, path, row):
    pytest.importorskip("coincurve", reason="coincurve is not installed")
    (folder / "inputs.csv").write_text(ROWS.format(row))
    run = verb("simulate", path, "--inputs", folder / "inputs.csv", "--liar", "b", "--json")
    return run.returncode, json.loads(run.stdout)["robots"]["a"]


def test_a_liar_bends_a_mean_only_without_verify_and_a_legal_row_counts(tmp_path):
    plain = fleet(tmp_path, LEVEL.replace("verify: true", "verify: false"), "masks: fleet")
    assert with_liar(tmp_path, plain, 140)[1]["value"] == [50]
    assert with_liar(tmp_path, fleet(tmp_path), 100)[1]["value"] == [40]
    code, robot = with_liar(tmp_path, fleet(tmp_path), 101)
    assert (code, robot["value"], robot["participants"]) == (0, [20], 3)
    assert robot["detail"].startswith("caught lying: b")


@pytest.mark.parametrize(
    "quantity",
    [
        "{kind: vote, choices: [x, y]",
        "{kind: quantile, low: 0, high: 30, step: 10",
        "{kind: sum, bound: 30",
    ],
)
def test_under_wait_a_liar_ends_the_results_and_is_named(tmp_path, quantity):
    pytest.importorskip("coincurve", reason="coincurve is not installed")
    run = verb("simulate", fleet(tmp_path, f"q: {quantity}, verify: true}}", ""), "--liar", "b")
    assert run.returncode == 1 and run.stdout.count("caught lying: b") == 3


@pytest.mark.parametrize("other", ["mean", "{kind: vote, choices: [x, y], verify: true}"])
def test_a_liar_in_an_own_sum_is_shown_as_left_out(tmp_path, other):
    pytest.importorskip("coincurve", reason="coincurve is not installed")
    run = verb("simulate", fleet(tmp_path, f"{LEVEL}, other: {other}"), "--liar", "a")
    assert "3 robots agreed" in run.stdout and "Caught lying, and left out: a" in run.stdout


def test_check_estimates_the_cost_and_says_what_is_not_verified(tmp_path):
    path = fleet(tmp_path, f"{LEVEL}, other: mean")
    found = json.loads(check(path, "--json").stdout)
    assert (found["proofs"]["bits"], found["proofs"]["bytes"]) == (7, 32 + 7 * 129)
    assert found["settings"]["masks"] == "fleet" and found["quantities"]["level"]["verify"]
    assert "A liar can still bend other" in check(path).stdout


@pytest.mark.parametrize("wait_for", ["any", "all"])
def test_check_says_which_quantities_wait_for_proofs(tmp_path, wait_for):
    said = check(fleet(tmp_path, f"{LEVEL}, other: mean", f"wait_for: {wait_for}")).stdout
    assert ("level: period 1 s, among all robots" in said) == (wait_for == "any")
    assert ("~/agreement lacks level" in said) == (wait_for == "any")
    assert ("all of them wait for the proofs" in said) == (wait_for == "all")


@pytest.mark.parametrize(
    ("quantities", "settings", "options", "line"),
    [
        (
            "q: {kind: spread, verify: true}",
            "",
            [],
            "spread cannot be verified. Remove verify, or use",
        ),
        ("q: {kind: argmin, low: 0, high: 1, step: 1, verify: true}", "", [], "cannot be verified"),
        ("q: {dimension: 26, verify: true}", "", [], "1,066 bits, past the limit of 1,024. Narrow"),
        (LEVEL, "masks: links", [], "`verify: true` needs `masks: fleet`"),
        (f"{LEVEL}, other: mean", "masks: links", [], "`verify: true` needs `masks: fleet`"),
        (LEVEL, "", ["--liar", "e"], "'e' cannot lie"),
        (LEVEL, "", ["--liar", "a", "--chaos"], "Leave out --chaos"),
    ],
)
def test_a_mistake_gets_one_line(tmp_path, quantities, settings, options, line):
    run = cli("simulate", fleet(tmp_path, quantities, settings), *options)
    assert run.returncode == 2 and line in run.stderr and run.stderr.count("\n") == 1


def test_a_missing_library_gets_one_line_and_check_still_works(tmp_path, monkeypatch):
    monkeypatch.setattr(group, "find_spec", lambda name: None)
    assert "Run: pip install coincurve" in check(fleet(tmp_path)).stdout
    with pytest.raises(BadInput, match="Run: pip install coincurve"):
        simulate(load_fleet(fleet(tmp_path)))


@pytest.mark.long
def test_the_audit_of_a_verified_fleet_stays_at_the_floor(tmp_path):
    run = verb("audit", fleet(tmp_path), "--samples", "128", "--json")
    assert run.returncode == 0 and not json.loads(run.stdout)["beats_floor"]

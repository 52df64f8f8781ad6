"""The verbs on a fleet with quantities."""

import json
from pathlib import Path

import pytest
from cli_support import check, cli, fleet_file

YARD = Path(__file__).parents[2] / "examples" / "yard"


def test_simulate_shows_draws_and_lists_each_quantity(tmp_path):
    arguments = "simulate", YARD / "fleet.yaml", "--inputs", YARD / "inputs.csv"
    table = cli(*arguments, "--plot", tmp_path / "yard.svg").stdout
    assert "2 north, 1 south and 1 east" in table and "dock: north wins" in table
    assert "lowest (min)" in (tmp_path / "yard.svg").read_text()
    found = json.loads(cli(*arguments, "--json").stdout)["robots"]["cy"]["quantities"]
    assert list(found) == ["battery", "lowest", "heading", "dock", "target"]
    assert found["lowest"]["value"] == [0.3] and found["lowest"]["agreed"]
    assert found["lowest"]["error_bound"] == pytest.approx(0.01)


@pytest.mark.long
def test_an_undefined_result_is_not_agreed_and_says_why(tmp_path):
    path = fleet_file(tmp_path, "protocol: direct\nquantities: {w: weighted_mean}")
    (tmp_path / "in").write_text("a,1,0\nb,2,0\nc,3,0\nd,4,0\n")
    arguments = "simulate", path, "--inputs", tmp_path / "in"
    found = json.loads(cli(*arguments, "--json").stdout)["robots"]["a"]["quantities"]["w"]
    assert (found["agreed"], found["value"]) == (False, []) and "weight is zero" in found["detail"]
    assert "undefined" in cli(*arguments, "--plot", tmp_path / "w.png").stdout


@pytest.mark.parametrize("policy", ["wait", "drop"])
def test_check_says_what_each_reveals_and_warns_where_three_robots_can_be_left(tmp_path, policy):
    settings = f"protocol: direct\non_link_loss: {policy}\nquantities: {{x: spread, y: sum}}"
    path = fleet_file(tmp_path, settings)
    found = json.loads(check(path, "--json").stdout)
    assert found["quantities"]["y"]["reveals"] == "nothing"
    warned = [line for line in found["warnings"] if "solve for the other two inputs" in line]
    assert [line[:10] for line in warned] == ["x (spread)"] * (policy == "drop")
    assert "y (sum), besides its result, reveals nothing" in check(path).stdout


def test_the_audit_says_that_it_covers_only_the_masks():
    done = cli("audit", YARD / "fleet.yaml", "--samples", 128)
    assert done.returncode == 0 and "dock (vote) can reveal an input" in done.stdout

"""Fleet files, inputs and the verbs that need no ROS, under `protocol: direct`."""

import json
from array import array

import numpy as np
import pytest
from cli_support import check, cli, fleet_file

from consensus_ros.errors import BadInput
from consensus_ros.fleet.file import make_fleet
from consensus_ros.fleet.inputs import check_input, load_input, load_inputs

LONGEST = 100_000


def direct(**keys):
    return make_fleet(fleet="f", robots=list("abcd"), protocol="direct", **keys)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("protocol: direct\nmode: continuous", "has no continuous mode"),
        ("protocol: direct\ncipher: standard", "takes no cipher"),
        ("protocol: direct\nkey_bits: 3072", "takes no key_bits"),
        ("protocol: direct\nrate: 50", "takes no rate"),
        ("protocol: direct\ndimension: 10000001", "outside the limits"),
        ("protocol: direct\non_link_loss: drop\nwait_for: all", "cannot go with"),
        ("protocol: direct\nwait_for: every", "The choices are any and all"),
        ("period: 0\nwait_for: all", "needs `protocol: direct`"),
        ("period: 0\ndimension: 65", "`protocol: direct` takes up to 10,000,000"),
    ],
)
def test_a_setting_that_does_not_fit_gets_one_line_and_status_2(tmp_path, settings, words):
    done = check(fleet_file(tmp_path, settings))
    (line,) = done.stderr.splitlines()
    assert done.returncode == 2 and words in line
    assert f"line {2 + len(settings.splitlines())}" in line


def test_only_wait_for_all_enters_the_digest():
    assert direct().digest == direct(wait_for="any").digest != direct(wait_for="all").digest


@pytest.mark.parametrize(
    ("settings", "suggests"),
    [
        ("period: 1", False),
        ("period: 0.05", True),
        ("dimension: 40", True),
        ("dimension: 40\nmode: continuous", False),
        ("dimension: 4000\nprotocol: direct", False),
    ],
)
def test_check_suggests_direct_where_the_exchange_would_struggle(tmp_path, settings, suggests):
    done = check(fleet_file(tmp_path, settings))
    assert ("Try `protocol: direct`" in done.stdout) == suggests
    if "direct" in settings:
        assert "2 hops" in done.stdout and "33 pieces" in done.stdout
        assert "resent whole" not in done.stdout and "Rounds" not in done.stdout


def test_a_long_vector_is_printed_whole_only_as_json_and_can_be_plotted(tmp_path):
    path, plot = fleet_file(tmp_path, "protocol: direct\ndimension: 5000"), tmp_path / "sum.svg"
    table = cli("simulate", path, "--loss", 0.1, "--plot", plot)
    assert table.returncode == 0 and "(5,000 components)" in table.stdout
    assert "in one sum of" in table.stdout and len(table.stdout) < 1500
    assert all(title in plot.read_text() for title in ("Masked shares", "tree in bold", "average"))
    robots = json.loads(cli("simulate", path, "--json").stdout)["robots"]
    assert len({tuple(one["value"]) for one in robots.values()}) == 1
    assert len(robots["a"]["value"]) == 5000


@pytest.mark.long
@pytest.mark.parametrize("separator", [", ", "\n"])
def test_an_input_file_holds_the_longest_vector(tmp_path, separator):
    values = np.random.default_rng(0).uniform(-1e6, 1e6, LONGEST).tolist()
    path = tmp_path / "input"
    path.touch(mode=0o600)
    path.write_text(separator.join(f"{value:.18e}" for value in values), "utf-16")
    assert load_input(path, direct(dimension=LONGEST)) == tuple(values)


@pytest.mark.parametrize("row", ["{},{}", '{},"[{}]"'])
def test_a_table_holds_long_vectors_also_in_one_cell(tmp_path, row):
    values = np.random.default_rng(0).uniform(-1e6, 1e6, 20_000).tolist()
    path = tmp_path / "inputs.csv"
    path.write_text("\n".join(row.format(robot, ",".join(map(repr, values))) for robot in "abcd"))
    assert load_inputs(path, direct(dimension=20_000))["d"] == tuple(values)


@pytest.mark.parametrize("make", [np.array, list, lambda values: array("d", values)])
@pytest.mark.parametrize("dimension", [3, 1000])
@pytest.mark.parametrize(("bad", "words"), [(np.nan, "NaN"), (-7319e6, "past the fleet's bound")])
def test_the_quick_check_refuses_what_the_slow_one_does(make, dimension, bad, words):
    fleet, values = direct(dimension=dimension), [1.5] * dimension
    assert check_input(fleet, make(values)) == tuple(values)
    with pytest.raises(BadInput, match=f"component 2 of the input is {words}") as refusal:
        check_input(fleet, make([1.5, bad, *values[2:]]))
    assert "7319" not in str(refusal.value)
    with pytest.raises(BadInput, match="components"):
        check_input(fleet, make(values[1:]))


@pytest.mark.parametrize("values", [np.ones(100, bool), np.ma.masked_equal(np.arange(100.0), 5)])
def test_a_long_array_of_flags_or_with_gaps_is_refused(values):
    with pytest.raises(BadInput, match="must be a real number"):
        check_input(direct(dimension=100), values)


@pytest.mark.parametrize(
    ("settings", "warns"),
    [("period: 2", False), ("period: 3", True), ("period: 3\nwait_for: all", False)],
)
def test_check_warns_where_a_cheat_can_pull_periods_apart(tmp_path, settings, warns):
    done = check(fleet_file(tmp_path, f"protocol: direct\n{settings}"))
    assert ("take its new input alone" in done.stdout) == warns

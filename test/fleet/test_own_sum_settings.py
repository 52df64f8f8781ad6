"""`period`, `optional`, ranges and the settings of the newer kinds, in fleet files and inputs."""

import math

import pytest
from quantity_support import fleet_with

from consensus_ros.errors import BadInput
from consensus_ros.fleet.cautions import cautions
from consensus_ros.fleet.graphs.exposure import assess
from consensus_ros.fleet.inputs import check_input, load_input, load_inputs

STEPS = {"low": 0, "high": 10, "step": 1}
MAP = {"kind": "grid", "width": 2, "height": 1, "resolution": 0.1}
SENSORS = {"gas": {"optional": True}, "level": {}, "map": {**MAP, "optional": True}}


@pytest.mark.parametrize(
    ("settings", "fleet", "cause"),
    [
        ({"low": 5, "high": 5}, {}, "high must be above low, but the range is 5 to 5"),
        ({"low": 2e6}, {}, "the range is 2e\\+06 to 1e\\+06"),
        ({"low": 0, "high": 1, "bound": 1}, {}, "take the place of bound"),
        ({"low": 0.2, "high": 0.8, "integer": True}, {}, "no whole number lies from 0.2 to 0.8"),
        ({"integer": "maybe"}, {}, "Write true or false"),
        ({"kind": "spread", "integer": True}, {}, "unknown key 'integer'"),
        ({"kind": "gaussian", "low": 0}, {}, "unknown key 'low'"),
        ({"is_slice": True}, {}, "unknown key 'is_slice'"),
        ({"period": -1}, {}, "period is -1, outside the limits"),
        ({"period": 1}, {"wait_for": "all"}, "so q cannot have period"),
        ({"optional": True}, {"wait_for": "all"}, "so q cannot have optional"),
        ({"optional": True}, {"masks": "links"}, "a sum of its own needs `masks: fleet`"),
        ({"period": 1}, {"rejoin_timeout": 5}, "waits for a missing robot without end"),
        ({"period": 1, "dimension": 100_001}, {}, "only a grid can have over 100,000"),
        ({"kind": "histogram", "low": 0, "high": 1}, {}, "step is missing"),
        ({"kind": "quantile", **STEPS, "quantiles": [50]}, {}, "quantiles is 50, outside"),
        ({"kind": "quantile", **STEPS, "quantiles": []}, {}, "from 1 to 100 numbers"),
        ({"kind": "argmax", **STEPS, "step": 1e-5}, {}, "step must be from 0.001 to 10"),
        ({"kind": "grid", "width": 2, "height": 2}, {}, "resolution is missing"),
        ({**MAP, "width": 2000, "height": 2000}, {}, "4,000,000 cells, past the limit"),
        ({**MAP, "width": 400, "height": 400}, {}, "needs a sum of its own"),
        ({**MAP, "origin": [1, 2, 0]}, {}, "origin must be x and y"),
        ({**MAP, "frame": "my map"}, {}, "without spaces"),
    ],
)
def test_a_bad_setting_gets_one_line(settings, fleet, cause):
    with pytest.raises(BadInput, match=cause) as caught:
        fleet_with({"q": settings}, **fleet)
    assert "\n" not in str(caught.value)


def test_only_the_shared_quantities_enter_the_fleets_digest():
    def digests(quantities, **settings):
        fleet = fleet_with(quantities, masks="fleet", **settings)
        return [one.digest for one in fleet.sums.values()], fleet.digest

    (plain,), _ = digests({"level": {}})
    (shared, gas, _), whole = digests(SENSORS, rejoin_timeout=5)
    assert plain == shared == whole != gas
    assert digests({"level": {}, "gas": SENSORS["gas"]}, rejoin_timeout=5)[0] == [shared, gas]
    for change in ({"period": 2}, {"low": 0}, {"integer": True}):
        other = {"level": {}, "gas": {"optional": True, **change}}
        assert digests(other, rejoin_timeout=5)[0] != [shared, gas]
    assert digests({"level": {"low": -1e6, "high": 1e6, "integer": False}})[1] == plain
    assert digests({"level": {"low": 0}})[1] != plain


def test_a_fleet_of_own_sums_alone_does_not_pass_for_one_without_quantities():
    assert fleet_with({"q": {"period": 1}}).digest != fleet_with(None, masks="fleet").digest


def test_check_warns_of_an_optional_sum_although_the_fleet_waits():
    fleet = fleet_with(SENSORS, 5)
    lines = cautions(fleet, assess(fleet.most_exposed))
    assert any(line.startswith("For gas and map: Two sums reveal the input") for line in lines)
    assert not any("Two sums" in line for line in cautions(fleet.sums[""], assess(fleet)))


def shown(values):
    return [None if math.isnan(one) else one for one in values]


@pytest.mark.parametrize(
    "given",
    [
        {"level": 2},
        {"gas": None, "level": 2, "map": []},
        [None, 2, None],
        [math.nan, 2, math.nan, math.nan],
    ],
)
def test_a_program_can_leave_an_optional_input_out(given):
    assert shown(check_input(fleet_with(SENSORS), given)) == [None, 2, None, None]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"gas": 1}, "nothing for level"),
        ({"level": None}, "for level must be a real number"),
        ({"level": 1, "map": [0, math.nan]}, "for map is NaN"),
        ({"level": 1, "gass": 1}, "a key that is no quantity"),
    ],
)
def test_nothing_else_may_be_left_out(given, cause):
    with pytest.raises(BadInput, match=cause):
        check_input(fleet_with(SENSORS), given)


@pytest.mark.parametrize(
    "text",
    [
        "a,1,2,0,100|b,,3,,|c,4,5, # no map",
        "robot,map,level,gas|a,[0 100],2,1|b,,3,|c,,5,4",
        "robot;gas;level;map.0;map.1|a;1;2;0;100|b;NA;3;nan;nan|c;4;5;;",
        "a\t1\t2\t0\t100|b\t\t3\t|c\t4\t5\t\t",
    ],
)
def test_an_empty_cell_of_a_table_is_a_missing_input(tmp_path, text):
    (tmp_path / "inputs.csv").write_text(text.replace("|", "\n"))
    found = load_inputs(tmp_path / "inputs.csv", fleet_with(SENSORS)).values()
    assert list(map(shown, found)) == [[1, 2, 0, 100], [None, 3, None, None], [4, 5, None, None]]


@pytest.mark.parametrize("text", [",3,", "nan, 3, nan, nan", "level|3", "gas,level|,3"])
def test_an_input_file_may_lack_an_optional_quantity(tmp_path, text):
    (tmp_path / "input").touch(0o600)
    (tmp_path / "input").write_text(text.replace("|", "\n"))
    assert shown(load_input(tmp_path / "input", fleet_with(SENSORS))) == [None, 3, None, None]


@pytest.mark.parametrize("row", ["b,1,,0,0", "b,1", "b,1,2,0", "b,1,2,,0"])
def test_an_empty_cell_is_refused_for_any_other_quantity_and_for_part_of_one(tmp_path, row):
    (tmp_path / "inputs.csv").write_text(f"a,1,2,0,0\n{row}\nc,1,2,0,0")
    with pytest.raises(BadInput, match="line 2"):
        load_inputs(tmp_path / "inputs.csv", fleet_with(SENSORS))


@pytest.mark.parametrize(
    "text",
    [
        "1||3",
        '1|""|3',
        "1|#N/A|3",
        "1, #N/A, 3",
        "1,5",
        "level\tgas\ttemp|\t1\t5",
        "level gas temp|1     3",
        "level,gaz,temp|1,2,3",
    ],
)
def test_a_lost_cell_moves_no_number_to_another_quantity(tmp_path, text):
    fleet = fleet_with({"level": {}, "gas": {"optional": True}, "temp": {"optional": True}})
    (tmp_path / "input").write_text(text.replace("|", "\n"))
    with pytest.raises(BadInput):
        load_input(tmp_path / "input", fleet)


def test_a_blank_in_a_table_that_is_aligned_with_spaces_is_refused(tmp_path):
    fleet = fleet_with({"level": {}, "gas": {"optional": True}, "temp": {"optional": True}})
    (tmp_path / "inputs").write_text("robot level gas temp\na 1 2 3\nb 1   3\nc 1 nan 3")
    with pytest.raises(BadInput, match="line 3: there are fewer cells than headings"):
        load_inputs(tmp_path / "inputs", fleet)

"""Quantities in fleet files, input files and tables."""

import pytest
from quantity_support import YARD, fleet_with

from consensus_ros.errors import BadInput
from consensus_ros.fleet.file import load_fleet, make_fleet
from consensus_ros.fleet.inputs import check_input, load_input, load_inputs
from consensus_ros.quantities.catalog import KINDS

FLEET = fleet_with(YARD)
TABLE = {"a": (30, 1, 10, 1), "b": (60, 0, 40, 0.5), "c": (90, 2, -5, 0)}


@pytest.fixture
def write(tmp_path):
    def write(text):
        path = tmp_path / "file"
        path.touch(0o600)
        path.write_text(text.replace("|", "\n") + "\n")
        return path

    return write


def test_the_digest_covers_each_setting_and_the_order_but_not_where_a_default_stands(write):
    head = "fleet: f|robots: [a, b, c]|protocol: direct|"
    same = load_fleet(write(f"{head}bound: 5|quantities:|  x:|  y: Sum")).digest
    x, y = {"bound": 5}, {"kind": "sum", "bound": 5}
    assert same == fleet_with({"x": x, "y": y}).digest
    others = [{"y": y, "x": x}, {"x": x, "z": y}, {"x": x, "y": x}, {"x": {}, "y": y}]
    assert len({same, *(fleet_with(one).digest for one in others)}) == 5


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x: {kind: meen}", "line 5: quantity x: kind cannot be .*Did you mean mean"),
        ("x: {kind: median}", "The choices are " + ".*".join(KINDS)),
        ("x: {kind: angle, bound: 3}", "unknown key .bound.*kind, tolerance, period"),
        ("x: {kind: vote}", "line 5: quantity x: the key choices is missing"),
        ("x: {kind: vote, choices: [1, 2]}", "taken for an index"),
        ("x: {kind: vote, choices: [up, Up]}", "repeated"),
        ("x: {kind: min, low: 1, high: 0, step: 1}", "high must be above low"),
        ("x: {kind: min, low: 0, high: 1, step: 1e-9}", "step must be from 0.0001 to 1"),
        ("x: {kind: gaussian, min_variance: 1}", "max_variance is missing"),
        ("x: {kind: gaussian, min_variance: 2, max_variance: 1}", "times min_variance"),
        ("x: {kind: sum, bound: 1e9}", "cannot resolve a tolerance"),
        ("x: {}|  X: {}", "line 6: .*is repeated"),
        ("a/b: {}", "not a name that ROS can use"),
        ("x: {dimension: 10000000}|  y: {}", "10,000,001 numbers in all"),
        ("x: {}|dimension: 2", "dimension cannot go with quantities"),
        ("- x", "must name from 1 to 32"),
    ],
)
def test_a_bad_quantity_gets_one_line(write, text, cause):
    with pytest.raises(BadInput, match=cause):
        load_fleet(write(f"fleet: f|robots: [a, b, c]|protocol: direct|quantities:|  {text}"))


def test_quantities_need_direct():
    with pytest.raises(BadInput, match="need `protocol: direct`"):
        make_fleet(fleet="f", robots=list("abc"), quantities=YARD)


@pytest.mark.parametrize(
    "text",
    [
        "a,30,south,10,1|b,60,0,40,0.5|c,90,East,-5,0",
        "robot,w,x,y,z|a,30,south,10,1|b,60,0,40,0.5|c,90,east,-5,0",
        "Yard|Dock;load.1;Battery;name;load.0|south;1;30;a;10|north;0,5;60;b;40|2;0;90;c;-5",
        ',robot,load,dock,battery|0,a,"[10, 1]",1,30|1,b,"[40, 0.5]",0,60|2,c,"[-5, 0]",2,90',
        "robot,load[1],load[0],dock,battery (%),note|a,1,10,1,30,x|b,0.5,40,0,60|c,0,-5,2,90",
        "From a to c|dock battery.0 load.0 load.1|a south 30 10 1|b north 60 40 0.5|c east 90 -5 0",
    ],
)
def test_a_table_is_read_by_position_or_by_its_header(write, text):
    assert load_inputs(write(text), FLEET) == TABLE


@pytest.mark.parametrize(
    "text",
    [
        "30, south, 10, 1",
        "30|south|10|1",
        "dock,load.0,load.1,battery|south,10,1,30",
        "Mine|30 1 10 1",
    ],
)
def test_an_input_file_is_too(write, text):
    assert load_input(write(text), FLEET) == TABLE["a"]


def test_a_choice_is_no_title_also_where_robots_vote_for_robots(write):
    fleet = fleet_with({"leader": {"kind": "vote", "choices": list("abc")}})
    for text in ("b", "leader|b", "My vote|B"):
        assert load_input(write(text), fleet) == (1,)
    for text in ("a,b|b,b|c,a", "robot,leader|a,b|b,b|c,a", "leader,robot|b,a|b,b|a,c"):
        assert load_inputs(write(text), fleet) == {"a": (1,), "b": (1,), "c": (0,)}
    with pytest.raises(BadInput, match="may be a header"):
        load_inputs(write("vote,robot|b,a|c,b|a,c"), fleet)
    with pytest.raises(BadInput, match="unknown choice") as caught:
        load_input(write("secret"), fleet)
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize(("choice", "cell"), [("S\u00fcd", "su\u0308d"), ("दक्षिण", "दक्षिण")])
def test_a_choice_with_accents_or_vowel_signs_is_no_title(write, choice, cell):
    vote = {"kind": "vote", "choices": ["north", choice]}
    assert load_input(write(f"{cell}|north"), fleet_with({"x": vote, "y": vote})) == (1, 0)
    for robots in (list("abc"), "any"):
        fleet = make_fleet(fleet="f", robots=robots, protocol="direct", quantities={"x": vote})
        for text in (f"a,{cell}|b,north|c,{cell}", f"x,robot|{cell},a|north,b|{cell},c"):
            assert load_inputs(write(text), fleet) == {"a": (1,), "b": (0,), "c": (1,)}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("robot,batery,dock,load.0,load.1|a,77,south,7,1", "line 1: .*no column for battery"),
        ("robot,battery,dock,load.0,load.1,dock|a,77,south,7,1,south", "column 3 is repeated"),
        ("robot,battery,dock,load|a,77,south,7", "column 4 must hold 2 numbers"),
        ("robot,battery,dock,load.0,load.1|a,77,,7,1", "a for dock is empty"),
        ("id,battery,dock,load.0,load.1|a,77,5,0,7,1", "more cells than headings"),
        ("robot;dock;battery;load.0;load.1|a,1,77,7,1", "may be a header"),
        ("robot,the dock,the battery,load_0,load_1|a,1,77,7,1", "may be a header"),
        ("asecret,77,7,1", "does not start with a robot's name"),
        ("a,77,secret,7,1", "line 1: the input of a for dock is an unknown choice"),
        ("a,177,north,7,1", "a for battery is past its bound of 100"),
        ("a,77,north,7", "the quantities take 4: 1 for battery, 1 for dock and 2 for load"),
        ("a,77,north,7,1|south,77,7,1", "line 2: the row does not start with a robot's name"),
    ],
)
def test_a_bad_table_names_its_cause_and_no_input(write, text, cause):
    with pytest.raises(BadInput, match=cause) as caught:
        load_inputs(write(text), FLEET)
    said = str(caught.value).partition(", line")[2]
    assert "77" not in said and "secret" not in said


def test_a_mapping_needs_every_quantity_and_no_other():
    given = {"battery": 30, "dock": "south", "load": [10, 1]}
    assert check_input(FLEET, given) == TABLE["a"]
    with pytest.raises(BadInput, match="for battery has 2 components"):
        check_input(FLEET, [[30, 1], [10], [1]])
    with pytest.raises(BadInput, match="nothing for dock and load"):
        check_input(FLEET, {"battery": 30})
    with pytest.raises(BadInput, match="no quantity"):
        check_input(FLEET, {**given, "speed": 1})

import array
import traceback
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from consensus_ros.errors import BadInput, FleetWarning
from consensus_ros.fleet.demo import DEMO_FLEET, DEMO_INPUTS
from consensus_ros.fleet.file import load_fleet, make_fleet
from consensus_ros.fleet.inputs import check_input, load_input, load_inputs

SCALARS = {"pi1": (290.0,), "no": (-1.5,), "name": (1e-6,)}
VECTORS = {"pi1": (1.0, 1.5), "no": (-2.0, 0.125), "name": (3.0, 4.0)}
SECRET = "7319"


def fleet_of(dimension):
    return make_fleet(fleet="f", robots=list(SCALARS), dimension=dimension, bound=10_000)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("inputs") / "mes entrées.csv"
    path.touch(mode=0o600)

    def saved(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return path

    return saved


def assert_refused(call, message):
    with pytest.raises(BadInput, match=message) as refusal:
        call()
    error = refusal.value
    assert str(error).isprintable()
    shown = "".join(traceback.format_exception(type(error), error, None))
    assert SECRET not in shown.split("mes entrées.csv")[-1]


def test_the_demo_holds_the_papers_values():
    inputs = load_inputs(DEMO_INPUTS, load_fleet(DEMO_FLEET))
    assert list(inputs.values()) == [(290,), (746,), (541,), (383,), (301,), (675,)]


@pytest.mark.parametrize(
    "text",
    [
        "pi1,290\nno,-1.5\nname,0.000001",
        "Name,Value\r\nname , 1e-6 \r\n\r\n,\r\nPI1,290.0,,\r\nno,\u22121.5\r\n",
        "Inputs of 3 May 2024, morning\n\nROBOT,X\n# note\npi1,290 # why\nno,-1.5\nname,1E-6",
        'sep=;\n"robot";"value"\n"pi1";"290"\nno;-1,5\nname;1,0E-06\n;;',
        "robot\tvalue\npi1\t290\nno\t-1,5\nname\t0,000001",
        "pi1   290\nno    -1.5\nname  +.000001",
        'pi1,[290]\nno,"-1,5"\nname,1e-6',
        ",0\npi1,290\nno,-1.5\nname,1e-6",
        ",,robot,value\n,,pi1,290\n,,no,-1.5\n,,name,1e-6",
        ",robot,level\n0,pi1,290\n1,no,-1.5\n2,name,1e-6",
        ",robot,level\n0.0,pi1,290\n1.0,no,-1.5\n2.0,name,1e-6",
        "index;robot;level\n7;pi1;290\n3;no;-1,5\n12;name;1e-6",
        '"","robot","level"\n"1","pi1",290\n"2","no",-1.5\n"3","name",1e-6',
        "  robot  level\n0   pi1    290\n1    no   -1.5\n2  name   1e-6",
        "1,pi1,290\n2,no,-1.5\n3,name,1e-6",
        "Levels\nlevel,robot\n290,pi1\n-1.5,no\n1e-6,name",
        "290\tpi1\n-1,5\tno\n1e-6\tname",
        ",level,robot\n0,290,pi1\n1,-1.5,no\n2,1e-6,name",
    ],
)
def test_tables_of_scalars(saved, text):
    inputs = load_inputs(saved(text), fleet_of(1))
    assert list(inputs.items()) == list(SCALARS.items())


@pytest.mark.parametrize(
    "text",
    [
        "robot,x,y\npi1,1,1.5\nno,-2,0.125\nname,3,4",
        "pi1;1;1,5\nno;-2;0,125\nname;3;4",
        'pi1,[1, 1.5]\nno,"[-2, 0.125]"\nname,[3 4]',
        "x,robot,y\n1,pi1,1.5\n-2,no,0.125\n3,name,4",
        "1,1.5,pi1\n-2,0.125,no\n3,4,name",
        ",robot,x,y\n0,pi1,1,1.5\n1,no,-2,0.125\n2,name,3,4",
    ],
)
def test_tables_of_vectors(saved, text):
    assert load_inputs(saved(text), fleet_of(2)) == VECTORS


@pytest.mark.parametrize(
    ("dimension", "text", "message"),
    [
        (2, "0,pi1,7319\n1,no,2\n2,name,3", "line 1: the first column is ambiguous"),
        (1, "7319,pi1,1\n5,no,2\n6,name,3", "line 1: the first column is ambiguous"),
        (1, "1,7319,pi1\n2,5,no\n3,5,name", "line 1: the first column is ambiguous"),
        (2, ",robot,x\n0,pi1,7319\n1,no,2\n2,name,3", "line 2: .* has 1 component"),
        (1, "level,robot,slot\n1,pi1,7319\n2,no,2\n3,name,3", "line 2: .* has 2 components"),
        (1, "1,pi1\n2,7319,no\n3,name", "line 2: the robot's name is not in column 2"),
        (1, "1,pi1\n7319,nmae\n3,no", "line 2: unknown robot nmae"),
        (1, "pi1,no,name\n7319,2,3", "line 1: the robots are in columns"),
        (2, "y,x,robot\n7319,2,pi1\n1,2,no\n1,2,name", "in the order x, y, z"),
    ],
)
def test_a_table_with_two_meanings_is_refused_with_the_cause(saved, dimension, text, message):
    assert_refused(lambda: load_inputs(saved(text), fleet_of(dimension)), message)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings(saved, encoding):
    table = "Données\r\npi1;290\r\nno;\u20131,5\r\nname;1e-6\r\n"
    assert load_inputs(saved(table, encoding), fleet_of(1)) == SCALARS
    assert load_input(saved("7", encoding), fleet_of(1)) == (7,)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("pi1;1,125\nno;2\nname;3", 1.125),
        ("pi1;1.125\nno;2.5\nname;3", 1.125),
        ("pi1\t1,125\nno\t2,5\nname\t3", 1.125),
        ("pi1;1.125\nno;2\nname;3", None),
        ("pi1;1.125\nno;2,5\nname;3", None),
        ("pi1;1,125\nno;2.5\nname;3", None),
        ("pi1\t1,125\nno\t2\nname\t3", None),
        ('pi1,"1,125"\nno,2\nname,3', None),
    ],
)
def test_a_mark_before_three_digits_needs_evidence(saved, text, value):
    if value is None:
        assert_refused(lambda: load_inputs(saved(text), fleet_of(1)), "line 1: .*ambiguous")
    else:
        assert load_inputs(saved(text), fleet_of(1))["pi1"] == (value,)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("", "no row for name"),
        ("name,", "line 3: the input of name is empty"),
        ("name,,7319", "line 3: the input of name is empty"),
        ("name,NaN", "line 3: .*NaN"),
        ("name,1.#INF", "not a number"),
        ("name,(7319)", "not a number"),
        ("name,7319 kg", "not a number"),
        ("name,7_319", "not a number"),
        ("name,\u0667", "not a number"),
        ("name,-73190", "past the fleet's bound"),
        ("name,7319,5", "2 components.*semicolons"),
        ("no,7319", "line 3: no is repeated, first on line 2"),
        ("nmae,7319", "line 3: unknown robot nmae. Did you mean name"),
        ("name 7319", "line 3: the row does not start"),
        (",7319", "line 3: the row does not start"),
        ("7319", "line 3: the row does not start"),
        pytest.param("name," + "7319" * 50_000, "too long", id="huge cell"),
        pytest.param("a\n" * 10_000, "line 10001: .*limit of 10,000", id="too many rows"),
    ],
)
def test_bad_rows(saved, row, message):
    path = saved(f"pi1,1\nno,2\n{row}\n")
    assert_refused(lambda: load_inputs(path, fleet_of(1)), "mes entrées.csv.*" + message)


@pytest.mark.parametrize(
    ("first", "message"),
    [
        ("pi9,7319,1", "line 1: unknown robot pi9.*header"),
        ("pi1,x,y", "line 2: pi1 is repeated"),
        ("robot,y,x", "line 1: .*order x, y, z"),
    ],
)
def test_a_doubtful_first_row_is_not_skipped(saved, first, message):
    path = saved(f"{first}\npi1,1,1\nno,2,2\nname,3,3")
    assert_refused(lambda: load_inputs(path, fleet_of(2)), message)


@pytest.mark.parametrize(
    "text",
    [
        "1.5, -2, 0.25\n",
        "1.5,\u22122,25e-2,\r\n",
        "[1.5, -2, 0.25]",
        "[\n  1.5,\n  -2,\n  0.25\n]",
        "[ 1.5  -2.    0.25]",
        "1,5; -2; 0,25",
        "1,5\t-2\t0,25",
        "1.5,\t-2,\t0.25",
        '"1.5", "-2", "0.25"',
        "# pi1\n\n1.5  # x\n-2\n0.25\n",
        "Position of pi1\nx,y,z\n1.5,-2,0.25",
    ],
)
def test_input_files(saved, text):
    assert load_input(saved(text), fleet_of(3)) == (1.5, -2, 0.25)


@pytest.mark.parametrize(
    ("dimension", "text", "message"),
    [
        (1, "", "no number"),
        (1, "# 7319\n", "no number"),
        (1, "[]", "empty"),
        (1, "7319,5", "line 1: the comma is ambiguous"),
        (1, '\n"7319,5"', "line 2: the comma is ambiguous"),
        (1, "7319\n5", "2 components"),
        (1, "7 319", "2 components"),
        (1, "(7319)", "not a number"),
        (1, "x = 7319\n5", "line 1: .*ambiguous"),
        (1, "nan\n7319", "NaN"),
        (1, "pi1,7319", "not a number"),
        (1, "1e7319", "infinite"),
        (2, "7319", "1 component, .*dimension is 2"),
        (2, "7319,5\n2,5", "ambiguous"),
        (3, "7319,,1", "component 2 of the input is empty"),
        (3, "7319,5 2,5", "not a number"),
    ],
)
def test_bad_input_files(saved, dimension, text, message):
    assert_refused(lambda: load_input(saved(text), fleet_of(dimension)), message)


def test_an_input_file_that_others_can_read_draws_a_warning(tmp_path):
    path = tmp_path / "input"
    path.write_text("1")
    path.chmod(0o640)
    with pytest.warns(FleetWarning, match="chmod 600"):
        load_input(path, fleet_of(1))
    path.chmod(0o600)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert load_input(path, fleet_of(1)) == (1,)


@pytest.mark.parametrize(
    "values",
    [
        2,
        [2.0],
        np.float32(2),
        np.int64(2),
        np.array(2),
        np.array([2]),
        [np.int8(2)],
        array.array("d", [2]),
    ],
)
def test_python_values(values):
    (value,) = check_input(fleet_of(1), values)
    assert (type(value), value) == (float, 2)


@pytest.mark.parametrize(
    "values",
    [
        None,
        True,
        "7319",
        b"7",
        {7319},
        7319j,
        [],
        [7319, 1],
        [[7319]],
        np.nan,
        73190,
        7319 * 10**400,
    ],
    ids=lambda values: type(values).__name__,
)
def test_bad_python_values(values):
    assert_refused(lambda: check_input(fleet_of(1), values), "the input")


@settings(derandomize=True, deadline=None)
@given(st.tuples(*[st.floats(-10_000, 10_000)] * 2), st.sampled_from([",", ", ", "\t", " ", "\n"]))
def test_floats_survive_a_file(saved, values, delimiter):
    assert load_input(saved(delimiter.join(map(repr, values))), fleet_of(2)) == values


@settings(derandomize=True, deadline=None, max_examples=500)
@given(st.lists(st.sampled_from([*SCALARS, *"12.,;|\t\n \"'[]#-e"]), max_size=14).map("".join))
def test_any_text_is_read_or_refused(saved, text):
    for read in (load_input, lambda path, fleet: load_inputs(path, fleet)["pi1"]):
        try:
            assert len(read(saved(text), fleet_of(1))) == 1
        except BadInput as error:
            assert "mes entrées.csv" in str(error)

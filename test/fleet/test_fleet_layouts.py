"""Inputs as pandas, NumPy and people lay them out."""

import io
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from quantity_support import YARD, fleet_with

from consensus_ros.errors import BadInput, FleetWarning
from consensus_ros.fleet.file import make_fleet
from consensus_ros.fleet.inputs import load_input, load_inputs

pytestmark = pytest.mark.filterwarnings("error::consensus_ros.errors.FleetWarning")

ROBOTS = ["pi1", "pi2", "pi3"]
LEVELS = {"pi1": (290,), "pi2": (-1.5,), "pi3": (7,)}
SECRET = "7319"


def plain(dimension, robots=ROBOTS):
    return make_fleet(fleet="f", robots=robots, protocol="direct", dimension=dimension)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("layouts") / "file"
    path.touch(0o600)

    def read(load, text, fleet):
        path.write_text(text, "utf-8")
        try:
            return load(path, plain(fleet) if isinstance(fleet, int) else fleet)
        except BadInput as error:
            said = str(error).removeprefix(str(path))
            assert said.isprintable() and SECRET not in said
            raise

    return read


@pytest.mark.parametrize(
    "text",
    [
        ",0\n0,1.5\n1,-2.0\n2,0.25\n",
        ",weight\r\n0,1.5\r\n1,-2.0\r\n2,0.25\r\n",
        "0,1.5\n1,-2.0\n2,0.25\n",
        ";0\n0;1,5\n1;-2,0\n2;0,25\n",
        "\t0\n0\t1.5\n1\t-2.0\n2\t0.25\n",
        "Weights\nindex,value\n0,1.5\n1,-2\n2,0.25",
        '"","x"\n"1",1.5\n"2",-2\n"3",0.25',
        "0    1.50\n1   -2.00\n2    0.25\ndtype: float64\n",
        "x    1.50\ny   -2.00\nz    0.25\nName: place, dtype: float64",
        ",0\nroll,1.5\npitch,-2\nyaw,0.25",
        "w0,1.5\nw1,-2\nw2,0.25",
        ",x,y,z\n0,1.5,-2,0.25",
        ",0,1,2\n0,1.5,-2,0.25",
        "0,1,2\n1.5,-2,0.25",
        "w[0],w[1],w[2]\n1.5,-2,0.25",
        "weight,note\n1.5,new\n-2,\n0.25,2nd try",
        ",weight,note\n0,1.5,new\n1,-2\n2,0.25,ok",
        ",0\n0.0,1.5\n1.0,-2\n2.0,0.25",
        "x,y,z,note\n1.5,-2,0.25,by the door",
    ],
)
def test_an_index_a_header_and_a_remark_are_no_input(read, text):
    assert read(load_input, text, 3) == (1.5, -2, 0.25)


def test_a_header_tells_an_index_from_a_decimal_comma(read):
    assert read(load_input, ",0\n0,5\n1,25", 2) == (5, 25)
    assert read(load_input, ",0\n0,5", 1) == (5,)


@pytest.mark.parametrize(
    "text",
    [
        ",0\ndock,south\nload.1,1\nbattery,30\nload.0,10",
        "dock,south\nbattery,30\nload.0,10\nload.1,1",
        "battery       30\ndock       south\nload[0]       10\nload[1]        1\ndtype: object",
        ",0\n0,30\n1,south\n2,10\n3,1",
        ",dock,battery,load.0,load.1\n0,south,30,10,1",
        "load[1],load[0],dock,battery\n1,10,south,30",
    ],
)
def test_an_index_may_name_the_quantities(read, text):
    assert read(load_input, text, fleet_with(YARD)) == (30, 1, 10, 1)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.integers(1, 4),
    st.lists(st.floats(-1e6, 1e6), min_size=12, max_size=12),
    st.sampled_from([" ", ",", ", ", "\t", ";"]),
)
def test_a_saved_matrix_is_read_row_by_row(read, height, values, delimiter):
    text = io.StringIO()
    np.savetxt(text, np.reshape(values, (height, -1)), delimiter=delimiter, header="layer 1")
    assert read(load_input, text.getvalue(), 12) == tuple(values)


@pytest.mark.parametrize("matrix", [np.eye(2), np.arange(6).reshape(2, 3), [[1, 5], [2, 7]]])
def test_saved_integers_that_happen_to_count_are_no_index(read, matrix):
    text = io.StringIO()
    np.savetxt(text, matrix, fmt="%d")
    assert read(load_input, text.getvalue(), np.size(matrix)) == tuple(np.ravel(matrix))


@pytest.mark.parametrize(
    "text",
    [
        "1.5;-2;0.25\n4;5;6",
        "1,5;-2;0,25\n4;5;6",
        ",0,1,2\n0,1.5,-2,0.25\n1,4,5,6",
        "[[1.5, -2, 0.25], [4, 5, 6]]",
        "[[ 1.5  -2.    0.25]\n [ 4.    5.    6.  ]]",
    ],
)
def test_other_matrices(read, text):
    assert read(load_input, text, 6) == (1.5, -2, 0.25, 4, 5, 6)


@pytest.mark.parametrize(
    ("fleet", "text", "cause"),
    [
        (4, "0,7319.5\n1,2.5", "could be an index"),
        (4, "1,7319.5\n0,2.5", "could be an index"),
        (4, "0    7319\n1       2\ndtype: int64", "could be an index"),
        (6, "0,1,2\n7319,5,6", "could be an index"),
        (4, ",0\n0,7319.5\n1,2.5", "has 2 components"),
        (2, "0,7319\n1,5", "each line could be one number"),
        (2, "1 731\n2 500", "each line could be one number"),
        (2, "1,731.9\n2,500.5", "each line could be one number"),
        (3, ",0\n2,7319\n0,1.5\n1,2.5", "does not count the rows in order"),
        (3, ",0\n0,7319\n1,1.5\n5,2.5", "does not count the rows in order"),
        (3, ",0\n0,7319\n1,\n2,2.5", "line 3: .*differ in length"),
        (3, "7319 2 3\n4 5 6", "2 rows of 3 cells, but the input takes 3"),
        (5, "7319 2 3\n4 5", "line 2: .*differ in length"),
        (4, "7319,,3\n4,,6", "2 rows of 3 cells"),
        (4, "[[7319, 2, 3], [4]]", "not a number"),
        (3, ",0\npi1,7319\npi2,2\npi3,3", "one robot's numbers"),
        (plain(2, "any"), ",0\nrover1,7319\nrover2,2", "one robot's numbers"),
        (1, "Battery mass\n7319 kg", "has 2 components"),
        (2, "Battery masses\n7319 g\n5 kg", "2 rows of 2 cells"),
        (2, "Run 7319\nvalue 5", "does not name each component"),
        (2, "x,7319\nx,5", "does not name each component once"),
        (fleet_with(YARD), ",0\ndock,south\nbattery,7319", "no column for load.0"),
    ],
)
def test_a_grid_with_two_meanings_or_none_is_refused(read, fleet, text, cause):
    with pytest.raises(BadInput, match=cause):
        read(load_input, text, fleet)


@pytest.mark.parametrize("robots", [ROBOTS, "any"])
@pytest.mark.parametrize(
    "text",
    [
        "robot,level,note\npi1,290,new battery\npi2,-1.5,\npi3,7,pi1",
        'robot,level,remarks\npi1,290,"slow, 2 wheels"\npi2,-1.5,old, 3 years\npi3,7,2nd floor',
        "robot;owner;level;date\npi1;Ada;290;2024-05-01\npi2;;-1,5\npi3;Zoë;7;1 May",
        "robot level comment\npi1 290 has 2 arms\npi2 -1.5\npi3 7 ok",
        "pi1,290,new battery\npi2,-1.5\npi3,7,spare",
        ",robot,level,note\n0,pi1,290,new\n1,pi2,-1.5,\n2,pi3,7,ok",
        'robot,level,note\npi1,"[290]",new\npi2,[-1.5]\npi3,[7],ok',
        "pi1    290.0\npi2     -1.5\npi3      7.0\nName: level, dtype: float64",
    ],
)
def test_remarks_in_a_table_are_left_out(read, text, robots):
    assert read(load_inputs, text, plain(1, robots)) == LEVELS


def test_remarks_beside_vectors_and_votes(read):
    table = 'robot,place,note\npi1,"[1, 2]",new\npi2,[3 4],\npi3,[5 6],ok'
    assert read(load_inputs, table, 2) == {"pi1": (1, 2), "pi2": (3, 4), "pi3": (5, 6)}
    fleet = fleet_with({"dock": YARD["dock"]})
    table = "robot,choice,note\na,east,new\nb,north\nc,1,ok"
    assert read(load_inputs, table, fleet) == {"a": (2,), "b": (0,), "c": (1,)}
    with pytest.raises(BadInput, match="unknown choice"):
        read(load_inputs, "robot,choice,slot\na,est,1\nb,nord,2\nc,sud,0", fleet)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("pi1,7319,g\npi2,5,kg\npi3,7,kg", "remarks, or units"),
        ("Our battery masses\npi1 7319 g\npi2 5 kg\npi3 7 kg", "remarks, or units"),
        ("pi1 7319 thousand km\npi2 5\npi3 7", "remarks, or units"),
        ("robot,mass,unit\npi1,7319,g\npi2,5,kg\npi3,7,kg", "remarks, or units"),
        ("robot,level,note\npi1,7319,5\npi2,5,new\npi3,7,ok", "line 2: .*Decimal commas"),
        ("robot,level,note\npi1,7319,5,old\npi2,5,new\npi3,7", "line 2: .*Decimal commas"),
        ("robot,level,note\npi1,7319,new\npi2,,flat\npi3,7,ok", "line 3: .*is empty"),
        ("robot,level,note\npi1,7319,new\npi2,flat\npi3,7,ok", "line 3: .*not a number"),
        ("robot,level,slot\npi1,NA,7319\npi2,NA,2\npi3,NA,3", "not a number"),
        ("robot,level,slot\npi1,5 kg,7319\npi2,6 kg,2\npi3,7 kg,3", "not a number"),
    ],
)
def test_what_may_be_no_remark_is_refused(read, text, cause):
    with pytest.raises(BadInput, match=cause):
        read(load_inputs, text, 1)


def test_remarks_do_not_become_the_robots_of_an_open_fleet(read):
    with pytest.raises(BadInput):
        read(load_inputs, "note,robot,level\nnew,pi1,1\nold,pi2,2\nok,pi3,3", plain(1, "any"))


@pytest.mark.parametrize(
    ("header", "warns"),
    [
        ("w3,w2,w1,w0", True),
        ("w0,w1,w10,w2", True),
        ("w_0,w_1,W_3,w_2", True),
        ("w[1],w[0],w[2],w[3]", True),
        ("pos_y,pos_x,vx,vy", True),
        ("x (m),y (m),vy (m/s),vx (m/s)", True),
        ("w0,w1,w2,w3", False),
        ("w8,w9,w10,w11", False),
        ("x1,y1,x2,y2", False),
        ("m00,m01,m10,m11", False),
        ("qw,qx,qy,qz", False),
        ("day,max,co2,pm1", False),
    ],
)
@pytest.mark.parametrize("fleet", [4, fleet_with({"model": {"dimension": 4}}, ROBOTS)])
def test_headings_out_of_order_are_read_by_position_with_a_warning(read, fleet, header, warns):
    table = "".join(f"\n{robot},7319,2,3,4" for robot in ROBOTS)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert read(load_inputs, f"robot,{header}{table}", fleet)["pi1"] == (7319, 2, 3, 4)
        assert read(load_input, f"{header}\n7319,2,3,4", fleet) == (7319, 2, 3, 4)
    said = [str(one.message) for one in caught if one.category is FleetWarning]
    assert len(said) == 2 * warns
    assert all("line 1: the headings are not in rising order" in one for one in said)


@pytest.mark.parametrize("choice", ["Süd", "Su\u0308d", "दक्षिण"])
def test_an_index_may_stand_beside_a_choice_in_any_script(read, choice):
    fleet = fleet_with({"battery": {}, "dock": {"kind": "vote", "choices": ["north", choice]}})
    assert read(load_input, f"dock,{choice}\nbattery,30", fleet) == (30, 1)


def test_a_row_of_units_does_not_hide_the_header(read):
    table = "robot,level,note\n,kg,\npi1,290,new\npi2,-1.5,\npi3,7,2nd floor"
    assert read(load_inputs, table, 1) == LEVELS
    with pytest.warns(FleetWarning, match="line 1: .*rising order"):
        read(load_inputs, "robot,w1,w0\n,m,m\npi1,1,2\npi2,1,2\npi3,1,2", 2)


def test_an_index_out_of_order_warns_too(read):
    with pytest.warns(FleetWarning, match="rising order"):
        assert read(load_input, ",0\ny,1\nx,2", 2) == (1, 2)

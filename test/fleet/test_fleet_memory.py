"""Reading takes memory in proportion to the inputs, whatever the limit or the file's size."""

import os
import sys

import pytest
from cli_support import python

from consensus_ros.errors import BadInput
from consensus_ros.fleet.file import make_fleet
from consensus_ros.fleet.inputs import load_input, load_inputs

DIMENSION = 20_000
# The cap is counted from what the imports have mapped, which differs between machines.
CAPPED = """
import resource, sys
from consensus_ros.errors import BadInput
from consensus_ros.fleet import inputs
from consensus_ros.fleet.file import make_fleet

load, path, dimension, megabytes = sys.argv[1:]
fleet = make_fleet(fleet="f", robots="any", protocol="direct", dimension=int(dimension))
mapped = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (mapped + (int(megabytes) << 20),) * 2)
try:
    print("read", len(getattr(inputs, load)(path, fleet)))
except BadInput as error:
    print(error)
"""
needs_a_cap = pytest.mark.skipif(
    sys.platform != "linux" or "CONSENSUS_TEST_OTHER_PYTHON" in os.environ,
    reason="only Linux caps the address space, and not under qemu-user",
)


def capped(path, text, megabytes, load="load_inputs", dimension=DIMENSION):
    path.write_text(text)
    done = python(CAPPED, load, path, dimension, megabytes)
    path.unlink()
    assert done.returncode == 0, done.stderr
    return done.stdout


@needs_a_cap
def test_a_small_table_needs_little_of_a_large_limit(tmp_path):
    table = "".join(robot + ",1" * DIMENSION + "\n" for robot in "abc")
    assert capped(tmp_path / "file", table, 50) == "read 3\n"


@needs_a_cap
@pytest.mark.parametrize(
    "gap", [",", *(pytest.param(gap, marks=pytest.mark.long) for gap in (" ", ";", "\t", '"'))]
)
def test_a_row_of_60_mb_is_refused_without_being_split(tmp_path, gap):
    said = capped(tmp_path / "file", "a" + f"{gap}1.5" * 15_000_000, 250)
    assert "line 1: there are far more cells than the fleet needs" in said


@needs_a_cap
@pytest.mark.long
@pytest.mark.parametrize(
    ("load", "dimension", "piece", "times", "cause"),
    [
        ("load_inputs", DIMENSION, "a" + ",1.5" * 500_000 + "\n", 30, "far more cells"),
        ("load_inputs", DIMENSION, "#\n\n", 20_000_000, "must name from 1"),
        ("load_inputs", DIMENSION, "a,1" + ", " * 30_000_000, 1, "has 1 component"),
        ("load_input", 100_000, "1.5 ", 1_800_000, "far more cells"),
    ],
    ids=["many long rows", "comments", "empty cells", "an input file"],
)
def test_so_is_other_bulk(tmp_path, load, dimension, piece, times, cause):
    assert cause in capped(tmp_path / "file", piece * times, 250, load, dimension)


@needs_a_cap
def test_a_lack_of_memory_gets_one_line(tmp_path):
    assert "not enough memory" in capped(tmp_path / "file", "#" * 30_000_000, 20)


def test_a_stream_ends_at_the_limit():
    with pytest.raises(BadInput, match="larger than the limit of 1 MB"):
        load_input("/dev/zero", make_fleet(fleet="f", robots=list("abc")))


@pytest.mark.long
def test_a_header_makes_room_for_the_columns_that_are_ignored(tmp_path):
    fleet = make_fleet(
        fleet="f", robots="any", protocol="direct", quantities={"q": {"dimension": 80}}
    )
    header = ["robot", *(f"q.{at}" for at in range(80)), *(f"c{at}" for at in range(2000))]
    rows = [f"r{at}" + ",1" * 2080 for at in range(900)]
    (tmp_path / "file").write_text("\n".join([",".join(header), *rows]))
    assert len(load_inputs(tmp_path / "file", fleet)) == 900

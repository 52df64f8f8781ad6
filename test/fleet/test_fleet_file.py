import contextlib
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from consensus_ros.errors import BadInput, FleetWarning
from consensus_ros.fleet.demo import DEMO_FLEET
from consensus_ros.fleet.file import load_fleet, make_fleet
from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.reading import yaml_tree
from consensus_ros.fleet.reading.settings import KEYS

CLEAN = """\
# Café – floor 2
fleet: warehouse
robots: [a, no, on]
edges:
  - [a, no]
  - [no, on]
  - [on, a]
bound: 290.0
tolerance: 0.000001
cipher: standard
link_timeout: 3
"""  # noqa: RUF001
EXPECTED = Fleet(
    "warehouse",
    ("a", "no", "on"),
    (("a", "no"), ("a", "on"), ("no", "on")),
    bound=290.0,
    cipher="standard",
    link_timeout_s=3.0,
)
HEAD = "fleet: f\nrobots: [a, b, c, d]\n"


@pytest.fixture(params=["default loader", "loader without libyaml"])
def load(request, tmp_path, monkeypatch):
    if request.param != "default loader":
        monkeypatch.setattr(yaml_tree, "_LOADER", yaml.BaseLoader)

    def load(content):
        path = tmp_path / "fleet.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_fleet(path)

    return load


def names(count):
    return [f"r{place}" for place in range(count)]


def test_defaults():
    fleet = make_fleet(fleet="f", robots=names(8))
    assert (fleet.dimension, fleet.bound, fleet.tolerance, fleet.period_s) == (1, 1e6, 1e-6, 1)
    assert (fleet.mode, fleet.protocol, fleet.on_link_loss) == ("average", "private", "wait")
    assert (fleet.cipher, fleet.key_bits, fleet.link_timeout_s) == ("fast", 2048, 2)
    assert {len(peers) for peers in fleet.neighbors.values()} == {4}


def test_every_key_reaches_the_fleet_and_its_digest():
    base = {"fleet": "f", "robots": names(8), "mode": "continuous"}
    changes = {
        "dimension": ("dimension", 3),
        "bound": ("bound", 5),
        "tolerance": ("tolerance", 0.5),
        "period": ("period_s", 0),
        "mode": ("mode", "average"),
        "gain": ("gain", 2),
        "rate": ("rate_hz", 7),
        "protocol": ("protocol", "paper"),
        "cipher": ("cipher", "standard"),
        "key_bits": ("key_bits", 3072),
        "on_link_loss": ("on_link_loss", "drop"),
        "link_timeout": ("link_timeout_s", 9),
        "min_neighbors": ("min_neighbors", 3),
        "revoked": ("revoked", {"ab" * 32}),
    }
    digests = {make_fleet(**base).digest}
    for key, (field, value) in changes.items():
        fleet = make_fleet(**{**base, key: value})
        assert getattr(fleet, field) == value
        digests.add(fleet.digest)
    assert len(digests) == len(changes) + 1


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "  \r\n\r\n", "\r"])
def test_encodings_and_line_ends(load, encoding, line_end):
    assert load(CLEAN.replace("\n", line_end).encode(encoding)) == EXPECTED


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0.000001", "1e-6"),
        ("0.000001", "1E\u22126"),
        ("290.0", "290"),
        ("290.0", '"290"  # quoted'),
        ("290.0", "\u201c290\u201d"),
        ("cipher: standard", "CIPHER: Standard"),
        ("link_timeout: 3", "Link-Timeout: 3 s"),
        ("  - ", "\t- "),
        (": ", ":\t"),
        (": ", ":\xa0"),
        ("[a, no, on]", "\n- on\n- 'no'\n- a"),
        ("[a, no, on]", "a; no; on"),
        ("  - [on, a]", "  - &link [on, a]\n  - [a, on]\n  - *link"),
        ("fleet:", "---\nversion: 1\nrevoked:\nperiod: 1\nfleet:"),
        ("link_timeout: 3\n", "link_timeout: 3\n---\n"),
    ],
)
def test_other_spellings_give_the_same_digest(load, old, new):
    assert load(CLEAN.replace(old, new)).digest == EXPECTED.digest


def test_fingerprints_as_openssl_prints_them(load):
    assert load(HEAD + f"revoked: ['{':'.join(['AB'] * 32)}']").revoked == {"ab" * 32}


def test_path_with_tilde_spaces_and_accents(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "ma flotte é.yaml").write_text(CLEAN, encoding="utf-8")
    assert load_fleet("~/ma flotte é.yaml") == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no settings"),
        ("robots: [a, b, c]", "key fleet is missing"),
        ("My fleet\n" + HEAD, "line 2: not valid YAML.*#"),
        (HEAD + "tolerence: 1", "line 3: unknown key 'tolerence'. Did you mean tolerance"),
        (HEAD + "bound: 1\nBound: 2", "line 4: the key 'bound' is repeated, first on line 3"),
        (HEAD + "version: 2\nnovelty: 1", "line 3: .*only version 1"),
        (HEAD + "bound: 1,5", "line 3: bound: .*ambiguous"),
        (HEAD + "bound: 1,000", "line 3: bound: .*ambiguous"),
        (HEAD + "bound: 010", "octal"),
        (HEAD + "bound: 1_000", "not a number"),
        (HEAD + "bound: .nan", "NaN"),
        (HEAD + "bound: 1e999", "outside the limits"),
        (HEAD + "bound: -1", "outside the limits"),
        (HEAD + "bound:", "bound is empty"),
        (HEAD + "bound: [1]", "one value"),
        (HEAD + "bound: 1e12", "line 3: a float64 cannot resolve"),
        (HEAD + "bound: 1e-9", "larger than the bound"),
        (HEAD + "period: 5 ms", "not a number"),
        (HEAD + "dimension: 1.5", "whole number"),
        (HEAD + "dimension: 65", "limits of 1 to 64"),
        (HEAD + "key_bits: 512", "2048 to 3072"),
        (HEAD + "key_bits: 2500", "2048 or 3072"),
        (HEAD + "topology: rign", "Did you mean ring"),
        (HEAD + "topology: grid", "needs the key columns"),
        (HEAD + "topology: ring\ndegree: 4", "line 4: degree goes with"),
        (HEAD + "topology: ring\nedges: []", "Keep one"),
        (HEAD + "topology: line", "a has one neighbour, b, .*min_neighbors: 1"),
        (HEAD + "topology: ring\nmin_neighbors: 3", "fewer than min_neighbors"),
        (HEAD + "edges: [[a, b], [c, d]]", "disconnected.* c and d"),
        (HEAD + "edges:\n- [a, b]\n- [a, z]", "line 5: edges: unknown robot 'z'"),
        (HEAD + "edges:\n- [a, a]", "line 4: edges: a is linked to itself"),
        (HEAD + "edges: [[a, b, c]]", "two ends"),
        (HEAD + "edges: {a: b}", "list of pairs"),
        (HEAD + "revoked: [abc]", "not a fingerprint"),
        (HEAD + "bound: !!python/object/apply:int [1]", "tag"),
        (HEAD + "bound: *nothing", "alias"),
        (HEAD + "---\nbound: 1", "line 4: a second YAML document"),
        ("fleet: my-fleet\nrobots: [a, b, c]", "line 1: fleet: 'my-fleet' is not a name"),
        ("fleet: f\nrobots:\n- a\n- b\n- a", "line 5: robots: 'a' is repeated"),
        ("fleet: f\nrobots: [a, b, A]", "letter case"),
        ("fleet: f\nrobots: [a, b, Authority]", "authority"),
        ("fleet: f\nrobots: [a, b, 3]", "ROS"),
        ("fleet: f\nrobots: [a, b, ../c]", "ROS"),
        ('fleet: f\nrobots: [a, b, "c\\e[2J\\nd"]', "ROS"),
        (f"fleet: f\nrobots: [a, b, {'c' * 65}]", "limit of 64"),
        ("fleet: f\nrobots: [a]", "at least two"),
        (b"PK\x03\x04\x14\x00\x06", "not plain text"),
        (HEAD.encode("utf-16")[:-1], "cut off"),
    ],
)
def test_refusals_name_the_place_and_the_cause(load, text, message):
    with pytest.raises(BadInput, match=message) as refusal:
        load(text)
    assert "fleet.yaml" in str(refusal.value)
    assert str(refusal.value).isprintable()


def test_unreadable_paths(tmp_path):
    for path in (tmp_path, tmp_path / "absent.yaml"):
        with pytest.raises(BadInput, match="cannot read"):
            load_fleet(path)


def test_file_limits(load):
    bomb = "a0: &a0 [x, x]\n" + "".join(
        f"a{level}: &a{level} [*a{level - 1}, *a{level - 1}]\n" for level in range(1, 80)
    )
    for text, message in (
        (bomb, "limit of 200,000"),
        ("robots: " + "[" * 20 + "]" * 20, "nested deeper"),
        ("robots: " + "[" * 100_000, "nested deeper|nesting depth"),
        (HEAD + "#" * 2**20, "limit of 1 MB"),
    ):
        with pytest.raises(BadInput, match=message):
            load(text)
    with pytest.raises(BadInput, match="limit of 1 MB"):
        load_fleet("/dev/zero")


def test_graph_limits():
    assert len(make_fleet(fleet="f", robots=names(1000)).edges) == 2000
    assert make_fleet(fleet="f", robots=names(33), topology="complete").max_degree == 32
    for keys, message in (
        ({"robots": names(1001)}, "limit of 1,000"),
        ({"robots": names(34), "topology": "complete"}, "limit of 32"),
        ({"robots": names(34), "edges": [("r0", name) for name in names(34)[1:]]}, "limit of 32"),
        ({"robots": names(7), "degree": 3}, "even degree"),
    ):
        with pytest.raises(BadInput, match=message):
            make_fleet(fleet="f", **keys)


def test_warnings(load):
    with pytest.warns(FleetWarning, match="exposes a and d"):
        load(HEAD + "topology: line\nmin_neighbors: 1")
    with pytest.warns(FleetWarning, match="continuous"):
        load(HEAD + "gain: 2")


def test_python_keys_take_numpy_values():
    fleet = make_fleet(
        fleet="demo",
        robots=np.array([f"pi{place}" for place in range(1, 7)]),
        topology="ring",
        bound=np.float32(1000),
        dimension=np.int64(1),
        edges=None,
    )
    assert fleet == load_fleet(DEMO_FLEET)


def test_the_paper_fleet_is_complete_and_unmasked():
    fleet = load_fleet(Path(DEMO_FLEET).with_name("paper.yaml"))
    assert (fleet.protocol, fleet.diameter) == ("paper", 1)


@pytest.mark.filterwarnings("ignore::consensus_ros.errors.FleetWarning")
@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.sampled_from(KEYS), st.text("ab[]{}:,-&*!?|>#%'\"\\ \n\t.e019\x7fé", max_size=20))
def test_any_value_is_read_or_refused(tmp_path_factory, key, value):
    path = tmp_path_factory.getbasetemp() / "any.yaml"
    keys = {"fleet": "f", "robots": "[a, b, c]", key: value}
    path.write_text("".join(f"{key}: {value}\n" for key, value in keys.items()), encoding="utf-8")
    with contextlib.suppress(BadInput):
        assert load_fleet(path).diameter >= 1

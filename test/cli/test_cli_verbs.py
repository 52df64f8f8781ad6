"""The command as a user runs it, in a Python that cannot import ROS."""

import json
import os
import pty
from xml.etree import ElementTree

import pytest
from cli_support import check, cli, fleet_file, python

from consensus_ros.fleet.demo import DEMO_FLEET, DEMO_INPUTS, share_folder
from consensus_ros.version import __version__

SIMULATE = ("simulate", DEMO_FLEET, "--inputs", DEMO_INPUTS, "--plaintext")


def test_help_lists_every_verb():
    done = cli("--help")
    starts = {line.split()[0] for line in done.stdout.splitlines() if line.strip()}
    assert starts >= {"demo", "run", "simulate", "node", "keys", "check", "audit"}


def test_the_command_and_ros_give_one_version():
    for_ros = ElementTree.parse(share_folder() / "package.xml").findtext("version")
    assert cli("--version").stdout.strip() == __version__ == for_ros


def test_an_unknown_verb_is_bad_input():
    assert cli("results").returncode == 2


def test_a_verb_that_needs_ros_says_so():
    done = cli("demo")
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert "ROS" in done.stderr


def test_bad_input_is_one_line_and_status_2(tmp_path):
    done = check(fleet_file(tmp_path, "topology: star"), "--json")
    assert (done.returncode, done.stdout) == (2, "")
    (line,) = done.stderr.splitlines()
    assert "[bold] fleet.yaml: b has one neighbour" in line


def test_a_warning_is_one_line_beside_the_json(tmp_path):
    done = cli("simulate", fleet_file(tmp_path, "min_neighbors: 1"), "--plaintext", "--json")
    assert json.loads(done.stdout)["agreed"]
    (line,) = [line for line in done.stderr.splitlines() if "min_neighbors" in line]
    assert line.startswith("Warning: ")


def test_check_reads_as_sentences():
    done = check(DEMO_FLEET)
    assert done.returncode == 0
    for phrase in ("Tolerates 1", "pi2 and pi6 would learn the input of pi1", "survives none"):
        assert phrase in done.stdout
    assert "add [pi1, pi4], [pi2, pi5], [pi3, pi6]" in done.stdout


def test_check_json(tmp_path):
    facts = json.loads(cli("check", DEMO_FLEET, "--json").stdout)
    assert (facts["tolerated_colluders"], facts["cut_robots"], facts["warnings"]) == (1, [], [])
    simulated = json.loads(cli(*SIMULATE, "--json").stdout)
    assert facts["expected_rounds"] == pytest.approx(simulated["rounds"], rel=0.3)


@pytest.mark.parametrize(
    ("settings", "phrases"),
    [
        ("topology: line\nmin_neighbors: 1", ["exposes a and d", "partial sum: b and c"]),
        ("protocol: paper\non_link_loss: drop", ["protocol: paper", "on_link_loss: drop"]),
        (
            "on_link_loss: drop\nedges: [[a, b], [b, c], [c, d], [d, a], [a, c]]",
            ["on_link_loss: drop", "No link to spare at b and d"],
        ),
        ("mode: continuous\ndimension: 17", ["mode: continuous", "8,704 bytes"]),
    ],
)
def test_check_warns_of_each_weak_setting(tmp_path, settings, phrases):
    path = fleet_file(tmp_path, settings)
    found, text = json.loads(check(path, "--json").stdout), check(path).stdout
    for phrase, warning in zip(phrases, found["warnings"], strict=True):
        assert phrase in warning
        assert warning in text


@pytest.mark.long
@pytest.mark.parametrize(("name", "start"), [("é run.PNG", b"\x89PNG"), ("run.svg", b"<?xml")])
def test_plot_beside_json(tmp_path, name, start):
    done = cli(*SIMULATE, "--json", "--plot", tmp_path / name)
    assert json.loads(done.stdout)["robots"]["pi1"]["value"] == [pytest.approx(2936 / 6, abs=1e-6)]
    assert (tmp_path / name).read_bytes().startswith(start)


@pytest.mark.parametrize(("name", "cause"), [("a.jpg", "PNG or SVG"), ("no/a.png", "not exist")])
def test_a_bad_plot_path_is_refused_before_the_run(tmp_path, name, cause):
    done = cli(*SIMULATE, "--plot", tmp_path / name)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr


def test_progress_shows_on_a_terminal_only():
    code = (
        "from consensus_ros.cli.progress import progress\n"
        "with progress() as show: show('[red]round 3'); print('result')"
    )
    assert python(code).stderr == ""
    reader, terminal = pty.openpty()
    try:
        done = python(code, stderr=terminal, env={**os.environ, "TERM": "xterm"})
        os.write(terminal, b"end")
        assert b"[red]round 3" in os.read(reader, 65536)
        assert done.stdout == "result\n"
    finally:
        os.close(reader)
        os.close(terminal)


def test_the_readers_of_the_node_import_no_heavy_library():
    code = "import sys, consensus_ros.fleet.file, consensus_ros.fleet.inputs; print(*sys.modules)"
    modules = set(python(code).stdout.split())
    assert modules & {"yaml", "networkx", "matplotlib", "rich", "click"} == {"yaml"}


def test_check_shows_which_setting_differs(tmp_path):
    def settings(text):
        return json.loads(check(fleet_file(tmp_path, text), "--json").stdout)["settings"]

    usual, other = settings(""), settings("link_timeout: 3\ntopology: ring")
    assert {key for key in usual if usual[key] != other[key]} == {"link_timeout", "edges"}
    assert "link_timeout: 3.0" in check(fleet_file(tmp_path, "link_timeout: 3")).stdout

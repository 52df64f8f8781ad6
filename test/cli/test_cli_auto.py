"""The verbs on a fleet that changes."""

import json
import shlex

import pytest
from cli_support import check, cli, fleet_file

from consensus_ros.crypto.keystore import load_identity
from consensus_ros.crypto.revocation_store import load_list
from consensus_ros.errors import BadInput
from consensus_ros.fleet.file import make_fleet
from consensus_ros.fleet.inputs import load_inputs

ANY = {"fleet": "f", "robots": "any", "protocol": "direct"}


@pytest.fixture
def open_fleet(tmp_path):
    (tmp_path / "any.yaml").write_text(json.dumps(ANY))
    return tmp_path / "any.yaml"


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"protocol": "private"}, "`robots: any` needs `protocol: direct`"),
        ({"topology": "ring"}, "Remove topology"),
        ({"on_link_loss": "wait"}, "Remove on_link_loss"),
        ({"wait_for": "all"}, "Remove wait_for"),
        ({"robots": list("abc"), "min_participants": 4}, "there are only 3"),
        ({"robots": list("abc"), "min_participants": 3, "protocol": None}, "needs `protocol"),
    ],
)
def test_a_setting_that_does_not_fit_gets_one_line(settings, cause):
    with pytest.raises(BadInput, match=cause):
        make_fleet(**{**ANY, **settings})


@pytest.mark.parametrize(
    "text",
    ["x,1\ny,2\nZed,6", "Survey\nrobot;0\nx;1,0\ny;2\nZed;6", ",name,v\n0,x,1\n1,y,2\n2,Zed,6"],
)
def test_a_table_names_the_robots(tmp_path, text):
    (tmp_path / "in").write_text(text)
    assert load_inputs(tmp_path / "in", make_fleet(**ANY)) == {"x": (1,), "y": (2,), "Zed": (6,)}


@pytest.mark.parametrize("text", ["x,NA\ny,2\nz,6", "robot,v\nx,\ny,2\nz,6", "x,1\ny,2\nTotal,3"])
def test_no_row_of_such_a_table_is_lost_or_made_a_robot_by_mistake(tmp_path, text):
    (tmp_path / "in").write_text(text)
    with pytest.raises(BadInput, match=r"has no input|is empty|summary"):
        load_inputs(tmp_path / "in", make_fleet(**ANY))


@pytest.mark.long
def test_simulate_leaves_the_absent_off(open_fleet, tmp_path):
    (tmp_path / "in").write_text("a,1\nb,2\nc,6\nd,100\n")
    arguments = "--inputs", tmp_path / "in", "--json", "--absent"
    found = json.loads(
        cli("simulate", open_fleet, *arguments, "d", "--plot", tmp_path / "p.svg").stdout
    )
    assert found["agreed"] and {name: one["value"] for name, one in found["robots"].items()} == {
        name: [3] for name in "abc"
    }
    assert cli("simulate", open_fleet, *arguments, "c,d").returncode == 1
    assert cli("simulate", open_fleet, *arguments, "e").returncode == 2
    for policy, status in (("drop", 0), ("wait", 1)):
        path = fleet_file(tmp_path, f"on_link_loss: {policy}")
        assert cli("simulate", path, "--absent", "d", "--plaintext").returncode == status


def test_check_says_what_holds_at_each_attendance(tmp_path):
    path = fleet_file(tmp_path, "protocol: direct\ntopology: auto")
    found = json.loads(check(path, "--json").stdout)
    assert [list(one.values()) for one in found["attendance"]] == [
        [1, 2, False, 0, 0],
        [3, 3, True, 1, 0],
        [4, 4, True, 2, 1],
    ]
    said = check(path).stdout
    assert "3 on: tolerates 1 colluder" in said and "joined or left alone" in said
    assert "left out until it is steady" in said and "and 125 ms more" in said


def test_the_audit_measures_how_often_churn_gives_an_input_away(tmp_path):
    path = fleet_file(tmp_path, "protocol: direct\ntopology: auto")
    found = json.loads(cli("audit", path, "--scenario", "churn", "--samples", 256, "--json").stdout)
    assert found["configured"]["floor_recovered"] > 0 and not found["beats_floor"]


def test_keys_adds_robots_and_revoke_works_without_ros(open_fleet, tmp_path):
    keys = tmp_path / "keys"
    assert "Certify each robot" in cli("keys", open_fleet, "--out", keys).stdout
    assert cli("keys", open_fleet, "--out", keys, "--add", "a", "--add", "b").returncode == 0
    done = cli("revoke", open_fleet, "--keys", keys, "a")
    assert done.returncode == 0 and "list 1" in done.stdout and "no robot was told" in done.stderr
    said = cli("keys", open_fleet, "--out", keys, "--add", "c").stdout
    assert "is revoked; for a new key, pass --replace a" in said
    assert (keys / "c" / "revoked.pem").exists()
    assert "Old keys" not in cli("keys", open_fleet, "--out", keys, "--replace", "a").stdout
    for name in ("B", "../x", "authority"):
        assert cli("keys", open_fleet, "--out", keys, "--add", name).returncode == 2
    assert cli("keys", fleet_file(tmp_path, ""), "--out", keys, "--add", "e").returncode == 2


def test_the_command_that_replace_prints_revokes_the_old_key_alone(open_fleet, tmp_path):
    keys = tmp_path / "my keys"
    cli("keys", open_fleet, "--out", keys, "--add", "a")
    old = load_identity(keys / "a", "f", "a")
    said = cli("keys", open_fleet, "--out", keys, "--replace", "a").stdout
    (advice,) = [line for line in said.splitlines() if line.endswith("--replaced")]
    done = cli(*shlex.split(advice)[1:])
    assert done.returncode == 0 and "but the newest" in done.stdout
    assert load_list(keys / "a", old.trust).serials == {old.serial}
    assert cli("revoke", open_fleet, "--keys", keys, "--replaced").returncode == 2

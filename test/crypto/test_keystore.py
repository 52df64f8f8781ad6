import errno
import itertools
import os
import shutil
import stat

import pytest
import yaml
from click.testing import CliRunner

from consensus_ros.cli.keys import command
from consensus_ros.crypto.identity import fingerprint
from consensus_ros.crypto.keystore import load_identity, write_keys
from consensus_ros.errors import BadInput, FleetWarning

ROBOTS = ["a", "b", "c"]


@pytest.fixture
def store(tmp_path):
    write_keys("yard", ROBOTS, tmp_path / "keys")
    return tmp_path / "keys"


def private_keys(store):
    return {path.read_bytes() for path in store.rglob("key.pem")}


def fingerprint_of(store, robot):
    return fingerprint(load_identity(store / robot, "yard", robot).certificate)


def assert_all_accept_each_other(store, robots):
    identities = [load_identity(store / robot, "yard", robot) for robot in robots]
    for one, other in itertools.permutations(identities, 2):
        one.trust.admit(other.certificate, other.robot, frozenset()).verify(other.sign(b"x"), b"x")


def test_keys_are_private_whatever_the_umask(tmp_path):
    umask = os.umask(0)
    try:
        write_keys("yard", ROBOTS, tmp_path)
    finally:
        os.umask(umask)
    assert [stat.S_IMODE(p.stat().st_mode) for p in tmp_path.rglob("key.pem")] == [0o600] * 4
    assert len(private_keys(tmp_path)) == 4
    assert_all_accept_each_other(tmp_path, ROBOTS)


def test_a_second_run_adds_robots_and_keeps_the_rest(store):
    before = private_keys(store)
    records = write_keys("yard", [*ROBOTS, "d"], store)
    assert [record.action for record in records] == ["kept", "kept", "kept", "created"]
    assert before < private_keys(store)
    assert_all_accept_each_other(store, [*ROBOTS, "d"])


def test_replacing_keeps_the_old_key_and_names_it(store):
    before, old = private_keys(store), fingerprint_of(store, "b")
    record = write_keys("yard", ROBOTS, store, replace=["b"])[1]
    assert (record.action, record.superseded) == ("replaced", (old,))
    assert record.fingerprint == fingerprint_of(store, "b") != old
    assert before < private_keys(store)
    assert_all_accept_each_other(store, ROBOTS)


def test_a_robot_whose_folder_is_gone_gets_a_second_key_only_on_request(store):
    old = fingerprint_of(store, "b")
    shutil.rmtree(store / "b")
    assert write_keys("yard", ROBOTS, store)[1].action == "elsewhere"
    assert not (store / "b").exists()
    assert write_keys("yard", ROBOTS, store, replace=["b"])[1].superseded == (old,)


@pytest.mark.parametrize("call", ["open", "rename"])
@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space")])
def test_an_interruption_at_any_step_loses_no_key(store, monkeypatch, call, error):
    real, old = getattr(os, call), fingerprint_of(store, "b")
    for step in itertools.count():
        copy = shutil.copytree(store, store.with_name(f"copy{step}"))
        calls = itertools.count()

        def failing(*args, calls=calls, step=step, **kwargs):
            if next(calls) == step:
                raise error
            return real(*args, **kwargs)

        with monkeypatch.context() as patch:
            patch.setattr(os, call, failing)
            try:
                write_keys("yard", [*ROBOTS, "d"], copy, replace=["b"])
                break
            except (KeyboardInterrupt, BadInput):
                pass
        assert private_keys(store) <= private_keys(copy)
        assert not list(copy.glob(".*"))
        assert old in write_keys("yard", [*ROBOTS, "d"], copy, replace=["b"])[1].superseded
        assert_all_accept_each_other(copy, [*ROBOTS, "d"])
    assert step >= 3


def test_keys_that_would_not_work_together_are_never_written(store, tmp_path):
    with pytest.raises(BadInput, match="authority of fleet yard"):
        write_keys("dock", ROBOTS, store)
    with pytest.raises(BadInput, match="'z' is not a robot"):
        write_keys("yard", ROBOTS, store, replace=["z"])
    with pytest.raises(BadInput, match="cannot write"):
        write_keys("yard", ROBOTS, store / "a" / "version")
    write_keys("yard", ["d"], tmp_path / "other")
    shutil.move(tmp_path / "other" / "d", store)
    with pytest.raises(BadInput, match="another authority"):
        write_keys("yard", [*ROBOTS, "e", "d"], store)
    shutil.rmtree(store / "authority")
    with pytest.raises(BadInput, match="authority is missing"):
        write_keys("yard", [*ROBOTS, "e"], store)
    assert sorted(path.name for path in store.iterdir()) == [*ROBOTS, "d"]


@pytest.mark.parametrize(
    ("folder", "fleet", "cause"),
    [
        ("nowhere", "yard", "no such key folder"),
        (".", "yard", "not one robot's key folder"),
        ("b", "yard", "key of b in fleet yard"),
        ("a", "dock", "key of a in fleet yard"),
    ],
)
def test_the_wrong_folder_is_named(store, folder, fleet, cause):
    with pytest.raises(BadInput, match=cause):
        load_identity(store / folder, fleet, "a")


@pytest.mark.parametrize("name", ["version", "key.pem", "certificate.pem", "authority.pem"])
def test_a_damaged_or_missing_file_is_named(store, name):
    path = store / "a" / name
    for damage in (lambda: path.write_bytes(b"2\xff"), path.unlink):
        damage()
        with pytest.raises(BadInput) as caught:
            load_identity(store / "a", "yard", "a")
        assert str(caught.value).startswith(str(path))
        assert "\n" not in str(caught.value)


def test_a_key_that_does_not_match_its_certificate_is_refused(store):
    shutil.copy(store / "b" / "key.pem", store / "a")
    with pytest.raises(BadInput, match="for another key"):
        load_identity(store / "a", "yard", "a")


def test_a_key_that_others_can_read_draws_a_warning(store):
    (store / "a" / "key.pem").chmod(0o644)
    with pytest.warns(FleetWarning, match="key.pem"):
        load_identity(store / "a", "yard", "a")


def test_the_command_prints_lines_to_paste_until_the_old_key_is_revoked(store, tmp_path):
    fleet_file = tmp_path / "fleet.yaml"
    fleet_file.write_text("fleet: yard\nrobots: [a, b, c]\n")
    arguments = [str(fleet_file), "--out", str(store)]
    old = fingerprint_of(store, "b")
    output = CliRunner().invoke(command, [*arguments, "--replace", "b"]).output
    addition = output[output.index("revoked:") :]
    assert yaml.safe_load(addition) == {"revoked": [old]}
    assert old in CliRunner().invoke(command, arguments).output
    fleet_file.write_text(fleet_file.read_text() + addition)
    result = CliRunner().invoke(command, arguments)
    assert result.exit_code == 0
    assert old not in result.output


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_folder_that_an_editor_saved_again_still_opens(store, encoding):
    before = fingerprint_of(store, "a")
    for path in [*(store / "a").iterdir(), store / "authority" / "version"]:
        path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert fingerprint_of(store, "a") == before
    assert write_keys("yard", [*ROBOTS, "d"], store)[-1].action == "created"


@pytest.mark.parametrize(("text", "advice"), [("2", "Upgrade"), ("", "Copy the whole folder")])
def test_no_version_file_draws_the_advice_to_make_new_keys(store, text, advice):
    (store / "a" / "version").write_text(text)
    with pytest.raises(BadInput, match=advice) as refusal:
        load_identity(store / "a", "yard", "a")
    assert "new keys" not in str(refusal.value)

"""Revocation lists on disk."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

import pytest
from cryptography import x509

from consensus_ros.crypto.issued import IssuedCertificates
from consensus_ros.crypto.keystore import load_authority, load_identity, load_trust, write_keys
from consensus_ros.crypto.revocation import MAX_REVOKED, read_list, sign_list
from consensus_ros.crypto.revocation_store import keep_list, load_list, revoke, serials_of
from consensus_ros.errors import BadInput

pytestmark = pytest.mark.filterwarnings("ignore::consensus_ros.errors.FleetWarning")


@pytest.fixture
def keys(tmp_path):
    """Those of format version 1."""
    return shutil.copytree(
        Path(__file__).parents[1] / "fixtures" / "v1" / "keys", tmp_path / "keys"
    )


def revoke_robot(keys, robot, heard=None):
    return revoke(keys, "fixture", serials_of(keys, robot), heard)


def test_a_list_is_a_standard_crl_that_each_folder_gets(keys):
    a, b = (load_identity(keys / robot, "fixture", robot) for robot in "ab")
    shutil.rmtree(keys / "b")
    newest = revoke_robot(keys, "b")
    assert newest == revoke_robot(keys, "b") == load_list(keys / "a", a.trust)
    assert (newest.number, newest.serials) == (1, {b.serial})
    parsed = x509.load_pem_x509_crl((keys / "authority" / "revoked.pem").read_bytes())
    authority = x509.load_der_x509_certificate(a.authority).public_key()
    authority.verify(parsed.signature, parsed.tbs_certlist_bytes)
    assert [entry.serial_number for entry in parsed] == [b.serial]
    assert revoke_robot(keys, "a").follows(newest)


@pytest.mark.parametrize("step", ["fsync", "replace", "rename"])
def test_an_interrupted_run_loses_nothing_and_can_be_repeated(keys, monkeypatch, step):
    first, real = revoke_robot(keys, "a"), getattr(os, step)
    trust = load_trust(keys, "fixture")[0]

    def work(robot):
        write_keys("fixture", [robot], keys)
        return revoke_robot(keys, robot)

    for allowed in range(14):
        left = iter(range(allowed))

        def fail(*arguments, left=left):
            if next(left, None) is None:
                raise KeyboardInterrupt
            return real(*arguments)

        with monkeypatch.context() as patch, suppress(KeyboardInterrupt):
            patch.setattr(os, step, fail)
            work(f"new{allowed}")
        assert load_list(keys / "authority", trust).serials >= first.serials
        newest = work(f"new{allowed}")
        assert (
            load_identity(keys / f"new{allowed}", "fixture", f"new{allowed}").serial
            in newest.serials
        )
        assert newest.number == allowed + 2
        assert load_list(keys / "c", trust) == newest


def test_a_key_that_was_taken_away_before_it_was_recorded_can_be_revoked(keys, monkeypatch):
    monkeypatch.setattr(IssuedCertificates, "record", lambda *_: None)
    write_keys("fixture", ["d"], keys)
    serial = load_identity(keys / "d", "fixture", "d").serial
    shutil.rmtree(keys / "d")
    assert serials_of(keys, "d") == {serial}


def test_an_authority_from_a_backup_takes_in_what_the_fleet_knows(keys, tmp_path):
    backup = shutil.copytree(keys, tmp_path / "backup")
    known, forked = revoke_robot(keys, "a"), revoke_robot(backup, "b")
    merged = revoke_robot(backup, "b", known)
    assert merged.follows(known) and merged.follows(forked)


def test_a_damaged_list_and_an_unknown_robot_get_one_line(keys):
    with pytest.raises(BadInput, match="certified no robot 'd'"):
        serials_of(keys, "d")
    (keys / "a" / "revoked.pem").write_text("-----BEGIN")
    with pytest.raises(BadInput, match="not a revocation list"):
        load_list(keys / "a", load_trust(keys / "a", "fixture")[0])


@pytest.mark.parametrize(
    "make",
    [
        lambda path: path.symlink_to("missing.pem"),
        lambda path: path.symlink_to(path.name),
        Path.mkdir,
        Path.touch,
        os.mkfifo,
    ],
    ids=["dangling link", "circular link", "folder", "empty", "pipe"],
)
def test_a_list_that_exists_and_cannot_be_read_is_an_error(keys, make):
    trust = load_trust(keys, "fixture")[0]
    make(keys / "authority" / "revoked.pem")
    with pytest.raises(BadInput, match=r"revoked\.pem"):
        load_list(keys / "authority", trust)
    with pytest.raises(BadInput, match=r"revoked\.pem"):
        revoke_robot(keys, "a")


def test_an_authority_makes_one_list_of_several_in_its_folder(keys, tmp_path):
    forked = revoke_robot(shutil.copytree(keys, tmp_path / "backup"), "b")
    own = revoke_robot(keys, "a")
    assert keep_list(keys / "authority", load_trust(keys, "fixture")[0], forked).forks
    merged = revoke(keys, "fixture", frozenset())
    assert merged.follows(own) and merged.follows(forked) and not merged.forks


@pytest.mark.parametrize("count", [0, 1, 2, MAX_REVOKED])
def test_a_list_of_any_length_is_read_and_fits_its_message(keys, count):
    authority = load_authority(keys / "authority", "fixture")
    signed = sign_list(authority, 7, range(2**126, 2**126 + count))
    assert read_list(load_trust(keys, "fixture")[0], signed.der) == signed
    assert len(signed.der) <= 50_000


def serial_in(folder, robot):
    return load_identity(folder, "fixture", robot).serial


@pytest.mark.parametrize("moves_away", [False, True])
def test_all_keys_but_the_newest_are_the_replaced_ones(keys, moves_away):
    with pytest.raises(BadInput, match="only one key"):
        serials_of(keys, "a", only_replaced=True)
    serials = [serial_in(keys / "a", "a")]
    for _ in range(3):
        if moves_away:
            shutil.rmtree(keys / "a")
        write_keys("fixture", ["a"], keys, replace=["a"])
        serials.append(serial_in(keys / "a", "a"))
    shutil.rmtree(keys / "a")
    assert serials_of(keys, "a", only_replaced=True) == set(serials[:-1])
    assert serials_of(keys, "a") == set(serials)


def test_an_old_folder_that_is_copied_back_does_not_pass_for_the_newest(keys, tmp_path):
    old = shutil.move(keys / "a", tmp_path / "old")
    write_keys("fixture", ["a"], keys, replace=["a"])
    shutil.rmtree(keys / "a")
    shutil.move(old, keys / "a")
    assert serials_of(keys, "a", only_replaced=True) == {serial_in(keys / "a", "a")}


def test_after_a_release_has_replaced_a_key_the_newest_is_never_guessed(keys, monkeypatch):
    monkeypatch.setattr(IssuedCertificates, "mark_others_replaced", lambda *_: None)
    first = serial_in(keys / "a", "a")
    shutil.rmtree(keys / "a")
    write_keys("fixture", ["a"], keys, replace=["a"])
    assert serials_of(keys, "a", only_replaced=True) == {first}
    shutil.rmtree(keys / "a")
    with pytest.raises(BadInput, match="does not show which key of a is the newest"):
        serials_of(keys, "a", only_replaced=True)


@pytest.mark.parametrize("name", ["certificate.pem", "authority.pem", "revoked.pem"])
@pytest.mark.parametrize("damage", ["garbage", "folder", "another robot's"])
def test_a_robot_whose_folder_is_damaged_is_revoked_from_the_records(keys, name, damage):
    serial, path = serial_in(keys / "b", "b"), keys / "b" / name
    path.unlink(missing_ok=True)
    if damage == "folder":
        path.mkdir()
    else:
        path.write_bytes(
            b"\0" if damage == "garbage" else (keys / "a/certificate.pem").read_bytes()
        )
    assert revoke_robot(keys, "b").serials == {serial}

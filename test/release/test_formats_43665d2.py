"""The second release's keys, fleet files and inputs still open, and `direct` speaks as it did."""

import pytest
import release_formats
import release_internals as internals
from click.testing import CliRunner
from release_formats import PIECE_NUMBER, SECRET, fleet_in, key_folders
from release_support import FIXTURES, SECOND_RELEASE, broken, pinned, private_copy

from consensus_ros.cli.main import verbs

REVOKED = {"d", "retired c"}


@pytest.fixture
def private(tmp_path):
    return private_copy(FIXTURES[SECOND_RELEASE], tmp_path / "fixtures")


def run_keys(private, *options):
    arguments = ["keys", private / "fleets" / "any.yaml", "--out", private / "keys", *options]
    done = CliRunner().invoke(verbs, list(map(str, arguments)))
    assert done.exit_code == 0, done.output
    return done.output


def refused_by(private, robot, fleet="any"):
    folders = key_folders(private / "keys", fleet_in(private, fleet))
    verdicts = {name: folders[robot].verdict_on(one) for name, one in folders.items()}
    assert set(verdicts.values()) <= {"admitted", "revoked"}
    return {name for name, verdict in verdicts.items() if verdict == "revoked"}


def wire_bytes(name):
    return bytes.fromhex(pinned(SECOND_RELEASE, "wire")[name])


@pytest.mark.parametrize("part", release_formats.PARTS)
def test_nothing_stored_or_sent_has_changed(private, part):
    assert broken(pinned(SECOND_RELEASE, part), release_formats.PARTS[part](private)) == {}


def test_the_released_frames_are_read_as_they_were_meant():
    stream = b"".join(wire_bytes(f"frame {name}") for name in internals.FRAMES)
    found = [(type(frame), frame) for frame in internals.parse_frames(stream)]
    assert found == [(type(frame), frame) for frame in internals.FRAMES.values()]


def test_a_released_piece_opens():
    sealed = wire_bytes("piece sealed by a")
    assert internals.unseal(SECRET, "a", PIECE_NUMBER, sealed) == wire_bytes("plain piece")


def test_keys_finds_every_robot_and_changes_no_file(private):
    files = {path: path.read_bytes() for path in (private / "keys").rglob("*") if path.is_file()}
    output, pins = run_keys(private), pinned(SECOND_RELEASE, "keystore")
    assert {path: path.read_bytes() for path in files} == files
    for name in (*"abcde", "retired b"):
        assert pins[f"{name} fingerprint"] in output
    assert pins["retired c fingerprint"] not in output


@pytest.mark.parametrize("robot", "abce")
def test_the_stored_list_refuses_the_revoked_certificates_alone(private, robot):
    assert refused_by(private, robot) == REVOKED


def test_a_fleet_file_refuses_the_fingerprint_that_the_release_printed(private):
    assert refused_by(private, "a", "revoked") == {*REVOKED, "retired b"}


def test_the_authority_goes_on_to_certify_and_its_newcomers_get_the_list(private):
    run_keys(private, "--add", "f", "--replace", "d")
    for robot in "adf":
        assert refused_by(private, robot) == {"retired c", "retired d"}


def test_the_authority_goes_on_to_revoke_and_forgets_no_certificate(private):
    fleet = fleet_in(private, "any")
    internals.revoke_robot(private / "keys", fleet, "b")
    assert refused_by(private, "a") == {*REVOKED, "b", "retired b"}
    assert key_folders(private / "keys", fleet)["a"].list_number == 3

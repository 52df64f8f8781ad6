"""Nodes and verbs of the second release and today's in one fleet, under `robots: any`."""

import json
import shutil

import pytest
from release_fleet import MixedFleet
from release_support import FIXTURES, SECOND_RELEASE, private_copy
from ros_support import PATIENCE_S

pytestmark = pytest.mark.long

INPUTS = {"a": 1.0, "b": 20.0, "c": 300.0, "d": -4.5, "e": -50.25, "f": -600.125}


def any_fleet(lab, release, robots, **settings):
    inputs = {robot: INPUTS[robot] for robot in robots}
    return MixedFleet(lab, release, inputs, robots="any", protocol="direct", period=0, **settings)


def until_group(lab, robots):
    results = lab.until_agreed(sum(INPUTS[robot] for robot in robots) / len(robots), robots)
    assert len({(one.value.tobytes(), one.participants) for one in results}) == 1


def until_rows(fleet, old, fleet_file, key, expected):
    """Return what `status` then shows. Without `--watch`, it can end before it has heard all."""
    watch = fleet.spawn(old, "status", fleet_file, "--json", "--watch", "--keystore", fleet.keys)

    def shown():
        lines = [line for line in watch.log.split("\n")[:-1] if line.startswith("{")]
        found = json.loads(lines[-1]) if lines else {"robots": {}}
        return {robot: row[key] for robot, row in found["robots"].items()} == expected and found

    found = fleet.lab.until(shown, f"status to show {expected}")
    watch.stop()
    return found


def test_robots_of_either_release_join_and_leave(second_release, lab):
    fleet = any_fleet(lab, second_release, "abde")
    fleet.start_all(old="ab")
    until_group(lab, "abde")
    # Each newcomer has its key from the other release.
    for robot, old, group in (("c", True, "abcde"), ("f", False, "abcdef")):
        fleet.run(not old, "keys", lab.fleet_file, "--out", fleet.keys, "--add", robot)
        (lab.local.folder / f"{robot}.input").write_text(str(INPUTS[robot]))
        fleet.start(robot, old)
        until_group(lab, group)
    for robot, group in (("a", "bcdef"), ("d", "bcef")):
        assert lab.robots[robot].stop() == 0
        until_group(lab, group)


def test_status_of_either_release_shows_the_robots_of_both(second_release, lab):
    fleet = any_fleet(lab, second_release, "abde")
    fleet.start_all(old="ab")
    until_group(lab, "abde")
    other = lab.folder / "other.yaml"
    other.write_text(lab.fleet_file.read_text().replace("period: 0", "period: 3"))
    for old in (True, False):
        found = until_rows(fleet, old, lab.fleet_file, "status", dict.fromkeys("abde", "agreed"))
        assert (found["verified"], found["refused"]) == (True, {})
        assert not any(row["differs"] for row in found["robots"].values())
        fleet.run(old, "status", lab.fleet_file, "--keystore", fleet.keys, "--timeout", PATIENCE_S)
        until_rows(fleet, old, other, "differs", {robot: ["period"] for robot in "abde"})


@pytest.mark.parametrize("from_old", [True, False], ids=["from_the_release", "from_today"])
def test_a_revocation_reaches_the_other_release(second_release, lab, from_old):
    fleet = any_fleet(lab, second_release, "abcde")
    # No robot runs yet, and none runs from this folder, so none learns of the list.
    office = shutil.copytree(fleet.keys, lab.folder / "office")
    fleet.run(from_old, "revoke", lab.fleet_file, "--keys", office, "e", "--timeout", 0.1)
    signed = office / "authority" / "revoked.pem"

    def until_kept(robots):
        paths = [fleet.keys / robot / "revoked.pem" for robot in robots]
        lab.until(
            lambda: all(one.exists() and one.read_bytes() == signed.read_bytes() for one in paths),
            "the list in every key folder",
        )

    fleet.start_all(old="ab" if from_old else "cde")
    until_group(lab, "abcde")
    assert lab.robots["a"].stop() == 0
    shutil.copy(signed, fleet.keys / "a")
    fleet.start("a", from_old)
    until_group(lab, "abcd")
    until_kept("abcd")

    # A robot of the verb's own release could take the next list, and pass it on in its place.
    assert lab.robots["b"].stop() == lab.robots["a"].stop() == 0
    fleet.start("a", not from_old)
    options = "--keys", office, "b", "--timeout", PATIENCE_S
    assert "has reached" in fleet.run(from_old, "revoke", lab.fleet_file, *options)
    until_kept("acd")
    until_group(lab, "acd")


def test_the_stored_keys_run_a_fleet_that_keeps_the_revoked_robot_out(second_release, lab):
    fleet = any_fleet(lab, second_release, "abcde", fleet="yard")
    fleet.keys = private_copy(FIXTURES[SECOND_RELEASE] / "keys", lab.folder / "stored")
    # Or d would stay out of its own accord, and a could tell today's nodes of the list.
    for robot in "ad":
        (fleet.keys / robot / "revoked.pem").unlink()
    fleet.start_all(old="a")
    until_group(lab, "abce")
    expected = {**dict.fromkeys("abce", "agreed"), "d": "revoked"}
    until_rows(fleet, False, lab.fleet_file, "status", expected)
    assert not any(one.value for one in lab.agreements["d"])

"""Real nodes of several owners."""

import json
import os
import re
import shlex
import shutil
import signal
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pytest
from owner_support import THREE, owners_of
from ros_support import CLI, NODE, PATIENCE_S

from consensus_ros.crypto.identity import trust_store
from consensus_ros.crypto.keystore import load_authority, load_identity, write_keys
from consensus_ros.crypto.revocation import RevocationLists, sign_list
from consensus_ros.crypto.revocation_store import ListFiles, serials_of
from consensus_ros.ros.common.arguments import parameter_arguments
from consensus_ros.ros.node.configuration import read_files
from consensus_ros.ros.node.roaming.restart_state import RestartState

GUIDE = Path(__file__).parents[3] / "docs" / "owners.md"
INPUTS = {"acme_1": 10, "acme_2": 110, "bolt_1": 20, "bolt_2": 50, "cargo_1": 60}
OPEN = {"robots": "any", "protocol": "direct", "period": 0, "owners": owners_of()}


def keys_of(lab, owner):
    return lab.local.folder / "keys" / owner


def pinned_file(lab):
    return lab.local.parameters("acme_1")["fleet_file"]


def verb(lab, name, *arguments):
    process = lab.spawn([*CLI, name, pinned_file(lab), *arguments, "--timeout", 60])
    lab.until(lambda: process.poll() is not None, name)
    return process


def stored_numbers(lab, robot):
    folder, fleet = Path(lab.local.parameters(robot)["keystore"]), lab.local.fleet
    own = load_identity(folder, fleet.name, robot).trust
    lists = ListFiles(folder, own, trust_store(fleet, own)).load()
    return {owner: one.number for owner, one in lists.by_owner.items()}


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not installed")
def test_the_guide_runs_as_printed(lab):
    command = lab.folder / "bin" / "consensus-ros"
    command.parent.mkdir()
    command.write_text(f'#!/bin/sh\nexec {shlex.join(CLI)} "$@"\n')
    command.chmod(0o755)
    script = "".join(re.findall(r"```sh\n(.*?)```", GUIDE.read_text(), re.DOTALL))
    lab.watch("cargo_1")
    shell = lab.spawn(["bash", "-e", "-c", script], PATH=f"{command.parent}:{lab.env['PATH']}")
    try:
        for said in ("Robots heard: 3", "Robots heard: 4", "but the newest", "certificate.pem: OK"):
            lab.until(lambda said=said: said in shell.log or shell.poll() is not None, said)
        assert shell.wait(PATIENCE_S) == 0
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    means = [one.value[0] for one in lab.agreements["cargo_1"] if one.agreed]
    assert [mean for at, mean in enumerate(means) if means[at - 1 : at] != [mean]] == [30, 50, 30]
    assert re.search(r"\nacme +acme_1 .*\n(.*\n)*? +acme_2 .*\n(.*\n)*?bolt +bolt_1", shell.log)
    assert shell.log.count("Verified") == 3 and shell.log.count("The list has reached") == 2
    assert len(list((lab.folder / "cargo_1").glob("revoked.*.pem"))) == 2


@pytest.mark.long
def test_a_robot_that_was_off_learns_all_lists_and_no_owner_revokes_or_poses_as_another(lab):
    lab.fleet(INPUTS, **OPEN)
    for robot in ("acme_1", "acme_2", "bolt_1", "bolt_2"):
        lab.start(robot)
    lab.until(lambda: "and min_owners is 3" in lab.latest("acme_1").detail)
    assert not any(one.value for heard in lab.agreements.values() for one in heard)

    # acme puts a robot of bolt on its list too, and certifies one in cargo's name.
    acme = shutil.copytree(keys_of(lab, "acme"), lab.folder / "acme")
    serials = serials_of(acme, "acme_2") | serials_of(keys_of(lab, "bolt"), "bolt_1")
    authority = load_authority(acme / "authority", "lab")
    trust = {"acme": authority.trust}
    ListFiles(acme / "authority", authority.trust, trust).keep(
        "acme", sign_list(authority, 4, serials)
    )
    assert "has reached acme_1, bolt_1 and bolt_2" in verb(lab, "revoke", "--keys", acme).log
    bolt = shutil.copytree(keys_of(lab, "bolt"), lab.folder / "bolt")
    assert "has reached acme_1 and bolt_1" in verb(lab, "revoke", "--keys", bolt, "bolt_2").log
    write_keys("lab", ["cargo_1"], acme)
    posing = {**lab.local.parameters("cargo_1"), "keystore": str(acme / "cargo_1")}
    impostor = lab.spawn([*NODE, "--ros-args", *parameter_arguments(posing)])
    assert impostor.wait(PATIENCE_S) == 2 and "cargo_1 is not a robot of acme" in impostor.log

    for robot in ("acme_1", "acme_2", "bolt_2"):
        lab.robots[robot].stop(signal.SIGKILL)
    lab.start("cargo_1")
    lab.until(lambda: stored_numbers(lab, "cargo_1") == {"acme": 4, "bolt": 1})
    for robot in ("acme_2", "acme_1"):
        lab.start(robot)
    lab.until_agreed(30, ["acme_1", "bolt_1", "cargo_1"])
    status = verb(lab, "status", "--json")
    found = json.loads(status.log)
    assert status.returncode == 0 and found["verified"]
    assert found["owners"] == {
        "acme": ["acme_1", "acme_2"],
        "bolt": ["bolt_1"],
        "cargo": ["cargo_1"],
    }
    assert found["robots"]["acme_2"]["status"] == "revoked"


@pytest.mark.long
def test_the_paillier_exchange_agrees_among_owners_and_drops_a_revoked_robot(lab):
    inputs = {name: value for name, value in INPUTS.items() if name != "bolt_2"}
    lab.fleet(inputs, owners=owners_of(), on_link_loss="drop")
    acme = shutil.copytree(keys_of(lab, "acme"), lab.folder / "acme")
    lab.start_all()
    lab.until_agreed(50)
    assert "has reached" in verb(lab, "revoke", "--keys", acme, "acme_2").log
    lab.until_agreed(30, ["acme_1", "bolt_1", "cargo_1"])
    lab.until(lambda: stored_numbers(lab, "cargo_1") == {"acme": 1})


def test_run_makes_throwaway_authorities_and_counts_no_robot_beyond_max_robots(lab):
    lab.fleet(INPUTS, **{**OPEN, "owners": owners_of(acme=1, bolt=1)})
    table = lab.folder / "inputs.csv"
    table.touch(0o600)
    table.write_text("acme_1,10\nacme_2,110\nbolt_1,20\ncargo_1,60\n")
    process = lab.spawn([*CLI, "run", lab.fleet_file, "--inputs", table, "--json"])
    assert process.wait(PATIENCE_S) == 0
    robots = json.loads(process.log)["robots"].values()
    assert [(one["value"], one["participants"]) for one in robots] == [([30], 3)] * 4


def test_owners_and_their_lists_survive_a_new_process_image_and_a_new_configuration(lab):
    lab.fleet(INPUTS, **OPEN)
    files = read_files({**lab.local.parameters("bolt_1"), "trusted_domain": True})
    lists = {
        owner: sign_list(load_authority(keys_of(lab, owner) / "authority", "lab"), 1, [7])
        for owner in THREE
    }
    earlier = replace(files, revocations=RevocationLists(lists))
    saved = RestartState("/", {}, earlier, True, None, {}, []).to_json()
    restored = RestartState.from_json(json.loads(json.dumps(saved))).files
    assert (restored.fleet, restored.revocations) == (earlier.fleet, earlier.revocations)
    keys = {owner.name: owner.authority for owner in files.fleet.owners}
    changed = files.fleet.with_authorities({**keys, "cargo": OPEN["owners"]["cargo"]["authority"]})
    later = replace(files, fleet=changed)
    assert sorted(later.with_revocations_of(earlier).revocations.by_owner) == ["acme", "bolt"]

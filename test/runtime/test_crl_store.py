"""A node's revocations never go backwards, in memory or in its key folder."""

import shutil
from types import SimpleNamespace

import pytest

from consensus_ros.crypto.keystore import load_authority, load_identity, write_keys
from consensus_ros.crypto.revocation import RevocationLists, sign_list
from consensus_ros.crypto.revocation_store import ListFiles, keep_list, load_list
from consensus_ros.runtime.crl_store import CrlStore


@pytest.fixture
def robot(tmp_path):
    write_keys("f", ["a"], tmp_path)
    folder, said = tmp_path / "a", []
    authority, identity = (
        load_authority(tmp_path / "authority", "f"),
        load_identity(folder, "f", "a"),
    )
    trust = identity.trust
    store = CrlStore(ListFiles(folder, trust, {"": trust}), said.append)
    return SimpleNamespace(
        keep=lambda one: store.keep(RevocationLists({"": one})).of(""),
        newest=lambda: store.newest.of(""),
        said=said,
        file=folder / "revoked.pem",
        signed=lambda number, *serials: sign_list(authority, number, serials),
        copy_in=lambda one: keep_list(folder, trust, one),
        stored=lambda: load_list(folder, trust),
    )


def test_a_list_that_is_heard_does_not_replace_a_later_one_in_the_folder(robot):
    robot.keep(robot.signed(1, 1))
    later = robot.copy_in(robot.signed(3, 1, 2, 3))
    assert robot.keep(robot.signed(2, 1, 2)) == robot.stored() == later
    assert not robot.said


@pytest.mark.parametrize("number", [1, 2, 3])
def test_lists_that_contradict_each_other_are_all_in_force_and_all_stored(robot, number):
    robot.copy_in(robot.signed(number, 1, 3))
    assert robot.keep(robot.signed(2, 1, 2)).serials == robot.stored().serials == {1, 2, 3}
    assert "contradict each other" in robot.said[0]
    merged = robot.signed(4, 1, 2, 3)
    assert merged.follows(robot.newest())
    assert robot.keep(merged) == robot.stored() == merged


def test_a_list_that_cannot_be_read_is_not_written_over(robot):
    robot.file.symlink_to("elsewhere.pem")
    assert robot.keep(robot.signed(1, 1)).serials == {1}
    assert robot.file.is_symlink() and "Cannot keep revocation list 1" in robot.said[0]


@pytest.mark.long
def test_a_node_that_is_configured_again_on_another_list_takes_no_robot_back(lab):
    from lifecycle_msgs.msg import Transition
    from lifecycle_msgs.srv import ChangeState

    lab.fleet({"a": 0, "b": 30, "c": 60, "x": 0, "y": 0}, protocol="direct", on_link_loss="drop")
    keys = lab.local.folder / "keys"
    authority = load_authority(keys / "authority", "lab")
    own, x, y = (load_identity(keys / one, "lab", one) for one in "axy")
    keep_list(keys / "a", own.trust, sign_list(authority, 1, [x.serial]))
    lab.start("a")
    lab.until(lambda: lab.latest("a").status)
    keep_list(keys / "authority", own.trust, sign_list(authority, 2, [y.serial]))
    shutil.copy(keys / "authority" / "revoked.pem", keys / "a")
    for name in ("DEACTIVATE", "CLEANUP", "CONFIGURE", "ACTIVATE"):
        change = Transition(id=getattr(Transition, f"TRANSITION_{name}"))
        assert lab.call(ChangeState, "/a/consensus/change_state", transition=change).success
    assert load_list(keys / "a", own.trust).serials == {x.serial, y.serial}
    for one in "xy":
        lab.start(one)
    lab.until(lambda: all(f"refusing {one}: a revoked" in lab.robots["a"].log for one in "xy"))


def test_a_node_does_not_start_on_a_list_that_leads_nowhere(lab):
    lab.fleet({"a": 0, "b": 30, "c": 60})
    (lab.local.folder / "keys" / "a" / "revoked.pem").symlink_to("on_another_disk.pem")
    node = lab.start("a")
    assert node.wait(120) == 2 and "revoked.pem is neither a file nor a link" in node.log

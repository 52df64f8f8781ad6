"""Real nodes under `masks: fleet`, `rejoin_timeout` and `cohorts`."""

import json
import signal

import pytest
from ros_hosts import Listener
from ros_support import CLI, LATCHED, PATIENCE_S

# isort: split
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

from consensus_ros.msg import Members
from consensus_ros.ros.client import ConsensusClient

FIVE = {"a": 10, "b": 20, "c": 60, "d": 110, "e": -50}
FLEET_MASKS = {"protocol": "direct", "masks": "fleet", "period": 0}


def sizes(agreements):
    return {one.participants for one in agreements if one.value}


def test_a_robot_without_an_input_relays_for_a_corridor_and_says_so(lab):
    inputs = {robot: FIVE[robot] for robot in "abcd"}
    lab.fleet(inputs, **FLEET_MASKS, topology="line", on_link_loss="drop")
    members = lab.record(Members, "/b/consensus/members", LATCHED)
    diagnostics = lab.record(DiagnosticArray, "/diagnostics")
    for robot in inputs:
        lab.start(robot, **({"input_file": "", "trusted_domain": True} if robot == "b" else {}))
    _, relay, other, _ = lab.until_agreed(60)
    assert (relay.header.frame_id, other.header.frame_id) == ("relay", "")
    assert relay.participants == 3 and "only relays, since it lacks an input" in relay.detail
    assert lab.until(lambda: members)[-1].robots == ["a", "c", "d"]

    def levels():
        return [
            one.level for array in diagnostics for one in array.status if "relays" in one.message
        ]

    assert set(lab.until(levels)) == {DiagnosticStatus.WARN}
    status = lab.spawn([*CLI, "status", lab.fleet_file, "--json"])
    lab.until(lambda: status.poll() is not None)
    found = json.loads(status.log)
    assert (status.returncode, found["objection"]) == (1, "robots that only relay: b")
    assert [one["only_relays"] for one in found["robots"].values()] == [False, True, False, False]

    with ConsensusClient(lab.node, "/b/consensus") as client:
        assert list(client.step(20, PATIENCE_S)) == [50]
    assert {one.header.frame_id for one in lab.until_agreed(50)} == {""}


@pytest.mark.long
def test_a_staggered_boot_and_a_rolling_change_of_the_file_publish_no_sum_that_lacks_a_robot(lab):
    lab.fleet(FIVE, **FLEET_MASKS, topology="auto", rejoin_timeout=600)
    heard = []
    for robot in "abcd":
        lab.start(robot)
    lab.until(lambda: all(lab.latest(robot).detail.endswith("s more for e") for robot in "abcd"))
    lab.start("e")
    lab.until_agreed(30)

    lab.robots["c"].stop(signal.SIGKILL)
    lab.until(lambda: "s more for c" in lab.latest("a").detail)
    assert not lab.latest("a").agreed and list(lab.latest("a").value) == [30]
    changed = lab.folder / "changed.yaml"
    changed.write_text(lab.fleet_file.read_text().replace("bound: 1000", "bound: 500"))
    for robot in "cabde":
        lab.robots[robot].stop()
        heard += lab.agreements[robot]
        lab.start(robot, fleet_file=str(changed))
        lab.until(lambda robot=robot: len(lab.agreements[robot]) > 3)
    lab.until_agreed(30)
    assert sizes([*heard, *(one for each in lab.agreements.values() for one in each)]) == {5}


@pytest.mark.long
def test_a_cohort_leaves_whole_once_the_wait_is_over(lab):
    cohorts = [["a", "b", "c"], ["d", "e"]]
    lab.fleet(FIVE, **FLEET_MASKS, on_link_loss="drop", cohorts=cohorts, rejoin_timeout=3)
    lab.start_all()
    lab.until(lambda: all(lab.latest(robot).participants == 5 for robot in FIVE))
    lab.robots["e"].stop(signal.SIGKILL)
    lab.until(lambda: all(lab.latest(robot).participants == 3 for robot in "abcd"))
    *_, relay = lab.until_agreed(30, "abcd")
    assert "its cohort lacks e" in relay.detail and sizes(lab.agreements["a"]) == {3, 5}


@pytest.mark.long
@pytest.mark.parametrize("on_link_loss", ["wait", "drop"])
def test_hosts_on_a_line_that_hear_only_their_neighbours_agree_through_loss(
    network, lab, on_link_loss
):
    waits = {"rejoin_timeout": 600} if on_link_loss == "drop" else {}
    lab.fleet(FIVE, **FLEET_MASKS, topology="line", on_link_loss=on_link_loss, **waits)
    hosts = [network.add_host() for _ in FIVE]
    listener = Listener(lab, network.add_host(), only="agreement")
    for place, (robot, host) in enumerate(zip(FIVE, hosts, strict=True)):
        host.drop("far", [one for at, one in enumerate(hosts) if abs(at - place) > 1])
        host.drop("loss", hosts, 10, frames=True)
        lab.start(robot, prefix=host.prefix)
    lab.until(lambda: listener.agree_on(30, FIVE), "agreement along the line")
    lab.robots["c"].stop(signal.SIGKILL)
    (lab.local.folder / "c.input").write_text("160")
    lab.start("c", prefix=hosts[2].prefix)
    lab.until(lambda: listener.agree_on(50, FIVE), "agreement after a restart")
    assert all(host.dropped("loss") > 0 and host.dropped("far") > 0 for host in hosts)
    assert {tuple(one["value"]) for one in listener.events("agreement")} <= {(), (30,), (50,)}
